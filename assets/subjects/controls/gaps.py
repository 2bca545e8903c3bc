"""Telling a stretch without rows from the quiet spells that a segment usually has."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from actuarial import Floats, Ints
from actuarial.periods import DAYS_A_YEAR

SHORTEST_AT_THE_END = 14  # days; a shorter silence may be a holiday
SHORTEST_INSIDE = 27  # a month's file
# The days with rows that the same season of other years must have had: by one such year, and by several.
BUSY_AT_THE_END = (14, 8)
BUSY_INSIDE = (20, 12)  # a ledger has many gaps inside it, and one end
RARE = 3  # with more gaps than this that are half as long, one inside the ledger is only a habit
BUSY_MONTH = 30  # rows; a segment that is booked monthly with fewer may have a month without any


class Gap(NamedTuple):
    """No row is dated from `first` to `last`, where rows on about `usual_days` of them were to be expected."""

    first: date
    last: date
    usual_days: int


def unusual_gaps(days: np.ndarray, rows: Ints, end: date) -> Iterator[Gap]:
    """The gaps that chance does not explain, given the days up to `end` that have rows, in order, and how many each."""
    active = days.astype("datetime64[D]").astype(np.int64)
    firsts = active + 1
    lasts = np.append(active[1:] - 1, np.datetime64(end).astype(np.int64))
    is_final = np.arange(len(active)) == len(active) - 1
    is_long = lasts - firsts + 1 >= np.where(is_final, SHORTEST_AT_THE_END, SHORTEST_INSIDE)
    firsts = firsts[is_long]
    lasts = lasts[is_long]
    is_final = is_final[is_long]
    if not len(firsts):
        return
    lengths = np.minimum(lasts - firsts, int(DAYS_A_YEAR / 2))  # a season without storms joins two quiet ones
    is_habit = ~is_final & ((2 * lengths >= lengths[:, None]).sum(axis=1) > RARE)
    by_season = np.where(is_habit, 0, _by_season(active, firsts, lasts, is_final))
    usual = np.maximum(by_season, _by_schedule(active, rows, firsts, lasts))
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
    lasts = np.minimum(lasts, firsts + int(DAYS_A_YEAR) - 1)
    shifts = np.round(np.array([[-3], [-2], [-1], [1]]) * DAYS_A_YEAR).astype(np.int64) + np.zeros_like(firsts)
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
    return np.where(expected >= needed * _dispersion(active, firsts, lasts), expected, 0).astype(np.int64)


def _dispersion(active: Ints, firsts: Ints, lasts: Ints) -> Floats:
    """For each gap, how much more than by chance a quarter's days with rows fall short of those a year before.

    It is 1 for independent days, and more where rows come in bursts. A rise may be growth, so only falls count, twice.
    The quarters of the gap itself are left out.
    """
    starts = np.arange(active[0] + 365, active[-1], 30)
    now = _count(active, starts, starts + 90)
    before = _count(active, starts - 365, starts - 275)
    counts = (starts + 90 <= active[-1]) & ((starts + 90 < firsts[:, None]) | (starts > lasts[:, None]))
    variance = 2 * counts @ np.minimum(now - before, 0) ** 2
    return np.maximum(1, variance / np.maximum(counts @ (now + before), 1))


def _by_schedule(active: Ints, rows: Ints, firsts: Ints, lasts: Ints) -> Ints:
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
    rows_so_far = np.bincount(_months(active) - zero, rows).cumsum()
    rows_a_year_before = rows_so_far[np.minimum(stops, starts + 12) - 13] - rows_so_far[starts - 13]
    may_be_quiet = (latest > 0).all(axis=1) & (stops - starts < 3) & (rows_a_year_before < BUSY_MONTH)
    return np.where(is_regular & ~may_be_quiet, skipped, 0)


def _months(days: Ints) -> Ints:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
