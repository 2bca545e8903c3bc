"""The ledger's sums by accident month and quarter booked."""

import polars as pl

from assets.engine.step import Output, Quarter
from assets.subjects.ledger.closures import with_closed_counts
from assets.subjects.ledger.rows import ledger_columns, movements
from assets.subjects.ledger.tables import LEDGER_SUMS

# Whole numbers are quicker to group by than dates.
_KEYS = "12 * year(accident_date) + month(accident_date) - 1 AS month, 4 * year({0}) + quarter({0}) - 1 AS booked"


def ledger_sums(quarter: Quarter) -> Output:
    """The ledger's payments, case reserve movements and new claims, by accident month and quarter booked."""
    output = Output()
    if not quarter.book.claims:
        return output
    columns = ledger_columns(quarter)
    rows = movements(quarter)
    case_reserve = "sum(case_reserve)" if "case_reserve" in columns else "NULL"
    keys = _KEYS.format("transaction_date")
    sums = quarter.query(
        f"SELECT segment, {keys}, sum(paid) AS paid, {case_reserve} AS case_reserve FROM {rows} GROUP BY ALL"
    )
    if "claim_id" in columns:
        counts = _claim_counts(quarter, sums["segment"].unique().to_list())
        sums = sums.join(counts, on=["segment", "month", "booked"], how="full", coalesce=True)
        amounts = [name for name in ("paid", "case_reserve") if name in columns]
        sums = sums.with_columns(pl.col(*amounts, "claim_count", "shared_claims").fill_null(0))
        sums = with_closed_counts(quarter, sums, output)
    month = pl.col("month")
    booked = pl.col("booked")
    sums = sums.sort("segment", month, booked).with_columns(
        accident_month=pl.date(month // 12, month % 12 + 1, 1),
        booked_in=pl.date(booked // 4, booked % 4 * 3 + 3, 1).dt.month_end(),
    )
    output.add(LEDGER_SUMS, sums)
    return output


def _claim_counts(quarter: Quarter, segments: list[str]) -> pl.DataFrame:
    """Claims by the quarter in which they were reported. One that has rows in several segments counts in each.

    Grouping by hashes takes half the time of grouping by text. Two ids of one accident date share a hash with a chance
    of 1 in 10^19. The claims in several segments, which are few or none, are then counted by their text.
    """
    rows = f"(FROM {movements(quarter)} WHERE claim_id IS NOT NULL)"
    reported = (
        "least(report_date, transaction_date)" if "report_date" in ledger_columns(quarter) else "transaction_date"
    )
    keys = _KEYS.format("reported")
    by_claim = f"""(
        SELECT hash(claim_id) AS claim, accident_date, min({reported}) AS reported,
               min(hash(segment)) AS segment_hash, segment_hash <> max(hash(segment)) AS is_shared
        FROM {rows} GROUP BY claim, accident_date
    )"""
    counts = quarter.query(
        f"""
        SELECT segment, * EXCLUDE (segment, segment_hash)
        FROM (SELECT segment_hash, is_shared, {keys}, count(*) AS claim_count FROM {by_claim} GROUP BY ALL)
        JOIN unnest($segments::TEXT[]) AS names(segment) ON hash(segment) = segment_hash
        """,
        segments=segments,
    )
    own = counts.filter(~pl.col("is_shared")).drop("is_shared").with_columns(shared_claims=pl.lit(0, pl.Int64))
    if len(own) == len(counts):
        return own
    shared = quarter.query(f"""
        SELECT segment, {keys}, count(*) AS claim_count, count(*) AS shared_claims FROM (
            SELECT segment, accident_date, min({reported}) AS reported FROM {rows}
            WHERE (hash(claim_id), accident_date) IN (SELECT (claim, accident_date) FROM {by_claim} WHERE is_shared)
            GROUP BY segment, accident_date, claim_id
        ) GROUP BY ALL
    """)
    return pl.concat([own, shared]).group_by("segment", "month", "booked").sum()
