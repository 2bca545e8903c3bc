"""The input rows behind one origin of a segment. Their `paid` adds up to its paid to date."""

from decimal import Decimal

import polars as pl

from actuarial.periods import first_day, last_day
from assets.engine.step import Quarter
from assets.engine.tables import MONEY
from assets.subjects.ledger.steps import has_snapshots, ledger_columns, movements
from assets.subjects.reserving.cases import Case
from assets.subjects.triangles.ready_made import cut_at, dated_triangles


def origin_rows(quarter: Quarter, case: Case, origin: str) -> pl.DataFrame:
    """Each has its `file`, `line`, `paid` and `development`. A balance or a cumulative cell gives its change."""
    read = _from_ledger if case.outline.section == "claims" else _from_triangles
    return read(quarter, case, origin)


def _from_ledger(quarter: Quarter, case: Case, origin: str) -> pl.DataFrame:
    outline, columns = case.outline, ledger_columns(quarter)
    months = outline.origins[origin]
    others = [name for name in ("case_reserve", "claim_id", "accident_date", "transaction_date") if name in columns]
    month = "12 * year(transaction_date) + month(transaction_date) - 1"
    development = f"greatest(1, 1 + ceil(({month} - {months.start + outline.first_age - 1}) / {outline.months}))"
    rows = f"""
        SELECT file, line, paid, {development}::BIGINT AS development, {", ".join(others)} FROM {movements(quarter)}
        WHERE segment = $segment AND accident_date BETWEEN $first AND $last
    """
    if has_snapshots(quarter):
        balances = f"SELECT file, line, paid AS as_read FROM {quarter.rows('claims')}"
        rows = f"FROM ({rows}) JOIN ({balances}) USING (file, line)"
    dates = {"first": first_day(months.start), "last": last_day(months[-1])}
    return quarter.query(f"{rows} ORDER BY file, line", segment=case.segment, **dates)


def _from_triangles(quarter: Quarter, case: Case, origin: str) -> pl.DataFrame:
    """The cells of the paid triangle, and of the incurred one where that is booked."""
    outline, rows = case.outline, []
    start = outline.origins[origin].start
    first_cut = start + outline.first_age - 1
    sql = "SELECT max(age_months) FROM triangles WHERE quarter = $quarter AND segment = $segment AND origin = $origin"
    latest = start + quarter.query(sql, segment=case.segment, origin=origin).item() - 1
    for name, source in quarter.book.triangles.items():
        stored = quarter.query(f"FROM {quarter.rows(f'triangles.{name}')}")
        for triangle in dated_triangles(quarter.book, name, stored, quarter.end):
            if triangle.segment != case.segment or source.measure not in ("paid", case.basis):
                continue
            used, before = set(cut_at(quarter.book, triangle, quarter.end).used), Decimal(0)
            for (cell_start, month), cell in sorted(triangle.cells.items()):
                if cell_start == start and month <= latest and cell in used and cell.value is not None:
                    change, before = cell.value - before, cell.value if source.cumulative else Decimal(0)
                    development = max(1, 1 - (first_cut - month) // outline.months)
                    paid = change if source.measure == "paid" else Decimal(0)
                    rows.append((cell.file, cell.line, paid, development, source.measure, cell.value))
    schema = {"file": pl.String(), "line": pl.Int64(), "paid": MONEY, "development": pl.Int64()}
    return pl.DataFrame(rows, schema | {"measure": pl.String(), "as_read": MONEY}, orient="row")
