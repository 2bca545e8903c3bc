"""Models of many levels are solved another way, and must give what the plain way gives."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from threadpoolctl import threadpool_limits

from actuarial import Refusal
from actuarial.rating import _design, _matrices, check_terms, fit_glm


def portfolio(rows=3000, levels=230):
    random = np.random.default_rng(4)
    columns = {name: random.integers(levels, size=rows) for name in "ab"}
    return pl.DataFrame({**columns, "x": random.normal(size=rows), "y": 1.0 + random.poisson(3, rows)})


@pytest.mark.parametrize("rows", [3000, 9000], ids=["sparse", "dense"])
@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_a_wide_fit_is_the_plain_one_on_any_number_of_threads(monkeypatch, family, rows):
    def fit():
        return fit_glm(portfolio(rows), factors=["a", "b"], numeric=["x"], response="y", family=family).coefficients

    with threadpool_limits(2):
        wide = fit()
    with threadpool_limits(1):
        assert fit().equals(wide)
    for module in (_design, _matrices):
        monkeypatch.setattr(module, "WIDE", 10_000)
    assert_frame_equal(wide, fit(), rel_tol=1e-8, abs_tol=1e-9)


def test_a_wide_model_names_its_aliases():
    with pytest.raises(Refusal, match=r"aliased terms: a, c\. .* c \d is fixed by the intercept, a 0"):
        fit_glm(portfolio().with_columns(c=pl.col("a") % 2), factors=["a", "b", "c"], response="y")


@pytest.mark.slow
def test_a_wide_model_without_a_maximum_is_refused():
    rows = portfolio().with_columns(x=(pl.col("x") > 2).cast(float)).with_columns(pl.col("y") * (1 - pl.col("x")))
    with pytest.raises(Refusal, match="x did not settle"):
        fit_glm(rows, factors=["a", "b"], numeric=["x"], response="y")


def test_the_limit_counts_levels_and_not_the_intercept():
    check_terms(dict.fromkeys("abcd", 1000))
    with pytest.raises(Refusal, match="4,002 levels in all, and the limit is 4,000"):
        check_terms(dict.fromkeys("abcd", 1000) | {"e": 2})
