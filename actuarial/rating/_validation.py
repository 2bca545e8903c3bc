"""Judging rates on data they were not fitted to: deviance, lift and the Gini index."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from actuarial._columns import column, divide, exposed_rows, numbers, refuse_rows, table
from actuarial._common import Refusal
from actuarial._notes import Note
from actuarial.rating._comparison import even_bins
from actuarial.rating._families import choose_family
from actuarial.sums import total, totals_by_group


def hold_out(
    policies: pl.DataFrame, *, share: float = 0.2, seed: int = 0, by: str | None = None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Split at random into rows to fit and rows held out, alike for any order of the rows.

    Rows with the same value of ``by``, such as the years of one policy, stay together.
    """
    if by is None:
        unit = np.argsort(policies.select(pl.arg_sort_by(policies.columns)).to_series().to_numpy())
    else:
        unit = column(policies, by).rank("dense").fill_null(1).to_numpy() - 1
    count = int(unit.max(initial=0)) + 1
    if not 0 < round(share * count) < count:
        raise Refusal(f"holding out a share of {share} of {count:,} would leave one side empty")
    held = np.random.default_rng(seed).permutation(count)[unit] < round(share * count)
    return policies.filter(~held), policies.filter(held)


@dataclass(frozen=True, eq=False)
class Validation:
    deviance: float
    null_deviance: float  # of one flat rate, the mean of these same rows
    actual_to_expected: float
    gini: float
    lift: pl.DataFrame  # bin, exposure, and the predicted and actual rates, from the lowest rates up
    lorenz: pl.DataFrame  # exposure_share, actual_share: 101 points of the curve behind the Gini index
    notes: tuple[Note, ...]


def validate_rates(
    policies: pl.DataFrame, *, rate: str, response: str, exposure: str = "exposure", power: float = 1.0, bins: int = 10
) -> Validation:
    """Set a column of predicted rates against what happened.

    The deviance is Σ exposure × d(response / exposure, rate) for V(μ) = μ^power. With the rows in order of rate, the
    Lorenz curve is the share of the response against the share of exposure, and Gini = 1 − 2 × the area under it: 0
    for a flat rate, and larger the better the rates rank. Lift cuts the same order into bins of about equal exposure.
    Rows with equal rates are never parted, so there can be fewer bins than asked for.
    """
    family = choose_family("tweedie", power=power)
    frame, rows, notes = exposed_rows(policies, [exposure], [response], [rate])
    mu, actual, weight = (numbers(frame[name], rows) for name in (rate, response, exposure))
    refuse_rows(mu <= 0, f"{rate} is not positive", "leave them out", rows)
    outside, fault = family.outside_support(actual)
    refuse_rows(outside, f"{response} is {fault}", f"a deviance with power {power:g} cannot judge them", rows)
    mean = total(actual) / total(weight)
    if not mean > 0 or bins < 1:
        raise Refusal(f"rates cannot be judged without any {response}, or in fewer than one bin")
    rates, tie = np.unique(mu, return_inverse=True)
    tied_weight = totals_by_group(weight, tie, len(rates))
    tied_actual = totals_by_group(actual, tie, len(rates))
    x, y = (np.append(0, np.cumsum(part)) / np.cumsum(part)[-1] for part in (tied_weight, tied_actual))
    place = even_bins(rates, tied_weight, bins)
    bin_weight = np.bincount(place, tied_weight)
    grid = np.linspace(0, 1, 101)
    return Validation(
        deviance=total(weight * family.unit_deviance(actual / weight, mu)),
        null_deviance=total(weight * family.unit_deviance(actual / weight, np.full(len(mu), mean))),
        actual_to_expected=total(actual) / total(weight * mu),
        gini=float(1 - 2 * np.trapezoid(y, x)),
        lift=table(
            bin=np.arange(1, len(bin_weight) + 1),
            exposure=bin_weight,
            predicted=divide(np.bincount(place, tied_weight * rates), bin_weight),
            actual=divide(np.bincount(place, tied_actual), bin_weight),
        ),
        lorenz=table(exposure_share=grid, actual_share=np.interp(grid, x, y)),
        notes=tuple(notes),
    )
