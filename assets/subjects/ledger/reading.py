"""Reading the claims ledger, as transactions or as snapshots, and its register of claims."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial

import polars as pl

from assets.book.book import Book
from assets.book.errors import InputError
from assets.engine.step import Quarter
from assets.engine.warehouse import Warehouse
from assets.sources.files import Field, File, Rule
from assets.sources.inputs import Input
from assets.sources.rows import read_rows
from assets.subjects.ledger.rows import REGISTER, all_rows, ledger_columns, within_dates

CLAIM_ID = Field("claim_id", "text")
SEGMENT = Field("segment", "text", optional=True, perhaps=("line_of_business", "lob", "line", "class", "product"))
POLICY_ID = Field("policy_id", "text", optional=True, may_be_empty=True)
ACCIDENT_DATE = Field("accident_date", "date", period_day="first")
REPORT_DATE = Field("report_date", "date", optional=True, may_be_empty=True, period_day="last")
CLOSURE = [
    Field("status", "text", optional=True, may_be_empty=True, also=("claim_status",)),
    Field(
        "closed_date",
        "date",
        optional=True,
        may_be_empty=True,
        also=("close_date", "closing_date", "closure_date", "date_closed"),
        period_day="last",
        open_ended=True,
        dispensable=True,
    ),
]
MOVEMENT = [
    Field("transaction_date", "date", period_day="last"),
    Field("paid", "money"),
    Field("case_reserve", "money", optional=True, perhaps=("outstanding", "reserve", "os", "case_estimate")),
]
RULES = [
    Rule(name, pl.col(name) < pl.col("accident_date"), "is before the accident date")
    for name in ("transaction_date", "report_date")
]


def inputs(book: Book) -> list[Input]:
    claims = book.claims
    if not claims:
        return []
    register = claims.register_of_claims
    needs_ids = claims.layout == "snapshots" or bool(register)
    claim_id = replace(CLAIM_ID, optional=not needs_ids, may_be_empty=not needs_ids)
    about_the_claim = [SEGMENT, POLICY_ID, replace(ACCIDENT_DATE, optional=bool(register)), REPORT_DATE]
    reads_closure = claims.closed_counts is not False
    about_the_claim += [field for field in CLOSURE if reads_closure or field.name in claims.columns]

    def read(file: File) -> Iterator[pl.DataFrame]:
        for rows in read_rows(file, [claim_id, *about_the_claim, *MOVEMENT], RULES):
            yield rows if "segment" in rows or register else rows.with_columns(segment=pl.lit("all"))

    variant = f"{claims.layout} {bool(register)} {reads_closure}"
    ledger = Input("claims", "claims", claims, read, variant, newest=_newest, outside=_outside)
    if not register:
        return [ledger]
    read_register = partial(read_rows, fields=[CLAIM_ID, *about_the_claim], rules=RULES)
    return [ledger, Input(REGISTER, "claim_register", register, read_register, variant)]


def _newest(warehouse: Warehouse, rows: str) -> date | None:
    """A date in the future is a slip, and chooses no valuation."""
    sql = f"SELECT max(transaction_date) FROM {rows} WHERE transaction_date <= $today"
    return warehouse.query(sql, today=date.today()).item()


def _outside(quarter: Quarter) -> dict[str, int]:
    _require_accident_dates(quarter)
    sql = f"SELECT file, count(*) FROM {all_rows(quarter)} WHERE NOT ({within_dates(quarter)}) GROUP BY file"
    return dict(quarter.query(sql).iter_rows())


def _require_accident_dates(quarter: Quarter) -> None:
    if "accident_date" not in ledger_columns(quarter):
        advice = 'Name it under register: columns = { accident_date = "..." }.'
        raise InputError(f'Neither the ledger nor its register has a column "accident_date". {advice}')
