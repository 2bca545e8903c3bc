"""One-way analysis and minimum bias."""

import polars as pl
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from actuarial import Refusal
from actuarial.rating import fit_glm, minimum_bias, one_way
from tests.rating.portfolios import assert_levels, simulated
from tests.support import cases


@cases("rating", "one_way_*_exposure")
def test_one_way(case):
    expected, rtol = case["expected"], case["rtol"]
    cells = pl.DataFrame(case["input"]["cells"]).with_columns(claim_cost=pl.col("exposure") * pl.col("loss_ratio"))
    model = {"factors": ["region", "vehicle"], "base": case["input"]["base_levels"]}
    result = one_way(cells, claim_count=None, premium="exposure", **model)
    sums = result.levels.filter(factor="region").select("exposure", "claim_cost").sum().row(0)
    assert (sums[0], sums[1] / sums[0]) == approx((expected["total_exposure"], expected["overall_loss_ratio"]))
    assert_levels(result.levels, "loss_ratio", expected["loss_ratio_by_level"], rtol)
    assert_levels(result.levels, "loss_ratio_relativity", expected["relativities"], rtol)
    assert_allclose(result.rerated["relativity"], expected["cell_relativities"], rtol)
    assert_allclose(result.rerated["loss_ratio_after_rerating"], expected["loss_ratio_after_rerating"], rtol)
    balanced = minimum_bias(cells, response="claim_cost", **model)
    assert_levels(balanced.relativities, "relativity", expected["marginal_totals_relativities"], rtol)


@cases("rating", "minimum_bias_*")
def test_minimum_bias(case):
    given, expected, rtol = case["input"], case["expected"], case["rtol"]
    cells = pl.DataFrame(given["cells"])
    result = minimum_bias(
        cells,
        factors=cells.columns[:-2],
        response="loss",
        method=given["method"],
        structure=given["structure"],
        omega=(lambda y, mu: mu**-0.5) if given["method"] == "weighted_marginal_totals" else None,
        base=cells[:, :-2].row(0, named=True),
    )
    column, key = ("difference", "differences") if given["structure"] == "additive" else ("relativity", "relativities")
    assert_levels(result.relativities, column, expected[key], rtol)
    assert_allclose(result.fitted, expected["fitted"], rtol)
    assert result.base_rate == approx(expected["base_rate"], rel=rtol)
    assert result.fitted_to_actual == approx(expected["fitted_to_actual_loss"], rel=rtol)
    assert result.converged
    assert result.iterations < 30


@pytest.mark.parametrize(
    ("bias", "glm"),
    [
        ({"structure": "additive", "omega": lambda y, mu: mu**-1.5}, {"link": "identity", "power": 1.5}),
        ({"structure": "additive", "omega": "prior"}, {"link": "identity", "power": 0, "weight": "prior"}),
        ({"omega": "prior"}, {"power": 1, "weight": "prior"}),
    ],
)
def test_weighted_marginal_totals_equal_their_glm(bias, glm):
    model = {"factors": ["zone", "fuel"], "response": "claim_cost", "exposure": "exposure"}
    result = minimum_bias(simulated(), method="weighted_marginal_totals", **bias, **model)
    assert_allclose(result.fitted, fit_glm(simulated(), family="tweedie", **glm, **model).fitted, rtol=1e-9)


def test_minimum_bias_reports_what_it_cannot_rate():
    cells = pl.DataFrame({"a": list("xxyyz"), "b": list("pqpqp"), "exposure": 1, "loss": [1, 2, 3, 90, 0]})
    model = {"factors": ["a", "b"], "response": "loss"}
    result = minimum_bias(cells, method="direct", **model)
    assert (result.relativities["relativity"][2], result.fitted[4]) == (None, None)
    assert "no rate, for a z" in result.notes[0]
    assert "negative rate" in minimum_bias(cells, structure="additive", **model).notes[0]
    assert not minimum_bias(cells, max_iterations=1, method="direct", **model).converged
    for method in ("gamma_likelihood", "chi_square"):
        with pytest.raises(Refusal, match="drives some rates of a to 0"):
            minimum_bias(cells, structure="additive", method=method, **model)
    with pytest.raises(Refusal, match="aliased terms: a, c"):
        minimum_bias(cells.with_columns(c="a"), factors=["a", "c"], response="loss")
