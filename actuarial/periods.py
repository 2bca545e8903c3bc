"""Months, and the labels of origin periods. A month is one number, 12 * year + month - 1, so a period is a range."""

import re
from datetime import date, timedelta

__all__ = ["YEARS", "first_day", "last_day", "month_of", "months_named", "origin_periods", "period_label"]

YEARS = range(1920, 2200)  # a date outside them is a placeholder or a slip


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


def period_label(months: range) -> str:
    """`2024`, `2024Q3`, or `2023-07/2024-06` for a fiscal year."""
    start = first_day(months[0])
    end = last_day(months[-1])
    if len(months) == 3:
        return f"{end.year}Q{(end.month + 2) // 3}"
    return str(end.year) if end.month == 12 else f"{start:%Y-%m}/{end:%Y-%m}"


def origin_periods(first_month: int, last_month: int, months: int, year_end: int = 12) -> list[range]:
    """The quarters or years, of so many ``months``, that cover a span. A year ends in the month ``year_end``."""
    offset = year_end if months == 12 else 0
    first_start = first_month - (first_month - offset) % months
    return [range(start, start + months) for start in range(first_start, last_month + 1, months)]
