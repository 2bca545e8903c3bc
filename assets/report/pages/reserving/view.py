"""One segment's stored results, as its pages read them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import polars as pl

from actuarial import Refusal
from actuarial.reserving import METHODS, Basis, restated
from assets.engine.step import Quarter
from assets.engine.tables import Table


def method_title(name: str) -> str:
    return METHODS[name].title if name in METHODS else name.capitalize()


def as_projected(basis: Basis) -> Basis:
    """With the judgement's restatements, which the stored link ratios and factors have too."""
    try:
        return restated(basis)
    except Refusal:  # chain ladder is skipped for the same reason
        return basis


class _Tables:
    """Some segments' rows. A table is read once for them all, since a query costs more than its rows."""

    def __init__(self, quarter: Quarter, segments: list[str]) -> None:
        self._quarter = quarter
        self._segments = segments
        self._rows: dict[Table, pl.DataFrame] = {}

    def read(self, table: Table) -> pl.DataFrame:
        if table not in self._rows:
            order = "asset, rowid" if table.shared else "rowid"
            sql = f"FROM {table.name} WHERE quarter = $quarter AND segment IN $segments ORDER BY {order}"
            self._rows[table] = self._quarter.query(sql, segments=self._segments)
        return self._rows[table]


@dataclass(frozen=True)
class StoredSegment:
    quarter: Quarter
    booked: Basis
    _tables: _Tables

    @classmethod
    def of(cls, quarter: Quarter, booked: Basis) -> "StoredSegment":
        return cls(quarter, booked, _Tables(quarter, [booked.segment.name]))

    @classmethod
    def each_of(cls, quarter: Quarter, bases: Mapping[str, Basis]) -> dict[str, "StoredSegment"]:
        """By name. They share their queries."""
        tables = _Tables(quarter, list(bases))
        return {name: cls(quarter, booked, tables) for name, booked in bases.items()}

    @property
    def bases(self) -> list[Basis]:
        """Paid first."""
        return [replace(self.booked, name=name) for name in self.booked.segment.bases]

    def read(self, table: Table, **equal: object) -> pl.DataFrame:
        """The segment's rows of a table, in the order written, where each named column has that value."""
        return self._tables.read(table).filter(segment=self.booked.segment.name, **equal)
