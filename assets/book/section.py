"""The building blocks of book.toml. Each subject declares its own sections from them."""

import codecs
from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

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


Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
YearlyRate = Annotated[float, AfterValidator(_yearly)]
Day = Annotated[date, BeforeValidator(_day)]
QuarterEnd = Annotated[date, BeforeValidator(_quarter)]
Label = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]  # 2020 or "2020"


class Section(Settings):
    """A table of book.toml."""


class Source(Section):
    """A section that names input files. The keys after `columns` settle what a file leaves open."""

    file: str
    columns: dict[str, str] = {}
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day_first", "month_first"] | None = None
    empty_amounts: Literal["unknown", "zero"] = "unknown"
    on_bad_rows: Literal["stop", "set_aside"] = "stop"

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "".encode(name)
            return codecs.lookup(name).name
        except LookupError:
            raise ValueError(f'"{name}" is not a text encoding. Try "utf-8", "cp1252" or "cp1250".') from None
