"""The checks that triangles tie to the ledger's own rows, by a route that shares nothing with how they were built."""

import polars as pl

from assets.engine.step import Check, Quarter
from assets.subjects.ledger.rows import first_accident, has_snapshots, latest_balances, ledger_columns, ledger_rows


def _differences(quarter: Quarter, measure: str, amount: str) -> list[str]:
    if not quarter.book.claims or (measure == "incurred" and "case_reserve" not in ledger_columns(quarter)):
        return []
    rows = f"SELECT segment, accident_date, {amount} AS amount FROM {ledger_rows(quarter)}"
    if has_snapshots(quarter):
        rows = f"""
            SELECT segment, accident_date, {amount} AS amount FROM {latest_balances(quarter)}
            WHERE accident_date >= DATE '{first_accident(quarter)}'
        """
    # A segment without case reserves has no incurred triangle, and must then tie on paid.
    compared = quarter.query(
        f"""
        WITH ledger AS (
            SELECT segment, accident_date, sum(amount) AS amount FROM ({rows}) GROUP BY ALL
        ), by_origin AS (
            SELECT l.segment, o.origin, sum(amount) AS ledger FROM ledger l
            LEFT JOIN (FROM origins WHERE quarter = $quarter) o
                ON o.segment = l.segment AND accident_date BETWEEN starts AND ends
            GROUP BY ALL
        ), diagonal AS (
            SELECT segment, origin, arg_max(value, (measure = $measure, development)) AS triangle
            FROM triangles JOIN segments USING (quarter, segment)
            WHERE quarter = $quarter AND section = 'claims' AND measure IN ($measure, 'paid') GROUP BY ALL
        )
        SELECT segment, origin, coalesce(triangle, 0) AS triangle, coalesce(ledger, 0) AS ledger
        FROM by_origin FULL JOIN diagonal USING (segment, origin) ORDER BY ALL
        """,
        measure=measure,
    )
    return [
        f"{segment}, origin {origin}: the {measure} triangle has {triangle:,f}, but the ledger has {ledger:,f}."
        for segment, origin, triangle, ledger in compared.filter(pl.col("triangle") != pl.col("ledger")).iter_rows()
    ]


TIES = [
    Check(
        "paid_ties_to_ledger",
        "Each origin's latest paid amount is exactly the sum of its rows in the ledger.",
        lambda quarter: _differences(quarter, "paid", "paid"),
    ),
    Check(
        "incurred_ties_to_ledger",
        "Each origin's latest incurred amount is exactly its payments and case reserves in the ledger.",
        lambda quarter: _differences(quarter, "incurred", "paid + case_reserve"),
    ),
]
