"""Months, and the labels of origin periods. A month is one number, 12 * year + month - 1, so a period is a range."""

import re
from datetime import date, timedelta
from functools import lru_cache

__all__ = [
    "DAYS_A_YEAR",
    "PERIOD_NAMES",
    "YEARS",
    "first_day",
    "full_year",
    "last_day",
    "month_of",
    "months_named",
    "origin_periods",
    "period_label",
    "period_named",
]

DAYS_A_YEAR = 365.25
YEARS = range(1920, 2200)  # a date outside them is a placeholder or a slip
PERIOD_NAMES = {1: "month", 3: "quarter", 6: "half-year", 12: "year"}  # by the months that an origin may have

_YEAR = r"(?P<year>\d{4}|\d\d)"
_PART = r"(?:(?P<quarter>Q|QTR|QUARTER|T|TRIM|K|KV)|H|HY|HJ|S|SEM)"  # in English, French, German, Dutch, ...
_PARTS_OF_A_YEAR = [
    re.compile(rf"{_YEAR}[-/.]?{_PART}(?P<number>[1-4])"),
    re.compile(rf"{_PART}(?P<number>[1-4])[-/.'’]?{_YEAR}"),
    re.compile(rf"(?P<number>[1-4]){_PART}[-/.'’]?{_YEAR}"),
    re.compile(rf"(?P<year>\d{{4}})[-/.]?(?P<number>[1-4]){_PART}"),
]


def month_of(day: date) -> int:
    """The month in which a day falls."""
    return 12 * day.year + day.month - 1


def first_day(month: int) -> date:
    """The day that starts a month."""
    return date(month // 12, month % 12 + 1, 1)


def last_day(month: int) -> date:
    """The day that ends a month."""
    return first_day(month + 1) - timedelta(days=1)


def months_named(label: str, year_end: int = 12) -> range | None:
    """The months of a label such as `2024`, `2024Q3`, `Q3 2024` or `2023-07/2024-06`; None if it names no period.

    A plain year is the one that ends in that calendar year's month `year_end`.
    """
    text = re.sub(r"^(\d)[.,'](\d{3})$", r"\1\2", label.upper())  # a sheet may format years as amounts
    text = re.sub(r"^(AY|FY|UY)|[\s_]|[.,]0+$", "", text)
    if re.fullmatch(r"\d{4}", text):
        end = 12 * int(text) + year_end
        length = 12
    elif found := re.fullmatch(r"(\d{4})[-/]?Q([1-4])", text):
        end = 12 * int(found[1]) + 3 * int(found[2])
        length = 3
    elif found := re.fullmatch(r"Q([1-4])[-/]?(\d{4})", text):
        end = 12 * int(found[2]) + 3 * int(found[1])
        length = 3
    elif found := re.fullmatch(r"\d{4}-\d\d/(\d{4})-(0[1-9]|1[0-2])", text):
        end = 12 * int(found[1]) + int(found[2])
        length = 12
    elif (found := re.fullmatch(r"(\d{4})/(?:\d\d)?(\d\d)", text)) and (int(found[1]) + 1) % 100 == int(found[2]):
        end = 12 * (int(found[1]) + 1) + year_end
        length = 12
    else:
        return None
    return range(end - length, end) if (end - 1) // 12 in YEARS else None


@lru_cache(4096)
def period_named(label: str, year_end: int = 12) -> range | None:
    """As ``months_named``, and also `2024T3`, `3Q24`, `2024H1`, `2023-24` and whatever ``period_label`` writes."""
    text = re.sub(r"^(AY|FY|UY)|[\s_]", "", label.upper())
    span = re.fullmatch(r"(\d{4})-(0[1-9]|1[0-2])(?:/(\d{4})-(0[1-9]|1[0-2]))?", text)
    part = next(filter(None, (pattern.fullmatch(text) for pattern in _PARTS_OF_A_YEAR)), None)
    if span:
        start = 12 * int(span[1]) + int(span[2]) - 1
        months = range(start, 12 * int(span[3]) + int(span[4]) if span[3] else start + 1)
    elif part:
        length = 3 if part["quarter"] else 6
        into_year = length * int(part["number"])
        end = 12 * full_year(part["year"]) + into_year
        months = range(end - length, end) if into_year <= 12 else range(0)
    else:
        return months_named(label, year_end) or months_named(re.sub("[-–]", "/", label), year_end)
    return months if len(months) in PERIOD_NAMES and months[-1] // 12 in YEARS else None


def full_year(digits: str) -> int:
    """A year of four digits or of two, which run from 1969 to 2068."""
    year = int(digits)
    if len(digits) > 2:
        return year
    return year + (1900 if year >= 69 else 2000)


def period_label(months: range) -> str:
    """`2024`, `2024H1`, `2024Q3` or `2024-08`; for a period that is not the calendar's, `2023-07/2024-06`."""
    start = first_day(months[0])
    end = last_day(months[-1])
    if len(months) == 1:
        return f"{start:%Y-%m}"
    if len(months) not in PERIOD_NAMES or end.month % len(months):
        return f"{start:%Y-%m}/{end:%Y-%m}"
    if len(months) == 12:
        return str(end.year)
    return f"{end.year}{'Q' if len(months) == 3 else 'H'}{end.month // len(months)}"


def origin_periods(first_month: int, last_month: int, months: int, year_end: int = 12) -> list[range]:
    """The quarters or years, of so many ``months``, that cover a span. A year ends in the month ``year_end``."""
    offset = year_end if months == 12 else 0
    first_start = first_month - (first_month - offset) % months
    return [range(start, start + months) for start in range(first_start, last_month + 1, months)]
