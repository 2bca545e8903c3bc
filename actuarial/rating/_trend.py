"""The yearly growth of the loss ratio at today's rates, net of changes in the mix of business."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from actuarial._columns import floats
from actuarial._common import Refusal
from actuarial._scipy import special
from actuarial.rating._glm import fit_glm
from actuarial.sums import total, totals_by_group

FEWEST_YEARS = 3


def loss_trend(rows: pl.DataFrame, mix: Sequence[str], confidence: float) -> tuple[float, float, float]:
    """The trend, and its lower and upper limits, from each row's ``premium``, ``claim_cost`` and ``_time`` in years.

        E[cost] = premium × Π relativity(factor of the mix, level) × (1 + trend)^time,    Var[cost] = φ E[cost]

    The rows of one year share a time. φ is the larger of two estimates: from the rows' scatter, and from that of the
    years' totals, which also holds what strikes all policies at once, such as the weather.
    """
    usable = rows.filter(pl.col("premium") > 0).with_columns(pl.col("claim_cost").clip(0))
    if usable.filter(pl.col("claim_cost") > 0)["_time"].n_unique() < FEWEST_YEARS:
        raise Refusal(f"a trend cannot be estimated from the claims of fewer than {FEWEST_YEARS} years; state one")
    try:
        fit = fit_glm(usable, factors=mix, numeric=["_time"], response="claim_cost", exposure="premium")
    except Refusal as refusal:
        raise Refusal(f"the trend cannot be told apart from the mix of business, so state one ({refusal})") from None
    slope, error = fit.coefficients.filter(factor="_time").select("estimate", "std_error").row(0)

    expected = np.nan_to_num(floats(fit.fitted)) * floats(usable["premium"])
    residual = floats(usable["claim_cost"]) - expected
    of_rows = total(residual**2) / total(expected) * fit.rows / max(fit.residual_df, 1)
    times, year = np.unique(floats(usable["_time"]), return_inverse=True)
    yearly_residual = totals_by_group(residual, year, len(times))
    yearly_expected = totals_by_group(expected, year, len(times))
    live = yearly_expected > 0
    of_years = total(yearly_residual[live] ** 2 / yearly_expected[live]) / (live.sum() - 2)

    quantile = special.stdtrit(max(fit.residual_df, 1), (1 + confidence) / 2)
    margin = quantile * error * np.sqrt(max(of_rows, of_years))
    trend, lower, upper = np.expm1([slope, slope - margin, slope + margin]).tolist()
    return trend, lower, upper
