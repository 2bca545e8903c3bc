"""What a step read when it was computed. While all of that is unchanged, so are its rows, and they are kept.

A step declares none of this: it is given a quarter that notes each read. The names of reads are

    code            the release and its libraries
    book.rating     a table of book.toml; or one key of every table of [reserving], as book.reserving.grain
    files.claims    the files of a section
    step.triangles  the rows of a step that it rests on
    table.closings  a table that no step writes
    record          the quarter's own row of `quarters`
    history         the earlier quarters, for a step that looks back
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from assets.book.book import Book, settings_in_report
from assets.book.reserving import Reserving
from assets.engine.staleness import history, upstream_of
from assets.engine.step import Quarter, Step
from assets.engine.tables import CLOSINGS, FINDINGS, QUARTERS, Table
from assets.engine.versions import code_version, digest, digest_of_rows, libraries

_UNWRITTEN = (CLOSINGS.name, "backtests")  # the tables that steps read, and that other commands write
_SECTIONS = frozenset(Book.model_fields)


class _NotingBook(Book):
    """Pydantic copies, dumps and compares through `__dict__`, which counts as reading every table."""

    __slots__ = ("_book", "_reads")

    @classmethod
    def of(cls, book: Book, reads: set[str]) -> Book:
        noting = cls.model_construct(book.model_fields_set, **dict(book))
        object.__setattr__(noting, "_book", book)
        object.__setattr__(noting, "_reads", reads)
        return noting

    def __getattribute__(self, name: str) -> Any:
        if name in _SECTIONS:
            self._reads.add(f"book.{name}")
        elif name in ("__dict__", "model_fields_set") and hasattr(self, "_reads"):
            self._reads.update(f"book.{section}" for section in _SECTIONS)
        return super().__getattribute__(name)

    def states(self, section: str) -> bool:
        self._reads.add(f"book.{section}")
        return self._book.states(section)

    def reserving_with(self, *keys: str) -> Reserving:
        self._reads.update(f"book.reserving.{key}" for key in keys)
        return self._book.reserving_with(*keys)


@dataclass(frozen=True, kw_only=True)
class _NotingQuarter(Quarter):
    plain: Quarter
    reads: set[str] = field(default_factory=set)

    @cached_property
    def book(self) -> Book:
        return _NotingBook.of(self.plain.book, self.reads)

    def read(self, table: Table) -> pl.DataFrame:
        if table is QUARTERS:
            self.reads.add("record")
        return super().read(table)

    def files(self, section: str) -> pl.DataFrame:
        self.reads.add(f"files.{section}")
        with self.warehouse.noting(set()):  # the files of other sections do not matter
            return super().files(section)


@contextmanager
def noting(quarter: Quarter, step: Step, all_steps: Sequence[Step], reads: set[str]) -> Iterator[Quarter]:
    """The quarter to give a step or its checks. The names of what they read are added to `reads`."""
    reads.add("code")
    if step.looks_back(quarter.book):
        reads.add("history")
    queries: set[str] = set()
    with quarter.warehouse.noting(queries):
        yield _NotingQuarter(quarter.warehouse, quarter.end, quarter.workers, plain=quarter, reads=reads)
    words = set(re.findall(r"\w+", " ".join(queries).lower()))  # one that only looks like a table costs a needless run
    reads.update(f"table.{name}" for name in _UNWRITTEN if name in words)
    for earlier in upstream_of(step.name, all_steps):
        if any(table.name in words for table in (*earlier.tables, FINDINGS)):
            reads.add(f"step.{earlier.name}")


def versions_of(reads: Iterable[str], quarter: Quarter, all_steps: Sequence[Step]) -> dict[str, str | None]:
    """A hash of each, as it now is."""
    return {name: _version(name, quarter, all_steps) for name in sorted(reads)}


def _version(read: str, quarter: Quarter, all_steps: Sequence[Step]) -> str | None:
    book = quarter.book
    match read.split(".", maxsplit=1):
        case ["code"]:
            return digest(code_version(), libraries())
        case ["book", name] if name in _SECTIONS:
            return digest(book.model_dump_json(include={name}, exclude_unset=True))
        case ["book", name] if name.startswith("reserving."):
            return digest(book.reserving_with(name.removeprefix("reserving.")).model_dump_json(exclude_unset=True))
        case ["files", section]:
            return digest_of_rows([quarter.files(section)])
        case ["step", name]:
            return dict(quarter.recall("steps")["asset", "data_version"].iter_rows()).get(name)
        case ["table", name] if name in _UNWRITTEN:
            return digest_of_rows([quarter.warehouse.recall(name, f"FROM {name} ORDER BY ALL")])
        case ["record"]:
            fingerprint, settings = quarter.recall("quarters", "fingerprint, settings").row(0)
            return digest(fingerprint, settings_in_report(settings), book.report.at(quarter.end))
        case ["history"]:
            return history(quarter, all_steps)
    return None  # another release noted it
