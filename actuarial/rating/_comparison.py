"""Setting rates against each other, and against what they leave out. Goldburd and others (2020), chapter 7."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from actuarial._codes import encode
from actuarial._columns import column, divide, exposed_rows, floats, numbers, refuse_rows, table
from actuarial._common import Floats, Ints
from actuarial.rating._found_levels import found_levels
from actuarial.sums import total, totals_by_group


def even_bins(values: Floats, weights: Floats, count: int) -> Ints:
    """Each row's bin, of about equal weight and in rising order. Equal values are never parted."""
    distinct, tie = np.unique(values, return_inverse=True)
    tied = totals_by_group(weights, tie, len(distinct))
    middle = (tied.cumsum() - tied / 2) / tied.sum()
    return np.unique(np.minimum(middle * count, count - 1).astype(int), return_inverse=True)[1][tie]


def even_bands(values: pl.Series, exposure: ArrayLike, count: int = 10) -> pl.Series:
    """A number as an Enum of bands of about equal exposure, such as <21, 21-<26 and 26+, and (empty) for a null."""
    known = ~np.isnan(floats(values))
    own = floats(values)[known]
    bins = even_bins(own, np.asarray(exposure, dtype=float)[known], count) if len(own) else np.zeros(0, dtype=int)
    cuts = [own[bins == each].min() for each in range(1, bins.max(initial=0) + 1)]
    codes, names = found_levels(values.rename("value").to_frame(), "value", {"value": cuts})
    names = names[: -1 if known.all() else None]
    return pl.Series(values.name, names, dtype=pl.Enum(names)).gather(codes)


def double_lift(
    policies: pl.DataFrame, *, rate: str, rival: str, response: str, exposure: str = "exposure", bins: int = 10
) -> pl.DataFrame:
    """The rows in order of ``rate`` over ``rival``, in bins of about equal exposure.

    Each gives the ``predicted``, ``rival`` and ``actual`` amount per unit of exposure, with both rates scaled to the
    actual total. Where the two differ most, the better one stays nearer the actual.
    """
    frame, rows, _ = exposed_rows(policies, [exposure], [response], [rate, rival])
    weight, actual, ours, theirs = (numbers(frame[name], rows) for name in (exposure, response, rate, rival))
    refuse_rows((ours <= 0) | (theirs <= 0), "a rate is not positive", "leave them out", rows)
    ours, theirs = (each * total(actual) / total(weight * each) for each in (ours, theirs))
    place = even_bins(np.log(divide(ours, theirs)).round(9), weight, bins)
    amounts = {"predicted": weight * ours, "rival": weight * theirs, "actual": actual}
    volume = totals_by_group(weight, place, place.max() + 1)
    means = {name: totals_by_group(amount, place, len(volume)) / volume for name, amount in amounts.items()}
    return table(bin=np.arange(1, len(volume) + 1), exposure=volume, **means)


def actual_against_expected(
    policies: pl.DataFrame,
    *,
    factor: str,
    rate: str,
    response: str = "claim_count",
    exposure: str = "exposure",
    within: str | None = None,
) -> pl.DataFrame:
    """By ``level`` of a factor: ``actual``, ``expected``, their ``ratio``, and z = (actual − expected) / √expected.

    The expected amounts are scaled to the actual total, or to that of each level of ``within``, which is then a column
    too. z suits claim counts, and is about standard normal if the rates lack nothing.
    """
    weight, actual, rates = (numbers(column(policies, name)) for name in (exposure, response, rate))
    codes, levels = encode(column(policies, factor))
    parts, names = encode(column(policies, within)) if within else (np.zeros(len(codes), dtype=int), [""])
    slot = parts.astype(np.int64) * len(levels) + codes
    volume, seen, due = (
        totals_by_group(each, slot, len(names) * len(levels)).reshape(len(names), -1)
        for each in (weight, actual, weight * rates)
    )
    due = due * np.nan_to_num(divide(seen.sum(axis=1), due.sum(axis=1)))[:, None]
    figures = {"exposure": volume, "actual": seen, "expected": due, "ratio": divide(seen, due)}
    figures["z"] = divide(seen - due, np.sqrt(due.clip(min=0)))
    rows = table(level=levels * len(names), **{name: values.ravel() for name, values in figures.items()})
    if within:
        rows = rows.with_columns(pl.Series(within, np.repeat(names, len(levels))))
    return rows.filter(pl.col("exposure") > 0)
