"""One segment's stored results, as its pages read them."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from assets.engine.step import Quarter
from assets.engine.tables import Table
from assets.subjects.reserving.cases import Case


@dataclass(frozen=True)
class SegmentView:
    quarter: Quarter
    cases: dict[str, Case]  # by basis
    summary: dict[str, Any]  # its row of `booked_segments`

    @property
    def booked(self) -> Case:
        """The case of the booked basis; if the segment lacks that basis, its only one."""
        return next((case for case in self.cases.values() if case.booked), next(iter(self.cases.values())))

    def read(self, table: Table, **equal: object) -> pl.DataFrame:
        """The segment's rows of a table, in the order written, where each named column has that value."""
        conditions = "".join(f" AND {name} = ${name}" for name in equal)
        order = "asset, rowid" if table.shared else "rowid"
        sql = f"FROM {table.name} WHERE quarter = $quarter AND segment = $segment{conditions} ORDER BY {order}"
        return self.quarter.query(sql, segment=self.booked.segment, **equal)
