"""The ways to read the origins of a triangle or of premiums as periods of the calendar."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import pairwise

from actuarial import Note
from actuarial.periods import PERIOD_NAMES, month_of, period_label, period_named
from assets.book.errors import InputError
from assets.book.triangles import ByOrigin
from assets.subjects.triangles.spellings import (
    MOST_PERIODS,
    Places,
    days_named,
    is_dated,
    month_code,
    split_year,
    year_and_number,
)

SAY_THE_LENGTH = "Say how many months an origin has: origin_months = 1, 3, 6 or 12."


@dataclass(frozen=True)
class Origins:
    """One reading of the labels."""

    periods: dict[str, range]  # by label
    dated: bool = True  # otherwise the months only count from one origin to the next
    doubt: str = ""  # why it is refused, unless the date of the last diagonal bears it out
    notes: tuple[Note, ...] = ()

    @property
    def months(self) -> int:
        return len(next(iter(self.periods.values())))


@dataclass(frozen=True)
class Hints:
    """What is known of the origins besides their own labels."""

    source: ByOrigin
    year_end: int
    usual_months: int  # their length if nothing says otherwise
    step: int | None = None  # the months between developments, where those are ages or dates
    others: Collection[str] = ()  # the labels of all the section's segments


def calendar_readings(places: Places, hints: Hints) -> list[Origins]:
    """The readings that fit every label, the likeliest first; none if no label is a period or a date."""
    stated = hints.source.origin_months
    days = days_named(places, hints.source)
    codes = {label: month for label in places if (month := month_code(label))}
    years = {label: year for label in places if (year := split_year(label))}
    numbered = {label: pair for label in places if (pair := year_and_number(label))}
    if len(years) == len(places) and stated in (None, 12):
        ends = {label: 12 * year + hints.year_end for label, year in years.items()}
        return [Origins({label: range(end - 12, end) for label, end in ends.items()})]
    if len(days) == len(places):
        months = {label: month_of(day) for label, day in days.items()}
        firsts = {label for label, day in days.items() if day.day == 1}
        return [Origins(_spans(months, length, firsts)) for length in _lengths(months, places, hints)]
    if len(codes) == len(places):
        return [reading for length in _lengths(codes, places, hints) for reading in _from_codes(codes, length, places)]
    if len(numbered) == len(places):
        return _from_numbers(numbered, places, hints)

    named = {label: period for label in places if (period := period_named(label, hints.year_end))}
    if days and named:  # years or quarters, some of them written as dates
        length = len(next(iter(named.values())))
        firsts = {label for label, day in days.items() if day.day == 1}
        named |= _spans({label: month_of(day) for label, day in days.items()}, length, firsts)
    if len(named) == len(places):
        return [_as_stated(named, places, stated)]
    likeliest: Collection[str] = max(named, days, codes, years, numbered, key=len)
    if not any(is_dated(label, hints.source.date_format) for label in places) or not likeliest:
        return []
    odd = next(label for label in places if label not in likeliest)
    raise _unlike(odd, places)


def require_regular(origins: Origins, places: Places) -> None:
    """The periods are equally long, do not overlap, and are not too many."""
    periods = origins.periods
    first = next(iter(periods.values()))
    for label, period in periods.items():
        if len(period) != len(first) or (period.start - first.start) % len(first):
            raise _unlike(label, places)
    oldest = min(periods, key=lambda label: periods[label].start)
    newest = max(periods, key=lambda label: periods[label].start)
    if periods[newest].start - periods[oldest].start >= MOST_PERIODS * len(first):
        raise InputError(
            f'{places[oldest]}: the origins from "{oldest}" to "{newest}" span more than the limit of {MOST_PERIODS} '
            f"periods. Correct the label, or sum the origins into longer periods."
        )


def consecutive_origins(periods: Mapping[str, range], dated: bool, last_month: int) -> dict[str, range]:
    """Every origin from the oldest on that starts by the month, under its proper label, with the gaps filled."""
    labels = {period.start: label for label, period in periods.items()}
    length = len(next(iter(periods.values())))
    spans = (range(start, start + length) for start in range(min(labels), min(max(labels), last_month) + 1, length))
    return {period_label(span) if dated else labels.get(span.start, str(span.start // length)): span for span in spans}


def spacing(months: Collection[int]) -> int | None:
    """The longest part of a year that separates all these months; None for a single one."""
    gaps = [later - earlier for earlier, later in pairwise(sorted(set(months)))]
    return math.gcd(*gaps, 12) if gaps else None


def _unlike(label: str, places: Places) -> InputError:
    return InputError(
        f'{places[label]}: the origin "{label}" is not a period like the others. Correct it, or leave its row out with '
        "range or keep."
    )


def _spans(months: Mapping[str, int], length: int, firsts: Collection[str]) -> dict[str, range]:
    """The periods that start with their month, for the labels in `firsts`, or else end with it."""
    starts = {label: month if label in firsts else month + 1 - length for label, month in months.items()}
    return {label: range(start, start + length) for label, start in starts.items()}


def _lengths(months: Mapping[str, int], places: Places, hints: Hints) -> list[int]:
    """How long origins may be that are each known by one month. A segment with few of them goes by the others."""
    if hints.source.origin_months:
        return [hints.source.origin_months]
    own = spacing(months.values())
    label = next(iter(places))
    shared = spacing(_months_of(hints.others, hints.source)) if len(hints.others) > len(places) else None
    lengths = [own, shared] if len(places) > 2 else [shared, own]
    if not any(lengths):
        lengths = [hints.step, None if month_code(label) else hints.usual_months]
    known = [length for length in dict.fromkeys(lengths) if length in PERIOD_NAMES]
    if not known:
        raise InputError(
            f'{places[label]}: origins such as "{label}" do not show how long each period is. {SAY_THE_LENGTH}'
        )
    _require_no_stray(months, places)
    return [length for length in known if length]


def _months_of(labels: Collection[str], source: ByOrigin) -> list[int]:
    days = days_named(dict.fromkeys(labels, source.place), source)
    return [*map(month_of, days.values()), *filter(None, map(month_code, labels))]


def _require_no_stray(months: Mapping[str, int], places: Places) -> None:
    """One mistyped date must not turn years into months."""
    if len(months) < 4:
        return
    for length in (12, 6, 3):
        phases = [month % length for month in months.values()]
        usual = max(set(phases), key=phases.count)
        strays = [label for label, month in months.items() if month % length != usual]
        if len(strays) == 1 and max(months.values()) - min(months.values()) < length * len(months):
            raise _unlike(strays[0], places)


def _from_codes(codes: Mapping[str, int], length: int, places: Places) -> list[Origins]:
    """A month that ends a calendar quarter ends its origin, and one that begins a quarter begins it."""
    if length == 1:
        return [Origins(_spans(codes, 1, ()))]
    label, month = next(iter(codes.items()))
    doubt = (
        f'{places[label]}: the origin "{label}" may be the first or the last month of its {PERIOD_NAMES[length]}. '
        "Set as_at to the date of the last diagonal, or write each origin as the date of its first day."
    )
    ending = Origins(_spans(codes, length, ()), doubt="" if month % 3 == 2 else doubt)
    starting = Origins(_spans(codes, length, codes), doubt="" if month % 3 == 0 else doubt)
    return [starting, ending] if ending.doubt else [ending, starting]


def _from_numbers(numbered: Mapping[str, tuple[int, int]], places: Places, hints: Hints) -> list[Origins]:
    """In `2024.1`, the turn of a year shows what the number counts."""
    label = next(iter(places))
    doubt = f'{places[label]}: origins such as "{label}" may be months, quarters or half-years. {SAY_THE_LENGTH}'
    own = set(numbered.values())
    octobers = {  # a sheet shows the number 2024.10 as 2024.1
        label: (year, 10)
        for label, (year, _) in numbered.items()
        if label.endswith(".1") and own & {(year, 9), (year, 11)} and not own & {(year, 2), (year, 10)}
    }
    numbered = {**numbered, **octobers}
    pairs = {*numbered.values(), *filter(None, map(year_and_number, hints.others))}
    highest = max(number for _, number in pairs)
    possible = [length for length in (3, 6, 1) if highest * length <= 12]
    turning = [
        length for length in possible if any(number * length == 12 and (year + 1, 1) in pairs for year, number in pairs)
    ]
    stated = hints.source.origin_months
    if stated and stated not in possible:
        raise InputError(f'{places[label]}: origins such as "{label}" cannot have origin_months = {stated}.')
    lengths = [stated] if stated else turning or [length for length in possible if length == hints.step] or possible
    readings = []
    for length in lengths:
        ends = {label: 12 * year + number * length - 1 for label, (year, number) in numbered.items()}
        readings.append(Origins(_spans(ends, length, ()), doubt=doubt if len(lengths) > 1 else ""))
    return readings


def _as_stated(named: dict[str, range], places: Places, stated: int | None) -> Origins:
    """`2024Q4` may name the year that ends with it, and `2024Q1` the one that it begins."""
    label, period = next(iter(named.items()))
    if stated in (None, len(period)):
        return Origins(named)
    assert stated
    firsts = named if period.start % stated == 0 else ()
    months = {label: period[0 if firsts else -1] for label, period in named.items()}
    if stated < len(period) or any((month - months[label]) % stated for month in months.values()):
        raise InputError(
            f'{places[label]}: origins such as "{label}" are {PERIOD_NAMES[len(period)]}s, but book.toml has '
            f"origin_months = {stated}. Correct one of them."
        )
    return Origins(_spans(months, stated, firsts))
