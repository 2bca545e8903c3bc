"""Reading the claims ledger, as transactions or as snapshots."""

from collections.abc import Iterator

import polars as pl

from assets.book.book import Book
from assets.sources.inputs import Input, rows_where
from assets.sources.rows import Field, File, Rule, read_rows
from assets.subjects.ledger.rows import (
    within_dates,
)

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
            outside=lambda quarter: rows_where(quarter, "claims", f"NOT ({within_dates(quarter)})"),
        )
    ]
