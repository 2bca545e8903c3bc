"""Turning a column of cells into values, under conventions that are worked out once for the whole file."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import Literal

import polars as pl

from actuarial.periods import YEARS
from assets.book.errors import InputError
from assets.book.source import Source
from assets.engine.tables import MONEY
from assets.sources.dates import order_votes, parse_dates
from assets.sources.numbers import currencies, decimal_votes, finite, parse_numbers

Kind = Literal["text", "date", "money", "number"]
DTYPES: dict[Kind, pl.DataType] = {"text": pl.String(), "date": pl.Date(), "money": MONEY, "number": pl.Float64()}
_FIRST = date(YEARS[0], 1, 1)
_LAST = date(YEARS[-1], 12, 31)
_SAMPLE = 5_000
_PADDING = " \t\n\0\xa0\u200b\u3000\ufeff"


def as_text(cells: pl.Series) -> pl.Series:
    """Cells as text. A whole number that a sheet keeps as 12.0 is `12`."""
    if cells.dtype.is_float():
        return cells.cast(pl.String).str.strip_suffix(".0")
    if isinstance(cells.dtype, pl.Datetime):
        cells = cells.dt.date()
    return cells.cast(pl.String)


class Convention:
    """One of two ways to read a file's values: as stated in the book, or as the first values that fit only one way."""

    def __init__(
        self,
        stated: str | None,
        votes: Callable[[pl.Series], dict[str, int]],
        columns: Callable[[], Iterator[pl.DataFrame]],
        doubt: Callable[[int, str], str],
    ) -> None:
        self._choice = stated
        self._votes = votes
        self._columns = columns
        self._doubt = doubt

    def choice(self) -> str:
        self._choice = self._choice or self._decide()
        return self._choice

    def _decide(self) -> str:
        doubtful = None
        for cells in self._columns():
            for part in (cells.head(_SAMPLE), cells.slice(_SAMPLE)):
                votes = self._votes(part["text"])
                if votes.pop("either") and doubtful is None:
                    doubtful = part
                if any(votes.values()):
                    return max(votes, key=votes.__getitem__)
        if doubtful is None:  # no value depends on it
            return next(iter(self._votes(pl.Series(dtype=pl.String))))
        distinct = doubtful.unique("text", keep="first", maintain_order=True).iter_rows()
        line, text = next((line, text) for line, text in distinct if self._votes(pl.Series([text]))["either"])
        raise InputError(self._doubt(line, text))


class CellReader:
    """Parses the cells of one file. `texts(kinds)` gives its text cells of those kinds, as `line` and `text`."""

    def __init__(self, name: str, source: Source, texts: Callable[[set[Kind]], Iterator[pl.DataFrame]]) -> None:
        self._name = name
        self._currencies: set[str] = set()
        self._decimal = Convention(
            source.decimal,
            decimal_votes,
            lambda: texts({"money", "number"}),
            lambda line, text: (
                f'{name}, line {line}: "{text}" may hold a decimal mark or a thousands mark, and no number in the file '
                'settles which. Add decimal = "." or decimal = "," to its section of book.toml.'
            ),
        )
        self._order = Convention(
            source.date_order,
            order_votes,
            lambda: texts({"date"}),
            lambda line, text: (
                f'{name}, line {line}: "{text}" may have the day or the month first, and no date in the file settles '
                'which. Add date_order = "day_first" or date_order = "month_first" to its section of book.toml.'
            ),
        )

    def parse(self, cells: pl.Series, kind: Kind) -> pl.Series:
        """The values, with null where a cell is empty or cannot be read."""
        if kind == "text":
            return _text(as_text(cells))
        return self._dates(cells) if kind == "date" else self._numbers(cells, DTYPES[kind])

    def _dates(self, cells: pl.Series) -> pl.Series:
        if isinstance(cells.dtype, pl.Date | pl.Datetime):
            return _in_range(cells.dt.date())
        text = as_text(cells)
        days = _in_range(text.str.to_date("%Y-%m-%d", strict=False, cache=False))
        if days.null_count() > text.null_count():
            others = _in_range(parse_dates(text.filter(days.is_null()), self._order.choice()))
            days = days.scatter(days.is_null().arg_true(), others)
        return days

    def _numbers(self, cells: pl.Series, dtype: pl.DataType) -> pl.Series:
        if cells.dtype.is_numeric():  # a float goes through its shortest spelling, so that 0.1 is exactly 0.1
            return finite((cells.cast(pl.String) if cells.dtype.is_float() else cells).cast(dtype, strict=False))
        text = as_text(cells)
        numbers = finite(text.cast(dtype, strict=False))
        all_plain = numbers.null_count() == text.null_count()
        if all_plain and not any(part.str.contains(".", literal=True).any() for part in (text.head(_SAMPLE), text)):
            return numbers
        decimal = self._decimal.choice()
        if all_plain and decimal == ".":
            return numbers
        self._currencies |= currencies(text)
        signs = sorted(self._currencies)
        if len(signs) > 1:
            raise InputError(f"{self._name} has amounts in {' and '.join(signs)}. Convert them to one currency.")
        return parse_numbers(text, decimal, dtype)


def _text(text: pl.Series) -> pl.Series:
    """Without the padding that exports leave, and with one spelling for each accent."""
    text = text.str.strip_chars()  # far quicker than naming the characters
    if text.str.len_bytes().sum() != text.str.len_chars().sum():
        text = text.str.strip_chars(_PADDING).str.normalize("NFC")
    elif (text.str.ends_with("\0") | text.str.starts_with("\0")).any():
        text = text.str.strip_chars(_PADDING)
    return text.replace("", None) if text.str.len_bytes().min() == 0 else text


def _in_range(days: pl.Series) -> pl.Series:
    outside = ~days.is_between(_FIRST, _LAST).fill_null(True)
    return days.set(outside, None) if outside.any() else days
