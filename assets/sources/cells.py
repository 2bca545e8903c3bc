"""Turning a column of cells into values, under conventions that are worked out once for the whole file."""

import re
from collections.abc import Callable, Iterator
from functools import partial

import polars as pl

from actuarial.periods import YEARS
from assets.book.errors import InputError
from assets.sources import conventions
from assets.sources.conventions import SAMPLE
from assets.sources.date_cells import FIRST, LAST, DateReader
from assets.sources.files import DTYPES, Field, File, Kind
from assets.sources.numbers import (
    PLAIN_EITHER,
    SIDE,
    are_one_currency,
    currencies,
    finite,
    parse_numbers,
    without_currency,
)
from assets.sources.raw_table import MIXED

LARGEST_AMOUNT = 10**20  # so that no sum overflows
ERRORS = ["#N/A", "#NV", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#WERT!"]
_NO_TEXT = ["", "NULL", "(null)", "\\N", *ERRORS]  # "NA" may be North America
_BLANK = ["", "-", "--", "–", "—", ".", "null", "(null)", "\\n", "na", "<na>", "n/a", "none", "nat"]
_UNKNOWN = ["?", "nan", *(error.lower() for error in ERRORS)]  # never taken for 0
_PADDING = " \t\n\0\xa0\u200b\u3000\ufeff"


def as_text(cells: pl.Series) -> pl.Series:
    """Cells as text. A whole number that a sheet keeps as 12.0 is `12`."""
    if cells.dtype == pl.String:
        return cells
    if cells.dtype == MIXED:
        return _first_of([as_text(part) for part in cells.struct.unnest()]).alias(cells.name)
    if cells.dtype.is_float():
        return cells.cast(pl.String).str.strip_suffix(".0")
    if isinstance(cells.dtype, pl.Datetime):
        cells = cells.dt.date()
    return cells.cast(pl.String)


def is_plain(cells: pl.Series) -> bool:
    return cells.dtype == MIXED or not (cells.dtype.is_nested() or cells.dtype == pl.Binary)


def text_part(cells: pl.Series) -> pl.Series | None:
    """The cells that were written as text, if any were."""
    return cells if cells.dtype == pl.String else cells.struct["text"] if cells.dtype == MIXED else None


def trimmed(text: pl.Series) -> pl.Series:
    """Without the padding that exports leave, and with one spelling for each accent."""
    if len(text) <= SAMPLE and not text.str.contains(r"^ | $|[^ -~]").any():  # one operation, for a small file
        return text
    text = text.str.strip_chars()  # far quicker than naming the characters
    is_ascii = text.str.len_bytes().sum() == text.str.len_chars().sum()
    if is_ascii and not text.str.ends_with("\0").any() and not (text.str.starts_with("\0")).any():
        return text
    return text.str.strip_chars(_PADDING).str.normalize("NFC")


def _first_of(columns: list[pl.Series]) -> pl.Series:
    return pl.select(pl.coalesce(columns)).to_series()


class CellReader:
    """Parses the cells of one file. `texts(kinds)` gives its text cells of those kinds, as `line` and `text`."""

    def __init__(
        self, file: File, texts: Callable[[set[Kind]], Iterator[pl.DataFrame]], day_numbers: str | None
    ) -> None:
        self._file = file
        self._decimal = conventions.decimal_mark(file, partial(texts, {"money", "number"}))
        self._order = conventions.date_order(file, partial(texts, {"date"}))
        self._dates = DateReader(file, self._order, day_numbers)

    def parse(self, cells: pl.Series, field: Field) -> pl.Series:
        """The values, with null where a cell is empty or cannot be read."""
        if self._file.source.empty:
            stated = self._is_stated_empty(trimmed(as_text(cells)), field)
            cells = pl.select(pl.when(~stated).then(cells)).to_series()
        if field.kind == "text":
            text = trimmed(as_text(cells))
            absent = text.is_in(_NO_TEXT)
            return text.set(absent.fill_null(False), None) if absent.any() else text
        if cells.dtype == MIXED:
            return _first_of([self.parse(part, field) for part in cells.struct.unnest()])
        if field.kind == "date":
            days = self._dates.parse(cells if cells.dtype.is_temporal() else as_text(cells), field)
            return _between(days, FIRST, LAST)
        numbers = self._numbers(cells, DTYPES[field.kind])
        return _between(numbers, -LARGEST_AMOUNT, LARGEST_AMOUNT) if field.kind == "money" else numbers

    def is_empty(self, cells: pl.Series, field: Field) -> pl.Series:
        """Of cells that gave no value, those that say there is none."""
        text = trimmed(as_text(cells)).fill_null("")
        if field.kind == "text":
            return text.is_not_null()
        word = text.to_frame("text").select(without_currency(pl.col("text")).str.to_lowercase()).to_series()
        empty = word.is_in(_BLANK + _UNKNOWN if field.may_be_empty else _BLANK) | self._is_stated_empty(text, field)
        if field.kind == "date":
            empty |= text.str.contains(r"^0[-0./: ]*$")
        if field.open_ended:
            empty |= text.str.contains(r"(^|\D)(9999|2999|3000|4712)|^2958465$|^3112(9999|2999)$")
        return empty

    def _is_stated_empty(self, text: pl.Series, field: Field) -> pl.Series:
        """A number such as -999 stands for an empty amount however many decimals it has."""
        words = pl.Series(self._file.source.empty, dtype=pl.String)
        stated = text.is_in(words.implode())
        if field.kind in ("money", "number") and len(words):
            numbers = words.cast(pl.Float64, strict=False).drop_nulls()
            stated |= text.str.replace(r",0+$", "").cast(pl.Float64, strict=False).is_in(numbers.implode())
        return stated.fill_null(False)

    def why_unread(self, text: str, field: Field) -> str:
        """What is wrong with a cell that is neither a value nor empty."""
        source = self._file.source
        if text.strip() in ERRORS:
            return "is a spreadsheet's error"
        if field.kind == "date":
            if source.date_format:
                return f'is not a date from {YEARS[0]} to {YEARS[-1]} in the date_format "{source.date_format}"'
            hint = " (date_format names any other form)" if re.search(r"[^-\d./: ]", text) else ""
            if re.match(r"\s*\d\d?\.\s?(1[3-9]|[23]\d)\.", text) and not source.date_order:
                hint = ' with the day first (date_order = "month_first" reads it)'
            return f"is not a date from {YEARS[0]} to {YEARS[-1]}{self._order.explanation(text) or hint}"
        if re.search(SIDE, text) and not source.negative:
            return 'is a credit or a debit (negative = "CR" or "DR" says which of them is below 0)'
        if re.fullmatch(r"\s*[-+]?\d{21,}(\.\d*)?\s*", text):
            return "is too large for an amount"
        return f"is not a number{self._decimal.explanation(text)}"

    def _numbers(self, cells: pl.Series, dtype: pl.DataType) -> pl.Series:
        if cells.dtype.is_numeric():  # a float goes through its shortest spelling, so that 0.1 is exactly 0.1
            return finite((cells.cast(pl.String) if cells.dtype.is_float() else cells).cast(dtype, strict=False))
        text = as_text(cells)
        numbers = finite(text.cast(dtype, strict=False))
        if numbers.null_count() == text.null_count() and self._reads_points(text):
            return numbers
        signs = self._file.facts.currency_signs
        signs |= currencies(text.filter(text.str.contains(r"\d")))
        if not are_one_currency(signs):
            names = " and ".join(sorted(signs))
            raise InputError(f"{self._file.name} has amounts in {names}. Convert them to one currency.")
        return parse_numbers(text, self._decimal.choice(), dtype, self._file.source.negative)

    def _reads_points(self, plain: pl.Series) -> bool:
        """Whether plain numbers may be taken as they are. The file is searched only where that could matter."""
        if self._decimal.chosen is None and len(plain) <= SAMPLE and not plain.str.contains(PLAIN_EITHER).any():
            return True
        has_points = any(part.str.contains(".", literal=True).any() for part in (plain.head(SAMPLE), plain))
        return not has_points or self._decimal.choice() == "."


def _between(values: pl.Series, lowest: object, highest: object) -> pl.Series:
    """The values, with null for those outside."""
    least = values.min()
    if least is None or (lowest <= least and values.max() <= highest):  # type: ignore[operator]
        return values
    return pl.select(pl.when(values.is_between(lowest, highest)).then(values)).to_series()  # type: ignore[arg-type]
