"""What the period labels of a file of experience mean: their order, their spacing, and when they end."""

import math
import re
from collections.abc import Mapping
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from actuarial.periods import YEARS, first_day, last_day, month_of, months_named, period_label
from assets.book.errors import InputError
from assets.sources.dates import SAY_THE_ORDER, likeliest_order, parse_date


class Period(NamedTuple):
    label: str  # one spelling for each period
    time: float | None = None  # a number as it stands, a year as its number, or else counted from 1
    first: date | None = None
    last: date | None = None


def periods_named(places: Mapping[str, str], date_order: str | None, year_end: int) -> dict[str, Period]:
    """The period of each label. `places` gives the file and line where each first stands."""
    dated = {label: period for label in places if (period := _span(label, year_end))}
    days = [label for label in places if label not in dated and len(label) > 4]
    order = date_order or likeliest_order(days)
    if order is None:
        raise InputError(
            f'{places[days[0]]}: periods such as "{days[0]}" may have the day or the month first. {SAY_THE_ORDER}'
        )
    for label in days:
        day = parse_date(label, order)
        if day and day.year in YEARS:
            dated[label] = Period(day.isoformat(), None, day, day)
    if len(dated) == len(places):
        return _timed(dated, places)
    if 2 * len(dated) >= len(places):
        label = next(label for label in places if label not in dated)
        raise InputError(f'{places[label]}: the period "{label}" is not a year, quarter or date like the others.')
    numbered = {label: re.fullmatch(r"(\D*?)(-?\d+(?:[.,]\d+)?)(\D*)", label) for label in places}
    if all(numbered.values()) and len({(found[1], found[3]) for found in numbered.values() if found}) == 1:
        times = {label: float(found[2].replace(",", ".")) for label, found in numbered.items() if found}
        plain = {label for label, found in numbered.items() if found and found[2] == label}
        return {label: Period(f"{time:.15g}" if label in plain else label, time) for label, time in times.items()}
    return {label: Period(label) for label in places}


def _span(label: str, year_end: int) -> Period | None:
    months = months_named(label, year_end)
    if months:
        return Period(period_label(months), None, first_day(months[0]), last_day(months[-1]))
    found = re.fullmatch(r"(\d{4})[-M]?(0[1-9]|1[0-2])", label)
    if found and int(found[1]) in YEARS:
        day = date(int(found[1]), int(found[2]), 1)
        return Period(f"{day:%Y-%m}", None, day, last_day(month_of(day)))
    return None


def _timed(dated: Mapping[str, Period], places: Mapping[str, str]) -> dict[str, Period]:
    """Time counts in the periods' own length; for dates, in the step that they share."""
    spans = {label: (period.first, period.last) for label, period in dated.items() if period.first and period.last}
    lengths = {label: month_of(last) - month_of(first) + (last > first) for label, (first, last) in spans.items()}
    length = next(iter(lengths.values()), 0)
    odd = [label for label in lengths if lengths[label] != length]
    if odd:
        label = odd[0]
        raise InputError(f'{places[label]}: the period "{label}" is not as long as "{next(iter(dated))}". Correct it.')
    ends = {label: last for label, (_, last) in spans.items()}
    monthly = len(set(map(month_of, ends.values()))) == len(set(ends.values()))
    counts = {label: month_of(day) if monthly else day.toordinal() for label, day in ends.items()}
    step = length or math.gcd(*(later - earlier for earlier, later in pairwise(sorted(counts.values())))) or 1
    start = min(counts.values(), default=0)
    return {
        label: period._replace(time=float(ends[label].year) if length == 12 else 1 + (counts[label] - start) / step)
        for label, period in dated.items()
    }
