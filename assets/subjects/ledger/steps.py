"""The claims ledger, as transactions or as snapshots: reading it, and its movements within a quarter's dates."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from actuarial import Note
from actuarial.text import listing
from assets.book.book import Book
from assets.book.errors import InputError
from assets.book.periods import quarter_before
from assets.engine.step import Output, Quarter, Step
from assets.sources.inputs import Input, rows_where
from assets.sources.rows import Field, File, Rule, read_rows
from assets.subjects.ledger.tables import LEDGER_SUMS
from assets.subjects.loading import SOURCES_STEP
from assets.subjects.subject import Subject

RULES = [
    Rule(name, pl.col(name) < pl.col("accident_date"), "is before the accident date")
    for name in ("transaction_date", "report_date")
]


def inputs(book: Book) -> list[Input]:
    claims = book.claims
    if not claims:
        return []
    snapshots = claims.layout == "snapshots"
    fields = [
        Field("claim_id", "text", optional=not snapshots, may_be_empty=not snapshots),
        Field("segment", "text", optional=True),
        Field("policy_id", "text", optional=True, may_be_empty=True),
        Field("accident_date", "date"),
        Field("report_date", "date", optional=True, may_be_empty=True),
        Field("transaction_date", "date"),
        Field("paid", "money"),
        Field("case_reserve", "money", optional=True),
    ]

    def read(file: File) -> Iterator[pl.DataFrame]:
        for rows in read_rows(file, fields, RULES):
            yield rows if "segment" in rows else rows.with_columns(segment=pl.lit("all"))

    return [
        Input(
            "claims",
            "claims",
            claims,
            read,
            variant=claims.layout,
            newest=lambda warehouse, rows: warehouse.query(f"SELECT max(transaction_date) FROM {rows}").item(),
            outside=lambda quarter: rows_where(quarter, "claims", f"NOT ({_within(quarter)})"),
        )
    ]


def first_accident(quarter: Quarter) -> date:
    return (quarter.book.claims and quarter.book.claims.accidents_from) or date.min


def _within(quarter: Quarter) -> str:
    return f"accident_date >= DATE '{first_accident(quarter)}' AND transaction_date <= DATE '{quarter.end}'"


def ledger_columns(quarter: Quarter) -> list[str]:
    return quarter.query(f"FROM {quarter.rows('claims')} LIMIT 0").columns


def ledger_rows(quarter: Quarter) -> str:
    """SQL for the ledger's rows within the dates, as they were read."""
    return f"(FROM {quarter.rows('claims')} WHERE {_within(quarter)})"


def has_snapshots(quarter: Quarter) -> bool:
    return bool(quarter.book.claims and quarter.book.claims.layout == "snapshots")


def movements(quarter: Quarter) -> str:
    """SQL for the ledger's rows within the dates, in which `paid` and any `case_reserve` are movements.

    A snapshot's movement is its change from the claim's previous one, and a claim keeps its latest accident date.
    """
    if not has_snapshots(quarter):
        return ledger_rows(quarter)
    amounts = [name for name in ("paid", "case_reserve") if name in ledger_columns(quarter)]
    changes = ", ".join(f"{name} - lag({name}, 1, 0) OVER in_order AS {name}" for name in amounts)
    return f"""(
        SELECT * REPLACE ({changes}, arg_max(accident_date, transaction_date) OVER claim AS accident_date)
        FROM {quarter.rows("claims")} WHERE transaction_date <= DATE '{quarter.end}'
        WINDOW claim AS (PARTITION BY segment, claim_id), in_order AS (claim ORDER BY transaction_date)
        QUALIFY arg_max(accident_date, transaction_date) OVER claim >= DATE '{first_accident(quarter)}'
    )"""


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


def review(quarter: Quarter) -> Output:
    output = Output()
    if not quarter.book.claims:
        return output
    early, later, newest = quarter.query(
        f"""
        SELECT sum(paid) FILTER (accident_date < $start),
               sum(paid) FILTER (transaction_date > $quarter AND accident_date BETWEEN $start AND $quarter),
               max(transaction_date)
        FROM {quarter.rows("claims")}
    """,
        start=first_accident(quarter),
    ).row(0)
    if newest <= quarter_before(quarter.end):
        message = (
            f"The ledger ends on {newest}, so nothing counts as paid since. If it is out of date, so are the reserves."
        )
        output.add_notes("claims", Note("stale_data", message))
    if has_snapshots(quarter):
        return output.extend(_review_snapshots(quarter))
    if later is not None:
        message = f"{later:,.2f} was paid after the valuation on accidents before it, and is left out."
        output.add_notes("claims", Note("outside_dates", message, "info"))
    if early is not None:
        message = f"{early:,.2f} was paid on accidents before accidents_from, and is left out."
        output.add_notes("claims", Note("outside_dates", message, "info"))
    return output


def _review_snapshots(quarter: Quarter) -> Output:
    output = Output()
    rows = ledger_rows(quarter)
    repeated = quarter.query(f"""
        SELECT claim_id, transaction_date, string_agg(file || ', line ' || line, ' and ' ORDER BY file, line)
        FROM {quarter.rows("claims")} WHERE transaction_date <= $quarter
        GROUP BY segment, claim_id, transaction_date HAVING count(*) > 1 ORDER BY ALL LIMIT 1
    """)
    if len(repeated):
        claim, day, places = repeated.row(0)
        raise InputError(f"{places}: claim {claim} has more than one snapshot on {day}. Keep one.")
    sql = f"SELECT claim_id FROM {rows} GROUP BY claim_id HAVING min(segment) <> max(segment) ORDER BY claim_id"
    moved = quarter.query(sql)["claim_id"]
    if len(moved):
        message = "is in several segments, and counts in each. If it moved, give all its snapshots one segment."
        output.add_notes("claims", Note("moved_claims", f"Claim {listing(moved)} {message}"))
    if "case_reserve" in ledger_columns(quarter):
        claims, balance = quarter.query(f"""
            SELECT count(*), sum(balance) FROM (
                SELECT max(transaction_date) AS seen, arg_max(case_reserve, transaction_date) AS balance
                FROM {rows} GROUP BY segment, claim_id
            ) WHERE balance <> 0 AND seen < (SELECT max(transaction_date) FROM {rows})
        """).row(0)
        if claims:
            message = f"{claims:,} claims are not in the newest snapshot, and keep case reserves of {balance:,.2f}."
            advice = "If they have closed, add a snapshot with a balance of 0."
            output.add_notes("claims", Note("missing_data", f"{message} {advice}"))
    return output


LEDGER_SUMS_STEP = Step("ledger_sums", "ingest", ledger_sums, after=[SOURCES_STEP], tables=[LEDGER_SUMS])
LEDGER = Subject([SOURCES_STEP, LEDGER_SUMS_STEP], inputs, review)
