"""Telling a stretch without rows from the quiet spells that a segment usually has."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from actuarial import Ints

SHORTEST_AT_THE_END = 14  # days; a shorter silence may be a holiday
SHORTEST_INSIDE = 27  # a month's file
YEAR = 365.25
# The days with rows that the same season of other years must have had: by one such year, and by several.
BUSY_AT_THE_END = (16, 10)
BUSY_INSIDE = (22, 16)  # a ledger has many gaps inside it, and one end


class Gap(NamedTuple):
    """No row is dated from `first` to `last`, where rows on about `usual_days` of them were to be expected."""

    first: date
    last: date
    usual_days: int


def unusual_gaps(days: np.ndarray, end: date) -> Iterator[Gap]:
    """Given the different days that have rows, in order and up to `end`, the gaps that chance does not explain."""
    active = days.astype("datetime64[D]").astype(np.int64)
    firsts = active + 1
    lasts = np.append(active[1:] - 1, np.datetime64(end).astype(np.int64))
    is_final = np.arange(len(active)) == len(active) - 1
    is_long = lasts - firsts + 1 >= np.where(is_final, SHORTEST_AT_THE_END, SHORTEST_INSIDE)
    firsts = firsts[is_long]
    lasts = lasts[is_long]
    is_final = is_final[is_long]
    usual = np.maximum(_by_season(active, firsts, lasts, is_final), _by_schedule(active, firsts, lasts))
    for at in np.flatnonzero(usual):
        first, last = np.array([firsts[at], lasts[at]]).astype("datetime64[D]").tolist()
        yield Gap(first, last, int(usual[at]))


def _count(active: Ints, firsts: Ints, lasts: Ints) -> Ints:
    return np.searchsorted(active, lasts, side="right") - np.searchsorted(active, firsts)


def _by_season(active: Ints, firsts: Ints, lasts: Ints, is_final: np.ndarray) -> Ints:
    """For each gap, the fewest days with rows in the same season of a nearby year, if that is many; else 0.

    The fewest, so that neither a storm nor a line's growth sets the standard. In a segment's first year, the stretch
    just before the gap stands in for the year before.
    """
    lasts = np.minimum(lasts, firsts + int(YEAR) - 1)
    shifts = np.round(np.array([[-3], [-2], [-1], [1]]) * YEAR).astype(np.int64) + np.zeros_like(firsts)
    is_seen = (firsts + shifts >= active[0]) & (lasts + shifts <= active[-1])
    shifts[2] = np.where(is_seen[2], shifts[2], firsts - lasts - 1)
    is_seen[2] = True
    counts = _count(active, firsts + shifts, lasts + shifts)
    fewest = np.where(is_seen, counts, len(active)).min(axis=0)

    last_year = _count(active, firsts - 365, firsts - 1)
    year_before = _count(active, firsts - 730, firsts - 366)
    expected = fewest * np.minimum(1, last_year / np.maximum(year_before, 1))  # a line in run-off thins out

    has_several = (is_seen.sum(axis=0) > 1).astype(np.int64)
    needed = np.where(is_final, np.take(BUSY_AT_THE_END, has_several), np.take(BUSY_INSIDE, has_several))
    return np.where(expected >= needed, expected, 0).astype(np.int64)


def _by_schedule(active: Ints, firsts: Ints, lasts: Ints) -> Ints:
    """For each gap, the days of booking that it skips, where rows have come on a schedule; else 0.

    A schedule has as many days of booking in each month as a year earlier, which chance all but never gives.
    """
    lead = 36  # empty months before the first, so that every gap has three years to look back on
    zero = _months(active[:1])[0] - lead
    by_month = np.bincount(_months(active) - zero)
    starts = _months(firsts - 1) + 1 - zero  # of the whole months in each gap
    stops = _months(lasts + 1) - zero
    oldest, older, latest = by_month[starts[:, None] + np.arange(-lead, 0)].reshape(-1, 3, 12).transpose(1, 0, 2)
    is_regular = (older == latest).all(axis=1) & (((latest > 0).sum(axis=1) >= 3) | (oldest == latest).all(axis=1))
    skipped = (latest * (np.arange(12) < (stops - starts)[:, None])).sum(axis=1)
    return np.where(is_regular, skipped, 0)


def _months(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
