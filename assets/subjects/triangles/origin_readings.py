"""Every way to read a triangle's origins: as periods of the calendar, or as labels that only follow one another."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from actuarial import Note
from actuarial.periods import PERIOD_NAMES, month_of, months_named, period_label
from assets.book.errors import InputError
from assets.book.triangles import ReadyMade
from assets.subjects.triangles.origin_labels import SAY_THE_LENGTH, Hints, Origins, calendar_readings
from assets.subjects.triangles.spellings import Places, month_code, split_year, two_digit_year, years_from_n

_PART_OF_A_YEAR = re.compile(r"(q|qtr|quarter|quartal|trimestre|h|half|semester|m|month|mois|monat|w|week)\W*\d+")
_ONLY_IF_BORNE_OUT = "its labels need not be years"


def origin_readings(places: Places, source: ReadyMade, hints: Hints) -> list[Origins]:
    """The likeliest first."""
    readings = calendar_readings(places, hints)
    if readings and source.first_origin:
        return _starting_as_stated(readings, places, source, hints)
    if readings and hints.year_end == 12 and all(map(split_year, places)) and readings[0].months == 12:
        return [_without_a_year_end(readings[0], source)]
    if readings:
        return readings
    orders = _orders(places, may_skip=bool(source.origin_months or source.first_origin))
    if source.first_origin:
        return [_from_first(order, first) for first in _first_origins(source, hints) for order in orders]
    lengths = _lengths(places, source, hints)
    undated = [_counted(order, length, source, hints) for length in lengths for order in orders]
    return [*(_as_years(places, source, hints.year_end) if lengths[0] == 12 else []), *undated]


def is_numbered(places: Places) -> bool:
    """Whether the labels give their own order."""
    return _numbers(places) is not None


def _numbers(places: Places) -> dict[str, int] | None:
    relative = {label: offset for label in places if (offset := years_from_n(label)) is not None}
    if len(relative) == len(places):
        return relative
    digits = {label: re.findall(r"\d+", re.sub(r"\.0$", "", label)) for label in places}
    numbers = {label: int(found[0]) for label, found in digits.items() if len(found) == 1}
    if len(set(numbers.values())) < len(places):
        return None
    if {0, 99} <= set(numbers.values()) and max(numbers.values()) == 99 and 68 not in numbers.values():
        return {label: 1900 + number + 100 * (number < 69) for label, number in numbers.items()}
    return numbers


def _orders(places: Places, may_skip: bool) -> list[dict[str, int]]:
    """Each label's place in time: by its number or else by its row, and the other way round.

    Where the book says what the origins are, their numbers may also skip without any being absent.
    """
    positions = _numbers(places) or {label: row for row, label in enumerate(places)}
    last = max(positions.values())
    orders = [positions, {label: last - position for label, position in positions.items()}]
    if may_skip:
        orders.append({label: rank for rank, label in enumerate(sorted(positions, key=positions.__getitem__))})
    return orders


def _lengths(places: Places, source: ReadyMade, hints: Hints) -> list[int]:
    if source.origin_months:
        return [source.origin_months]
    step = source.development_months or hints.step
    if step in PERIOD_NAMES:
        assert step
        return list(dict.fromkeys([step, hints.usual_months]))
    if hints.usual_months == 12 and _are_parts_of_years(places):
        label = next(iter(places))
        raise InputError(
            f'{places[label]}: origins such as "{label}" seem shorter than a year, but cannot be read as periods. '
            f"Write them as 2024Q3 or 2024-08, or else keep the labels and give their length. {SAY_THE_LENGTH}"
        )
    return [hints.usual_months]


def _are_parts_of_years(places: Places) -> bool:
    """Whether the labels name a shorter period, or several of them name one year."""
    if all(_PART_OF_A_YEAR.fullmatch(label.lower()) or month_code(f"{label} 2000") for label in places):
        return True
    rests = [re.sub(r"(?:19|20)\d\d", "", label, count=1) for label in places]
    if all(re.fullmatch(r"\D*\d\D*", rest) and rest not in places for rest in rests) and len(set(rests)) > 1:
        return True
    for year in (r"(?<!\d)(?:19|20)\d\d", r"(?<=\D)\d\d$", r"^\d\d(?=\D)"):
        years = [tuple(re.findall(year, label)) for label in places]
        if all(years):
            return len(set(years)) < len(years)
    return False


def _counted(positions: Mapping[str, int], length: int, source: ReadyMade, hints: Hints) -> Origins:
    periods = {label: range(at * length, (at + 1) * length) for label, at in positions.items()}
    if source.origin_months or source.development_months or hints.step:
        return Origins(periods, dated=False)
    message = f"Its origins are not dates, and are taken to be {PERIOD_NAMES[length]}s. If not, set origin_months."
    return Origins(periods, dated=False, notes=(Note("layout_assumed", message, "info"),))


def _as_years(places: Places, source: ReadyMade, year_end: int) -> list[Origins]:
    """Years of two digits, or counted back from the year that ends on `as_at`."""
    years = {label: year for label in places if (year := two_digit_year(label))}
    offsets = {label: offset for label in places if (offset := years_from_n(label)) is not None}
    if len(offsets) == len(places) and source.as_at and source.as_at.month == year_end:
        years = {label: source.as_at.year + offset for label, offset in offsets.items()}
    if len(years) < len(places) or max(years.values()) > date.today().year:
        return []
    may_be_counted = source.as_at or min(years.values()) in (2000, 2001)
    periods = {label: range(12 * year + year_end - 12, 12 * year + year_end) for label, year in years.items()}
    return [Origins(periods, doubt=_ONLY_IF_BORNE_OUT if may_be_counted else "")]


def _without_a_year_end(origins: Origins, source: ReadyMade) -> Origins:
    """`2023-24` is a year, but only `year_end` says of which months. `2023/24` is 2024 unless `as_at` differs."""
    in_december = source.as_at is None or month_of(source.as_at) % 12 == 11
    if in_december and all(map(months_named, origins.periods)):
        label, period = next(iter(origins.periods.items()))
        message = f"The origin {label} is read as the calendar year {period_label(period)}. If it is not, set year_end."
        return replace(origins, notes=(Note("layout_assumed", message),))
    message = "Its origins are taken as whole years up to the last diagonal. Set year_end to give them their dates."
    return replace(origins, dated=False, notes=(Note("layout_assumed", message, "info"),))


def _first_origins(source: ReadyMade, hints: Hints) -> list[Origins]:
    assert source.first_origin
    step = source.development_months or hints.step
    place = {source.first_origin: "book.toml, first_origin"}
    readings = calendar_readings(place, replace(hints, step=step, others=()))
    if not readings:
        raise InputError(
            f'book.toml: first_origin = "{source.first_origin}" is not a period. Write it as 2015, "2015Q1", or the '
            "date of its first day."
        )
    return readings


def _from_first(positions: Mapping[str, int], first: Origins) -> Origins:
    oldest = min(positions.values())
    start = next(iter(first.periods.values())).start
    starts = {label: start + (position - oldest) * first.months for label, position in positions.items()}
    return replace(first, periods={label: range(start, start + first.months) for label, start in starts.items()})


def _starting_as_stated(readings: list[Origins], places: Places, source: ReadyMade, hints: Hints) -> list[Origins]:
    """Labels that date themselves must agree with `first_origin`."""
    firsts = _first_origins(source, replace(hints, step=readings[0].months))
    stated = {period for first in firsts for period in first.periods.values()}
    agreeing = [each for each in readings if min(each.periods.values(), key=lambda period: period.start) in stated]
    if not agreeing:
        label = min(places, key=lambda label: readings[0].periods[label].start)
        raise InputError(
            f'{places[label]}: the oldest origin is "{label}", but book.toml has first_origin = '
            f'"{source.first_origin}". That key is for origins without dates: take it out.'
        )
    return [replace(agreeing[0], doubt="")] if len(agreeing) == 1 else agreeing
