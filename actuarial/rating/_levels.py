"""Rating levels: bands of a number, mergers of levels, and the cells that levels define."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from actuarial._codes import encode, group
from actuarial._columns import column, exposed_rows, numbers, refuse_rows
from actuarial._common import Bools, Ints, Refusal
from actuarial.sums import totals_by_group
from actuarial.text import level_name, listing

EMPTY = "(empty)"  # the level of rows that have none, which stands outside any order


def as_levels(values: pl.Series) -> pl.Series:
    """A column as an Enum of the levels that every model would see in it, under their names and in their order."""
    codes, levels = encode(values)
    return pl.Series(values.name, levels, dtype=pl.Enum(levels)).gather(codes)


def band(values: pl.Series, lower_bounds: Sequence[float], *, labels: Sequence[str] | None = None) -> pl.Series:
    """Band numbers, each band running from its bound up to but not including the next.

    Bounds 0, 2, 5 give the levels 0-1, 2-4 and 5+, as for ages; bounds 0, 1.5 give 0-<1.5 and 1.5+. The names depend
    on the bounds alone, so new policies get the same ones. The result is an Enum, which keeps empty bands in view.
    """
    bounds = np.array(lower_bounds, dtype=np.float64)
    if not len(bounds) or not np.isfinite(bounds).all() or (np.diff(bounds) <= 0).any():
        raise Refusal(f"the bands of {values.name} need finite lower bounds that rise, not {list(lower_bounds)}")
    if labels is None:
        whole = bool((bounds % 1 == 0).all())
        labels = [_band_name(low, high, whole) for low, high in itertools.pairwise(bounds.tolist())]
        labels.append(f"{level_name(float(bounds[-1]))}+")
    if not len(set(labels)) == len(labels) == len(bounds):
        raise Refusal(f"the {len(bounds)} bands of {values.name} need as many different labels")
    position = np.searchsorted(bounds, numbers(values), side="right") - 1
    refuse_rows(position < 0, f"{values.name} is below its first band, {bounds[0]:g},", "lower that bound")
    return pl.Series(values.name, labels, dtype=pl.Enum(labels)).gather(position)


def _band_name(low: float, high: float, whole: bool) -> str:
    if not whole:
        return f"{level_name(low)}-<{level_name(high)}"
    return f"{low:.0f}-{high - 1:.0f}" if high - low > 1 else f"{low:.0f}"


def merge_levels(values: pl.Series, groups: Mapping[str, Sequence[object]], *, strict: bool = True) -> pl.Series:
    """Give several levels one name: ``{"5-7": [5, 6, 7]}``. The others keep theirs, and the order is kept.

    A listed level that does not occur is taken for a slip and refused; pass ``strict=False`` for new policies.
    """
    members = [level_name(member) for group_members in groups.values() for member in group_members]
    twice = sorted({member for member in members if members.count(member) > 1})
    if twice:
        raise Refusal(f"{values.name} {listing(twice)} is in more than one group")
    if strict:
        _, levels = encode(values)
        absent = [member for member in members if member not in levels]
        if absent:
            known = listing(levels, 20)
            raise Refusal(f"{values.name} has no level {listing(absent)} to merge; its levels are {known}")
    new_name = {level_name(member): name for name, group_members in groups.items() for member in group_members}
    return rename_levels(values, new_name)


def rename_levels(values: pl.Series, new_name: Mapping[str, str]) -> pl.Series:
    """Levels that get the same name become one, at the place of the first."""
    codes, levels = encode(values)
    renamed = [new_name.get(level, level) for level in levels]
    return pl.Series(values.name, renamed, dtype=pl.Enum(list(dict.fromkeys(renamed)))).gather(codes)


def sum_into_cells(
    policies: pl.DataFrame, *, factors: Sequence[str], amounts: Sequence[str], exposure: str = "exposure"
) -> pl.DataFrame:
    """One row per combination of levels, with its exposure and amounts.

    Rows without exposure are left out first, as every model leaves them out, so that their claims do not hide in a
    cell. A fit to cells has the coefficients of a fit to the policies (the negative binomial excepted), but another
    deviance, dispersion and AIC.
    """
    frame, rows, _ = exposed_rows(policies, [exposure], amounts, factors)
    cell, first = group((encode(column(frame, name), rows)[0] for name in factors), frame.height)
    totals = [
        pl.Series(name, totals_by_group(numbers(frame[name], rows), cell, len(first))) for name in [exposure, *amounts]
    ]
    return pl.DataFrame([*(frame[name].gather(first) for name in factors), *totals])


def match_levels(series: pl.Series, known: Sequence[str], fallback: Mapping[str, object] | None) -> Ints:
    """Each row's position among the known levels, by name; -1 where it has none and no fallback is declared."""
    position = {level: i for i, level in enumerate(known)}
    default = -1
    if fallback and series.name in fallback:
        default = position.get(level_name(fallback[series.name]), -1)
        if default < 0:
            raise Refusal(f"the fallback for {series.name} must be a level with an estimate: {listing(known)}")
    codes, levels = encode(series)
    return np.array([position.get(level, default) for level in levels], dtype=np.int64)[codes]


def require_factors(argument: str, names: Iterable[str] | None, factors: Iterable[str]) -> None:
    known = list(factors)
    strangers = [name for name in names or () if name not in known]
    if strangers:
        raise Refusal(f"{argument} names {listing(strangers)}, but the factors are {listing(known, 20) or 'none'}")


def base_level(
    factor: str, levels: Sequence[str], exposure: NDArray[Any], usable: Bools, base: Mapping[str, object] | None
) -> int:
    """The position of the chosen base level, or else of the usable level with the most exposure."""
    if not base or factor not in base:
        return int(np.argmax(np.where(usable, exposure, -1.0)))
    chosen = level_name(base[factor])
    candidates = [level for level, good in zip(levels, usable, strict=True) if good]
    if chosen not in candidates:
        raise Refusal(f"{factor} {chosen} has no data or no claims, so cannot be the base; use {listing(candidates)}")
    return levels.index(chosen)
