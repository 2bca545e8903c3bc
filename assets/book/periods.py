"""The quarters at which a book is valued."""

from datetime import date

from actuarial.periods import YEARS, last_day, month_of, months_named
from assets.book.errors import InputError

FIRST_QUARTER = date(1970, 3, 31)


def quarter_end(day: date) -> date:
    return last_day(month_of(day) // 3 * 3 + 2)


def quarter_before(day: date) -> date:
    """The end of the last quarter that is over on this day."""
    return last_day(month_of(day) // 3 * 3 - 1)


def quarter_label(day: date) -> str:
    return f"{day.year}Q{(day.month + 2) // 3}"


def parse_quarter(text: str) -> date:
    """The last day of a quarter written `2025Q4` or `2025-12-31`."""
    months = months_named(text)
    if months and len(months) == 3:
        return last_day(months[-1])
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise InputError(f'"{text}" is not a quarter. Write it as 2025Q4 or 2025-12-31.') from None
    if day.year not in YEARS or day != quarter_end(day):
        raise InputError(f"{day} is not the last day of a quarter. Write the quarter as 2025Q4 or 2025-12-31.")
    return day
