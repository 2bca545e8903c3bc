"""Tests and intervals for a fitted GLM."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import polars as pl

from actuarial._columns import divide, table
from actuarial._common import Floats, Refusal
from actuarial._scipy import optimize, special
from actuarial.rating._cells import CellFit, RatingCells
from actuarial.rating._design import Term

TEST_COLUMNS = {"term": pl.String, "df": pl.Int64} | dict.fromkeys(
    ("deviance", "chi_square", "p_value", "f", "f_p_value"), pl.Float64
)


def normal_quantile(confidence: float) -> float:
    if not 0 < confidence < 1:
        raise Refusal(f"confidence must lie between 0 and 1, such as 0.95, not {confidence}")
    return float(special.ndtri((1 + confidence) / 2))


def wald_table(cells: RatingCells, fit: CellFit, covariance: Floats, z: float, t_df: int | None) -> pl.DataFrame:
    """A row for the intercept and for each slot of each term. β/se is normal, or t where φ is estimated."""
    terms = list(fit.columns)
    columns = np.concatenate(list(fit.columns.values()))
    status = ["estimated", *itertools.chain(*fit.status.values())]
    otherwise = np.where(np.array(status) == "base", 0.0, np.nan)
    estimate = np.where(columns >= 0, fit.point.beta[columns], otherwise)
    error = np.where(columns >= 0, np.sqrt(np.diag(covariance))[columns], otherwise)
    statistic = divide(estimate, error)
    tail = special.ndtr(-np.abs(statistic)) if t_df is None else special.stdtr(t_df, -np.abs(statistic))
    return table(
        factor=[":".join(term) or "intercept" for term in terms for _ in fit.columns[term]],
        level=[level for term in terms for level in cells.variables.labels(term)],
        exposure=np.concatenate(list(fit.exposure.values())),
        actual=np.concatenate(list(fit.actual.values())),
        status=status,
        estimate=estimate,
        std_error=error,
        lower=estimate - z * error,
        upper=estimate + z * error,
        statistic=statistic,
        p_value=2 * tail,
    )


def nested_tests(
    smaller: Sequence[tuple[str, int, float]], deviance: float, dispersion: float, f_df: int | None
) -> pl.DataFrame:
    """χ² = (D_small − D_large) / φ on Δq degrees of freedom, and F = χ²/Δq on (Δq, N − q) where φ is estimated."""
    rows = []
    for name, df, small_deviance in smaller:
        chi_square = max(small_deviance - deviance, 0.0) / dispersion
        f = chi_square / df if df and f_df else None
        p_value = special.chdtrc(df, chi_square) if df else None
        f_p_value = None if f is None else special.fdtrc(df, f_df, f)
        rows.append((name, df, small_deviance, chi_square, p_value, f, f_p_value))
    return pl.DataFrame(rows, schema=TEST_COLUMNS, orient="row")


def droppable(terms: Sequence[Term]) -> list[Term]:
    """The terms that no interaction builds on."""
    return [term for term in terms if not any(len(other) > len(term) and term[0] in other for other in terms)]


def profile_limit(fit: CellFit, column: int, covariance: Floats, rise: float, side: int) -> float:
    """The β_j on one side at which refitting the rest raises the deviance by ``rise``; NaN if it never does."""
    best = fit.point
    along = side * covariance[column] / math.sqrt(covariance[column, column])  # the Wald path, per standard error

    def shortfall(errors: float) -> float:
        return rise - (fit.problem.solve(best.beta + errors * along, held=column).deviance - best.deviance)

    inside = 0.0
    stride = 2.0
    for _ in range(30):
        try:
            if shortfall(inside + stride) < 0:
                distance = optimize.brentq(shortfall, inside, inside + stride, xtol=1e-9)
                return float(best.beta[column] + along[column] * distance)
            inside += stride
        except Refusal:  # the stride left the range of valid means
            stride /= 2
    return math.nan
