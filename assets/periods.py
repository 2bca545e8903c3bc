"""Quarters, years and fiscal years. A month is one number, 12 * year + month - 1, so that periods are ranges."""

import re
from dataclasses import dataclass
from datetime import date, timedelta

from assets.errors import InputError

FIRST_QUARTER = date(1970, 3, 31)
YEARS = range(1920, 2200)  # a date outside them is a placeholder or a slip


def month_of(day: date) -> int:
    return 12 * day.year + day.month - 1


def first_day(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)


def last_day(month: int) -> date:
    return first_day(month + 1) - timedelta(days=1)


def quarter_end(day: date) -> date:
    return last_day(month_of(day) // 3 * 3 + 2)


def quarter_before(day: date) -> date:
    """The end of the last quarter that is over on this day."""
    return last_day(month_of(day) // 3 * 3 - 1)


def quarter_label(day: date) -> str:
    return f"{day.year}Q{(day.month + 2) // 3}"


def parse_quarter(text: str) -> date:
    """The last day of a quarter written `2025Q4` or `2025-12-31`."""
    if (months := months_named(text)) and len(months) == 3:
        return last_day(months[-1])
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise InputError(f'"{text}" is not a quarter. Write it as 2025Q4 or 2025-12-31.') from None
    if day.year not in YEARS or day != quarter_end(day):
        raise InputError(f"{day} is not the last day of a quarter. Write the quarter as 2025Q4 or 2025-12-31.")
    return day


def months_named(label: str, year_end: int = 12) -> range | None:
    """The months of a label such as `2024`, `2024Q3`, `Q3 2024` or `2023-07/2024-06`; None if it names no period.

    A plain year is the one that ends in that calendar year's month `year_end`.
    """
    text = re.sub(r"^(\d)[.,'](\d{3})$", r"\1\2", label.upper())  # a sheet may format years as amounts
    text = re.sub(r"^(AY|FY|UY)|[\s_]|[.,]0+$", "", text)
    if re.fullmatch(r"\d{4}", text):
        end, length = 12 * int(text) + year_end, 12
    elif found := re.fullmatch(r"(\d{4})[-/]?Q([1-4])", text):
        end, length = 12 * int(found[1]) + 3 * int(found[2]), 3
    elif found := re.fullmatch(r"Q([1-4])[-/]?(\d{4})", text):
        end, length = 12 * int(found[2]) + 3 * int(found[1]), 3
    elif found := re.fullmatch(r"\d{4}-\d\d/(\d{4})-(0[1-9]|1[0-2])", text):
        end, length = 12 * int(found[1]) + int(found[2]), 12
    elif (found := re.fullmatch(r"(\d{4})/(?:\d\d)?(\d\d)", text)) and (int(found[1]) + 1) % 100 == int(found[2]):
        end, length = 12 * (int(found[1]) + 1) + year_end, 12
    else:
        return None
    return range(end - length, end) if (end - 1) // 12 in YEARS else None


def period_label(months: range) -> str:
    """`2024`, `2024Q3`, or `2023-07/2024-06` for a fiscal year."""
    start, end = first_day(months[0]), last_day(months[-1])
    if len(months) == 3:
        return quarter_label(end)
    return str(end.year) if end.month == 12 else f"{start:%Y-%m}/{end:%Y-%m}"


@dataclass(frozen=True)
class Calendar:
    """How months fall into origin periods."""

    months: int  # 3 or 12
    year_end: int

    def period_of(self, month: int) -> range:
        start = month - (month - (self.year_end if self.months == 12 else 0)) % self.months
        return range(start, start + self.months)

    def periods(self, first_month: int, last_month: int) -> list[range]:
        starts = range(self.period_of(first_month).start, last_month + 1, self.months)
        return [range(start, start + self.months) for start in starts]
