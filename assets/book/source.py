"""The keys of every section that names files or a database."""

import codecs
import re
from datetime import UTC, date, datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from assets.book.section import Label, Section, TimeZone

Labels = Annotated[list[Label], BeforeValidator(lambda given: given if isinstance(given, list) else [given])]
Headers = str | Annotated[list[str], Field(min_length=1)]
DAY_ZERO = {
    "excel": date(1899, 12, 30),
    "excel_1904": date(1904, 1, 1),
    "sas": date(1960, 1, 1),
    "unix": date(1970, 1, 1),
}
_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d*)?:([A-Z]{1,3})([1-9]\d*)?")


def cell_range(text: str) -> tuple[slice, slice]:
    """The rows and the columns of a range such as `A3:K13`, counted from 0. `A3:K` runs to the last row."""
    found = _RANGE.fullmatch(text.upper().replace("$", "").replace(" ", ""))
    if found:
        left, top, right, bottom = found.groups()
        rows = slice(int(top or 1) - 1, int(bottom) if bottom else None)
        columns = slice(column_number(left) - 1, column_number(right))
        if columns.start < columns.stop and (rows.stop is None or rows.start < rows.stop):
            return rows, columns
    raise ValueError(f'"{text}" is not a range of cells. Write it from top left to bottom right, as "A3:K13".')


def column_number(letters: str) -> int:
    """A is 1, and AA is 27."""
    return sum(26**place * (ord(letter) - ord("A") + 1) for place, letter in enumerate(reversed(letters)))


class Source(Section):
    """Where the rows are, which of them count, and whatever the files leave open."""

    file: str | list[str] = ""
    query: str = ""
    url_env: str = ""  # the environment variable that holds the database's address
    columns: dict[str, Headers] = {}
    keep: dict[str, Labels] = {}  # only the rows with one of these values in each of these columns
    sheet: str | None = None
    range: str | None = None
    encoding: str | None = None
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    quote: str = Field(default='"', max_length=1)  # "" where cells are never quoted
    empty: list[str] = []  # what else stands for an empty cell
    decimal: Literal[".", ","] | None = None
    negative: Literal["CR", "DR"] | None = None
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    date_format: str | None = None
    timezone: TimeZone | None = None
    empty_amounts: Literal["unknown", "zero"] = "unknown"
    on_bad_rows: Literal["stop", "set_aside"] = "stop"

    @property
    def patterns(self) -> list[str]:
        return self.file if isinstance(self.file, list) else [self.file] if self.file else []

    @property
    def place(self) -> str:
        """Where the rows are, for a message; empty if the section names no rows."""
        return "the query" if self.query else ", ".join(self.patterns)

    def headers(self, name: str) -> list[str]:
        """The headers that `columns` gives for a column; none if it does not name it."""
        given = self.columns.get(name, [])
        return given if isinstance(given, list) else [given]

    def needs_rows(self) -> bool:
        """Whether the section means nothing without a file or a query."""
        return True

    @model_validator(mode="after")
    def _names_its_rows_once(self) -> Self:
        if self.file and self.query:
            raise ValueError("give either file or query, not both.")
        if bool(self.query) != bool(self.url_env):
            raise ValueError("query goes with url_env, the name of the variable that holds the database's address.")
        if self.needs_rows() and not self.place:
            raise ValueError('the key "file" is required. Add it.')
        return self

    @field_validator("file")
    @classmethod
    def _no_escapes(cls, given: str | list[str]) -> str | list[str]:
        if re.search("[\x00-\x1f]", "".join(given)):
            raise ValueError('a backslash in double quotes is an escape. Write paths with slashes: "data/new.csv".')
        return given

    @field_validator("range")
    @classmethod
    def _is_a_range(cls, text: str) -> str:
        cell_range(text)
        return text

    @field_validator("separator", "quote")
    @classmethod
    def _is_a_mark(cls, mark: str) -> str:
        if mark.isalnum() or mark in ("\n", "\r"):
            raise ValueError(f"{mark!r} cannot separate or quote cells.")
        return mark

    @field_validator("date_format")
    @classmethod
    def _is_a_date_format(cls, text: str) -> str:
        if text not in DAY_ZERO:
            try:
                is_sound = datetime.strptime(datetime(2025, 4, 13, tzinfo=UTC).strftime(text), text).year == 2025
            except (ValueError, re.error):
                is_sound = False
            if not is_sound:
                raise ValueError(
                    f'"{text}" is not a date format. Write it like "%d/%m/%Y", or name one of {", ".join(DAY_ZERO)}.'
                )
        return text

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "".encode(name)
            return codecs.lookup(name).name
        except LookupError:
            raise ValueError(f'"{name}" is not a text encoding. Try "utf-8", "cp1252" or "cp1250".') from None


OrFile = BeforeValidator(lambda given: {"file": given} if isinstance(given, str | list) else given)
