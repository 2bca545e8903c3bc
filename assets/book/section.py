"""The building blocks of book.toml. Each subject declares its own sections from them."""

from datetime import date
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field

from actuarial import Label as Label
from actuarial import Settings
from assets.book.errors import InputError
from assets.book.periods import parse_quarter


def _day(value: object) -> object:
    return date.fromisoformat(value) if isinstance(value, str) else value


def _quarter(value: object) -> date:
    try:
        return parse_quarter(str(value))
    except InputError as error:
        raise ValueError(str(error)) from None


def _yearly(rate: float) -> float:
    if abs(rate) >= 1:
        raise ValueError(f"{rate:g} would be {rate:.0%} a year. Write {rate:g}% as {rate / 100:g}.")
    return rate


def _known_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError(f'"{name}" is not a time zone. Write it like "Europe/Dublin".') from None


TimeZone = Annotated[str, AfterValidator(_known_zone)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
YearlyRate = Annotated[float, AfterValidator(_yearly)]
Day = Annotated[date, BeforeValidator(_day)]
QuarterEnd = Annotated[date, BeforeValidator(_quarter)]


class Section(Settings):
    """A table of book.toml."""
