"""One segment's stored results, as its pages read them."""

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
