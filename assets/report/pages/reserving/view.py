"""One segment's stored results, as its pages read them."""

from dataclasses import dataclass, replace

import polars as pl

from actuarial.reserving import METHODS, Basis
from assets.engine.step import Quarter
from assets.engine.tables import Table


def method_title(name: str) -> str:
    return METHODS[name].title if name in METHODS else name.capitalize()


@dataclass(frozen=True)
class StoredSegment:
    quarter: Quarter
    booked: Basis

    @property
    def bases(self) -> list[Basis]:
        """Paid first."""
        return [replace(self.booked, name=name) for name in self.booked.segment.bases]

    def read(self, table: Table, **equal: object) -> pl.DataFrame:
        """The segment's rows of a table, in the order written, where each named column has that value."""
        conditions = "".join(f" AND {name} = ${name}" for name in equal)
        order = "asset, rowid" if table.shared else "rowid"
        sql = f"FROM {table.name} WHERE quarter = $quarter AND segment = $segment{conditions} ORDER BY {order}"
        return self.quarter.query(sql, segment=self.booked.segment.name, **equal)
