import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from pytest import approx

from actuarial.credibility import Panel, buhlmann_straub, glm_credibility
from actuarial.rating import fit_glm

MODEL = {"factors": ["zone"], "exposure": "exposure", "base": {"zone": 0}}


def simulate(brokers, rows, spread=0.3):
    """Zone 1 has twice the frequency, and most of a broker's policies lie in one zone."""
    random = np.random.default_rng(5)
    effect, broker = random.gamma(spread**-2, spread**2, brokers), random.integers(brokers, size=rows)
    zone, exposure = (broker + (random.random(rows) < 0.1)) % 2, random.uniform(0.3, 1, rows)
    count = random.poisson(0.3 * exposure * 2.0**zone * effect[broker])
    columns = {"broker": broker, "zone": zone, "exposure": exposure, "count": count}
    return pl.DataFrame(columns).with_columns(cost=random.gamma(2 * count, 500)), effect


def test_broker_effects_are_recovered_better_than_by_their_own_experience():
    policies, effect = simulate(600, 24_000)
    result = glm_credibility(policies, risk="broker", response="count", **MODEL)
    assert result.glm.relativities["relativity"][1] == approx(2, rel=0.06)
    assert result.between_variance == approx(0.09, rel=0.2)
    shrunk, raw = (np.mean((result.premiums[name].to_numpy() - effect) ** 2) for name in ("premium", "mean"))
    assert shrunk < 0.65 * min(raw, effect.var())
    assert result.rate_table.score(policies).dot(policies["exposure"]) == approx(policies["count"].sum())


@pytest.mark.parametrize(("brokers", "power"), [(100, 1), (100, 1.5), (6, 1), (6, 1.5)])
def test_the_result_is_a_fixed_point_of_glm_and_buhlmann_straub(brokers, power):
    policies = simulate(brokers, 6000, spread=0.5)[0]
    model = {"response": "cost", "family": "tweedie", "power": power, **MODEL}
    result = glm_credibility(policies, risk="broker", **model)
    assert result.converged
    assert result.iterations < 40
    u = result.premiums["premium"].gather(policies["broker"])
    mu = fit_glm(policies.with_columns(offset=u.log()), offset="offset", **model).fitted / u
    rows = policies.with_columns(
        ratio=pl.col("cost") / pl.col("exposure") / mu, w=pl.col("exposure") * mu ** (2 - power)
    )
    plain = buhlmann_straub(Panel.from_long(rows, risk="broker", ratio="ratio", weight="w")).premiums
    assert_allclose(result.premiums["premium"], 1 + plain["credibility"] * (plain["mean"] - 1), rtol=1e-7)
    turned = glm_credibility(policies.reverse(), risk="broker", **model)
    assert_frame_equal(result.premiums, turned.premiums, check_exact=True)


def test_identical_brokers_leave_the_glm_alone():
    policies = simulate(5, 500)[0]
    alike = pl.concat([policies.with_columns(broker=name) for name in (1, 2, 3)])
    result = glm_credibility(alike, risk="broker", response="count", **MODEL)
    assert result.premiums["premium"].to_list() == [1, 1, 1]
    assert "no variance" in result.notes[0]
