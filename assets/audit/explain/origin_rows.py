"""The input rows behind one origin of a segment. Their `paid` adds up to its paid to date."""

from decimal import Decimal

import polars as pl

from actuarial.periods import first_day, last_day
from actuarial.reserving import Basis
from assets.engine.step import Quarter
from assets.engine.tables import MONEY
from assets.subjects.ledger.rows import all_rows, has_snapshots, ledger_columns, movements
from assets.subjects.triangles.sections import ready_made


def origin_rows(quarter: Quarter, basis: Basis, origin: str) -> pl.DataFrame:
    """Each has its `file`, `line`, `paid` and `development`. A balance or a cumulative cell gives its change."""
    read = _from_ledger if basis.segment.ledger else _from_triangles
    return read(quarter, basis, origin)


def _from_ledger(quarter: Quarter, basis: Basis, origin: str) -> pl.DataFrame:
    segment = basis.segment
    columns = ledger_columns(quarter)
    months = segment.periods[origin]
    others = [name for name in ("case_reserve", "claim_id", "accident_date", "transaction_date") if name in columns]
    month = "12 * year(transaction_date) + month(transaction_date) - 1"
    development = f"greatest(1, 1 + ceil(({month} - {months.start + segment.first_age - 1}) / {segment.period_months}))"
    rows = f"""
        SELECT file, line, paid, {development}::BIGINT AS development, {", ".join(others)} FROM {movements(quarter)}
        WHERE segment = $segment AND accident_date BETWEEN $first AND $last
    """
    if has_snapshots(quarter):
        balances = f"SELECT file, line, paid AS as_read FROM {all_rows(quarter)}"
        rows = f"FROM ({rows}) JOIN ({balances}) USING (file, line)"
    dates = {"first": first_day(months.start), "last": last_day(months[-1])}
    return quarter.query(f"{rows} ORDER BY file, line", segment=segment.name, **dates)


def _from_triangles(quarter: Quarter, basis: Basis, origin: str) -> pl.DataFrame:
    """The cells of the paid triangle, and of the incurred one where that is booked."""
    segment = basis.segment
    sql = "SELECT max(age_months) FROM triangles WHERE quarter = $quarter AND segment = $segment AND origin = $origin"
    last_age = quarter.query(sql, segment=segment.name, origin=origin).item()
    measures = ["paid", "incurred", "case_reserve"] if basis.name == "incurred" else ["paid"]
    rows = []
    for triangle in ready_made(quarter):
        measure = triangle.source.measure
        if triangle.name != segment.name or measure not in measures:
            continue
        for age, cell, change in triangle.changes(origin):
            if age <= last_age:
                development = max(1, 1 - (segment.first_age - age) // segment.period_months)
                paid = change if measure == "paid" else Decimal(0)
                rows.append((cell.file, cell.line, paid, development, measure, cell.value))
    schema = {"file": pl.String(), "line": pl.Int64(), "paid": MONEY, "development": pl.Int64()}
    return pl.DataFrame(rows, schema | {"measure": pl.String(), "as_read": MONEY}, orient="row")
