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
    """The file to read: a name, a pattern such as `"claims/*.csv"`, a folder, an archive, or a list of these. Paths are
    relative to the book's folder."""
    query: str = ""
    """A SQL query to read in place of a file. It needs `url_env`."""
    url_env: str = ""
    """The name of the environment variable that holds the database's address. Never write the address itself."""
    columns: dict[str, Headers] = {}
    """The header of each column that the file names differently, as in `{ paid = "amount" }`. A list combines several
    headers: amounts are added, texts are joined by `/`, and `["year", "month"]` make a date."""
    keep: dict[str, Labels] = {}
    """Reads only the rows that have one of these values in each column named, as in `{ company = ["A", "B"] }`. The
    other rows are counted, and need not be readable."""
    sheet: str | None = None
    """The sheet to read, where a workbook has a suitable table on several."""
    range: str | None = None
    """The cells of the table, header included, where a sheet or text file holds several. Write `"A3:K13"`, or `"A3:K"`
    to read to the last row."""
    encoding: str | None = None
    """The code page of a text file that is neither Unicode nor Western European, such as `"cp1250"`."""
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    """The character between cells, if it is an unusual one. `" "` stands for runs of blanks."""
    quote: str = Field(default='"', max_length=1)
    """The quotation mark around cells. Write `""` if cells are never quoted, so that `17"` is plain text."""
    empty: list[str] = []
    """Other ways in which the file writes an empty cell, such as `["-999", "n.v."]`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a file whose amounts could be read either way, such as `1.234`."""
    negative: Literal["CR", "DR"] | None = None
    """The side that is below zero, in amounts such as `20.25 CR`."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """The order of the parts of a date, for dates such as `03/04/2025` or `24-04-03`. Without it, a date with dots,
    such as `03.04.2025`, has the day first."""
    date_format: str | None = None
    """Any other way of writing dates, in the codes of Python's `strptime`, such as `"%d%m%Y"`. For dates that are
    numbers of days, write `"sas"` (from 1960), `"unix"` (1970), `"excel"` (1900) or `"excel_1904"`. The run asks for
    this key if Excel would put all such dates before 1980."""
    timezone: TimeZone | None = None
    """The time zone to which a time with a zone is converted before its date is taken, such as `"Europe/Berlin"`."""
    empty_amounts: Literal["unknown", "zero"] = "unknown"
    """What an empty amount means. Choose `"zero"` for a file that leaves nil amounts empty."""
    on_bad_rows: Literal["stop", "set_aside"] = "stop"
    """What to do with rows that cannot be read. `"set_aside"` runs without them, and lists them in `set_aside_rows`."""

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
