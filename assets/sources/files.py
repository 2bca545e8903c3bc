"""An input file, the columns and rules by which it is read, and what is learnt in reading it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import polars as pl
from pydantic import BaseModel

from assets.book.source import Source
from assets.engine.tables import MONEY

Kind = Literal["text", "date", "money", "number"]
DTYPES: dict[Kind, pl.DataType] = {"text": pl.String(), "date": pl.Date(), "money": MONEY, "number": pl.Float64()}
BAD_ROWS = pl.Schema({"line": pl.Int64(), "column_name": pl.String(), "value": pl.String(), "reason": pl.String()})


@dataclass(frozen=True)
class Field:
    """A column to read. The book's `columns` key may name another header for it, or several."""

    name: str
    kind: Kind
    optional: bool = False  # the file need not have it, and the rows then lack it too
    may_be_empty: bool = False
    also: tuple[str, ...] = ()  # other headers that mean it
    perhaps: tuple[str, ...] = ()  # headers that may mean it, which are pointed out and not read
    period_day: Literal["first", "last"] | None = None  # the day that a month or a year stands for, if one may
    open_ended: bool = False  # a date far in the future, such as 9999-12-31, is empty
    dispensable: bool = False  # a cell that cannot be read is empty, with a note, and its row stays


@dataclass(frozen=True)
class Rule:
    """A row is bad where `broken` holds. The rule is skipped if the file lacks a column that it uses."""

    column: str
    broken: pl.Expr
    reason: str  # follows the value in a message, as in: "-1" is negative


class Facts(BaseModel):
    """What is stored about a file beside its rows, so that it need not be read again."""

    notes: list[tuple[str, str, Literal["info", "warning", "error"]]] = []  # code, message and severity
    unread_columns: list[str] = []
    currency_signs: set[str] = set()  # on its amounts
    currencies_named: set[str] = set()  # in a column of their own
    rows_not_kept: int = 0
    keep_met: set[tuple[str, str]] = set()  # the columns and values of `keep` that some row has
    dates_are_years: bool = False


class File:
    """One input file, with its name in messages and the warehouse. Reading it fills the rest."""

    def __init__(self, path: Path, name: str, source: Source) -> None:
        self.path = path
        self.name = name
        self.source = source
        self.set_aside: list[pl.DataFrame] = []
        self.notes: list[str] = []  # a plain string is a warning with the code `file_reading`
        self.facts = Facts()

    @property
    def is_large(self) -> bool:
        """Whether it is worth a thread to read ahead."""
        return not self.path.is_file() or self.path.stat().st_size > 2_000_000


def describe_bad_row(name: str, line: int, column: str | None, value: str | None, reason: str) -> str:
    if column is None:
        return f"{name}, line {line}: the row {reason}."
    return f'{name}, line {line}, column "{column}": "{value}" {reason}.'


def describe_bad_rows(name: str, bad: pl.DataFrame) -> str:
    lines = [describe_bad_row(name, *row) for row in bad.head(5).iter_rows()]
    more = [f"At least {len(bad) - 5:,} more rows cannot be read."] if len(bad) > 5 else []
    advice = 'Correct the file, or add on_bad_rows = "set_aside" to its section of book.toml to run without such rows.'
    return "\n".join([*lines, *more, advice])
