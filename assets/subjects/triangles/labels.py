"""What the origin and development labels of a ready-made triangle mean, in months."""

import math
import re
from collections.abc import Mapping
from datetime import date
from itertools import pairwise

import polars as pl

from actuarial.periods import YEARS, month_of, months_named, period_label
from assets.book.errors import InputError
from assets.book.triangles import ReadyMade
from assets.sources.dates import order_votes, parse_date
from assets.subjects.triangles.reader import development_number

MOST_PERIODS = 240  # origins or developments: sixty years of quarters
Places = Mapping[str, str]  # for each label, in the file's order: the file and line where it first stands


def origin_periods(places: Places, source: ReadyMade, months: int, year_end: int) -> tuple[dict[str, range], bool]:
    """The months of each origin label, and whether they are real. `months` serves where the labels do not say."""
    days = _days(places, source)
    gaps = [later - earlier for earlier, later in pairwise(sorted({month_of(day) for day in days.values()}))]
    length = math.gcd(*gaps, 12) if gaps else months
    named = {label: months_named(label, year_end) for label in places}
    for label, day in days.items():
        start = month_of(day) - (0 if day.day == 1 else length - 1)
        named[label] = range(start, start + length)
    periods = {label: period for label, period in named.items() if period}
    if not periods:
        numbers = [re.findall(r"\d+", re.sub(r"\.0$", "", label)) for label in places]
        numbered = all(len(found) == 1 for found in numbers) and len({found[0] for found in numbers}) == len(places)
        positions = [int(found[0]) for found in numbers] if numbered else range(len(places))
        periods = {label: range(at * months, (at + 1) * months) for label, at in zip(places, positions, strict=True)}
    first = next(iter(periods.values()))
    for label, place in places.items():
        period = periods.get(label, range(0))
        if len(period) not in (3, 12) or len(period) != len(first) or (period.start - first.start) % len(first):
            raise InputError(f'{place}: the origin "{label}" is not a year or quarter like the others. Correct it.')
    oldest, newest = (pick(periods, key=lambda label: periods[label].start) for pick in (min, max))
    if periods[newest].start - periods[oldest].start >= MOST_PERIODS * len(first):
        raise InputError(
            f'{places[oldest]}: the origins from "{oldest}" to "{newest}" span more than the limit of {MOST_PERIODS} '
            "periods. Correct the label. Origins by month are not read: sum them into quarters."
        )
    return periods, any(named.values())


def consecutive_origins(periods: Mapping[str, range], dated: bool, last_month: int) -> dict[str, range]:
    """Every origin from the oldest on that starts by the month, under its proper label, with the gaps filled."""
    labels = {period.start: label for label, period in periods.items()}
    length = len(next(iter(periods.values())))
    spans = (range(start, start + length) for start in range(min(labels), min(max(labels), last_month) + 1, length))
    return {period_label(span) if dated else labels.get(span.start, str(span.start // length)): span for span in spans}


def development_dates(places: Places, source: ReadyMade, year_end: int) -> dict[str, int]:
    """The month of each development label, if they are dates or calendar periods; otherwise nothing."""
    found = {label: period[-1] for label in places if (period := months_named(label, year_end))}
    found |= {label: month_of(day) - (day.day == 1) for label, day in _days(places, source).items()}
    for label in (label for label in places if found and label not in found):
        raise InputError(f'{places[label]}: the development "{label}" is not a date like the others. Correct it.')
    return found


def development_counts(places: Places, source: ReadyMade) -> tuple[dict[str, int], bool]:
    """Each development label as a count of periods from 1, or as an age in months; and whether they are months."""
    numbers = {}
    for label, place in places.items():
        number = development_number(label)
        if number is None:
            raise InputError(f'{place}: the development "{label}" is not a count, an age in months or a date.')
        numbers[label] = number
    lowest = min(numbers.values())
    step = math.gcd(*numbers.values())
    kind = source.developments or ("months" if step and step % 3 == 0 else {0: "from_0", 1: "from_1"}.get(lowest))
    if kind is None or (kind == "from_1" and lowest == 0):
        label = min(numbers, key=numbers.__getitem__)
        raise InputError(
            f'{places[label]}: the developments start at "{label}". Say how they count: developments = "from_0", '
            '"from_1" or "months".'
        )
    offset = {"from_0": 1, "from_1": 0, "months": 0 if lowest else step}[kind]
    return {label: number + offset for label, number in numbers.items()}, kind == "months"


def _days(places: Places, source: ReadyMade) -> dict[str, date]:
    labels = [label for label in places if len(label) > 4 and not months_named(label)]
    if not labels:
        return {}
    votes = order_votes(pl.Series(labels))
    if votes.pop("either") and not source.date_order and not any(votes.values()):
        raise InputError(
            f'{places[labels[0]]}: dates such as "{labels[0]}" may have the day or the month first. Add date_order = '
            '"day_first" or date_order = "month_first" to its section of book.toml.'
        )
    order: str = source.date_order or max(votes, key=votes.__getitem__)
    return {label: day for label in labels if (day := parse_date(label, order)) and day.year in YEARS}
