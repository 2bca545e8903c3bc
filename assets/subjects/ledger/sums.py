"""The ledger's sums by accident month and quarter booked."""

import polars as pl

from assets.engine.step import Output, Quarter
from assets.subjects.ledger.rows import ledger_columns, movements
from assets.subjects.ledger.tables import LEDGER_SUMS


def ledger_sums(quarter: Quarter) -> Output:
    """The ledger's payments, case reserve movements and new claims, by accident month and quarter booked."""
    output = Output()
    if not quarter.book.claims:
        return output
    columns = ledger_columns(quarter)
    rows = movements(quarter)
    case_reserve = "sum(case_reserve)" if "case_reserve" in columns else "NULL"
    keys = (  # whole numbers are quicker to group by than dates
        "segment, 12 * year(accident_date) + month(accident_date) - 1 AS month, "
        "4 * year({0}) + quarter({0}) - 1 AS booked"
    )
    sums = quarter.query(
        f"SELECT {keys.format('transaction_date')}, sum(paid) AS paid, {case_reserve} AS case_reserve "
        f"FROM {rows} GROUP BY ALL"
    )
    if "claim_id" in columns:
        reported = "least(report_date, transaction_date)" if "report_date" in columns else "transaction_date"
        counts = quarter.query(f"""
            SELECT {keys.format("reported")}, count(*) AS claim_count FROM (
                SELECT segment, accident_date, min({reported}) AS reported FROM {rows}
                WHERE claim_id IS NOT NULL GROUP BY segment, accident_date, claim_id
            ) GROUP BY ALL
        """)
        sums = sums.join(counts, on=["segment", "month", "booked"], how="full", coalesce=True)
        sums = sums.with_columns(
            pl.col(name).fill_null(0)
            for name in ("paid", "case_reserve", "claim_count")
            if name in (*columns, "claim_count")
        )
    month = pl.col("month")
    booked = pl.col("booked")
    sums = sums.sort("segment", month, booked).with_columns(
        accident_month=pl.date(month // 12, month % 12 + 1, 1),
        booked_in=pl.date(booked // 4, booked % 4 * 3 + 3, 1).dt.month_end(),
    )
    output.add(LEDGER_SUMS, sums)
    return output
