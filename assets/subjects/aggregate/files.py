"""A study's file of losses, one to a row or in groups: reading it, and which of its rows lie within the dates."""

from collections.abc import Iterator
from datetime import date
from functools import partial

import polars as pl

from assets.book.aggregate import AggregateStudy
from assets.book.book import Book
from assets.book.errors import InputError
from assets.engine.step import Quarter
from assets.engine.warehouse import Warehouse
from assets.sources.inputs import Input, rows_where
from assets.sources.rows import Field, File, Rule, read_rows

_YES = ["1", "1.0", "true", "yes", "y"]
_NO = ["0", "0.0", "false", "no", "n"]
_FLAG = pl.col("censored").str.to_lowercase()
_FIELDS = {
    "individual": [
        Field("loss", "money", also=("amount", "claim_cost")),
        Field("date", "date", optional=True, also=("accident_date",)),
        Field("truncation", "money", optional=True, may_be_empty=True),
        Field("censored", "text", optional=True, may_be_empty=True),
    ],
    "grouped": [
        Field("lower", "money"),
        Field("upper", "money", may_be_empty=True),
        Field("count", "number", also=("losses", "claim_count")),
    ],
}
_RULES = [
    Rule("truncation", pl.col("truncation") < 0, "is negative"),
    Rule("loss", pl.col("loss") < pl.col("truncation"), "is below its truncation point; give the loss from 0 up"),
    Rule("censored", ~_FLAG.is_in(_YES + _NO), "is none of yes, no, true, false, 1 and 0"),
    Rule("lower", pl.col("lower") < 0, "is negative"),
    Rule("upper", pl.col("upper") <= pl.col("lower"), "is not above the lower boundary"),
    Rule("count", (pl.col("count") < 0) | (pl.col("count") % 1 != 0), "is not a whole number of losses"),
]


def section(name: str) -> str:
    return f"aggregate.{name}"


def inputs(book: Book) -> list[Input]:
    return [
        Input(
            section(name),
            "losses",
            study,
            partial(_read, study.layout),
            variant=study.layout,
            newest=_newest,
            outside=partial(_outside, name),
        )
        for name, study in book.aggregate.items()
        if study.place
    ]


def _read(layout: str, file: File) -> Iterator[pl.DataFrame]:
    for rows in read_rows(file, _FIELDS[layout], _RULES):
        yield rows.with_columns(_FLAG.is_in(_YES).fill_null(False)) if "censored" in rows else rows


def _is_dated(warehouse: Warehouse, rows: str) -> bool:
    return "date" in warehouse.columns(rows)


def _newest(warehouse: Warehouse, rows: str) -> date | None:
    sql = f"SELECT max(date) FROM {rows} WHERE date <= $today"
    return warehouse.query(sql, today=date.today()).item() if _is_dated(warehouse, rows) else None


def within_dates(quarter: Quarter, study: AggregateStudy, column: str) -> str:
    """An SQL condition: the accident is in the study's period, and not after the valuation."""
    first = study.accidents_from or date.min
    last = min(study.accidents_to or date.max, quarter.end)
    return f"{column} BETWEEN DATE '{first}' AND DATE '{last}'"


def _within(quarter: Quarter, name: str) -> str:
    study = quarter.book.aggregate[name]
    if _is_dated(quarter.warehouse, quarter.rows(section(name))):
        return within_dates(quarter, study, "date")
    dated_keys = study.model_fields_set & {"inflation", "accidents_from", "accidents_to"}
    if dated_keys:
        key = min(dated_keys)
        advice = 'Name it with columns = { date = "..." }, or take the key out.'
        raise InputError(f"book.toml, {section(name)}: {key} needs a column of dates in {study.place}. {advice}")
    return "true"


def _outside(name: str, quarter: Quarter) -> dict[str, int]:
    return rows_where(quarter, section(name), f"NOT ({_within(quarter, name)})")


def file_rows(quarter: Quarter, name: str) -> pl.DataFrame:
    return quarter.query(f"FROM {quarter.rows(section(name))} WHERE {_within(quarter, name)} ORDER BY file, line")


def file_groups(quarter: Quarter, name: str) -> pl.DataFrame:
    """Lower, upper and count, in order. Rows with the same boundaries are added up, and groups must meet."""
    point = quarter.book.aggregate[name].truncation
    rows = file_rows(quarter, name).with_columns(pl.col("lower", "upper").cast(pl.Float64).fill_null(float("inf")))
    groups = rows.group_by("lower", "upper").agg(pl.col("count").sum(), pl.first("file", "line")).sort("lower", "upper")
    for row in groups.with_columns(before=pl.col("upper").shift()).iter_rows(named=True):
        place = f"{row['file']}, line {row['line']}"
        if row["before"] not in (None, row["lower"]):
            before = "is open" if row["before"] == float("inf") else f"ends at {row['before']:,.12g}"
            raise InputError(
                f"{place}: the group starts at {row['lower']:,.12g}, but the one before {before}. Make the groups "
                "meet, with a count of 0 for an empty one."
            )
        if row["lower"] < point < row["upper"]:
            raise InputError(f"{place}: truncation = {point:,.12g} lies inside this group. Set it to a boundary.")
    return groups.select("lower", "upper", "count")
