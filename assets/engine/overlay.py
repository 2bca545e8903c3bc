"""Trying steps out on a stored quarter, with nothing written to the warehouse's file."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from assets.engine.step import Quarter
from assets.engine.tables import Table
from assets.engine.warehouse import Warehouse, quoted


@contextmanager
def overlaid(quarter: Quarter, tables: Iterable[Table], writable: Collection[Table] = ()) -> Iterator[Quarter]:
    """The quarter with all `tables` in the current format. What is written to the `writable` ones is thrown away.

    Those, and any that an older file lacks in whole or in part, are hidden behind temporary copies of the same name.
    """
    overlay = _Overlay(quarter.warehouse.path.parent)
    with overlay.reading():
        overlay.cover(tables, writable)
        yield Quarter(overlay, quarter.end)


class _Overlay(Warehouse):
    def cover(self, tables: Iterable[Table], writable: Collection[Table]) -> None:
        sql = "SELECT table_name, list(column_name) FROM duckdb_columns() WHERE schema_name = 'main' GROUP BY ALL"
        existing = dict(self.query(sql).iter_rows())
        self._writable = True  # the file itself stays read-only
        for table in tables:
            columns = table.stored_columns
            present = [quoted(column.name) for column in columns if column.name in existing.get(table.name, [])]
            if table in writable or len(present) < len(columns):
                declared = ", ".join(f"{quoted(column.name)} {column.type}" for column in columns)
                self.execute(f"CREATE TEMPORARY TABLE {table.name} ({declared})")
                if present:
                    rows = f"SELECT {', '.join(present)} FROM warehouse.main.{table.name}"
                    self.execute(f"INSERT INTO temp.{table.name} BY NAME {rows}")
