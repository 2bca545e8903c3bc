"""A study's file of experience: reading it, and the rows of it that a quarter uses."""

from collections.abc import Iterator
from datetime import date
from functools import partial

import polars as pl

from actuarial import Note
from actuarial.text import listing, nearest
from assets.book.book import Book
from assets.book.credibility import CredibilityStudy
from assets.book.errors import InputError
from assets.engine.step import Output, Quarter
from assets.engine.warehouse import Warehouse
from assets.sources.inputs import Input
from assets.sources.raw_table import header_key
from assets.sources.rows import Field, File, Rule, read_rows
from assets.subjects.credibility.periods import Period, periods_named

IN_TIME = ("hachemeister", "time_varying")  # the models that read the order of the periods
_TOTALS = {"loss", "losses", "claims", "claimcost", "cost", "paid", "incurred", "amount"}
_WEIGHT = pl.col("weight")
_NO_OBSERVATION = "(leave the weight and this both empty, or the weight 0, for a period without experience)"
RULES = [
    Rule("weight", _WEIGHT < 0, "is negative"),
    Rule("ratio", (_WEIGHT > 0) & pl.col("ratio").is_null(), f"is empty, though it has a weight {_NO_OBSERVATION}"),
    Rule("loss", (_WEIGHT > 0) & pl.col("loss").is_null(), 'is empty (empty_amounts = "zero" reads it as 0)'),
    Rule("weight", _WEIGHT.is_null() & pl.col("ratio").is_not_null(), "is empty, though the row has a ratio"),
    Rule("weight", _WEIGHT.is_null() & (pl.col("loss") != 0), "is empty, though the row has a loss"),
]


def numbered(study: CredibilityStudy, kind: str) -> dict[str, str]:
    """The headers that `levels`, `keep` or `regressors` name, by their stored names, such as `levels_1`."""
    headers = [header for header in getattr(study, kind) if (kind, header) != ("regressors", "time")]
    return {f"{kind}_{number}": header for number, header in enumerate(headers, 1)}


def inputs(book: Book) -> list[Input]:
    alone = not (book.claims or book.triangles or book.policies)  # or else a year's label would move the valuation
    return [
        Input(
            f"credibility.{name}",
            "credibility_rows",
            study,
            partial(_read, study),
            variant=repr([study.model in IN_TIME, study.levels, list(study.keep), list(study.regressors)]),
            newest=partial(_newest, book, study) if alone else None,
            outside=partial(_later, name),
        )
        for name, study in book.credibility.items()
        if study.place
    ]


def _read(study: CredibilityStudy, file: File) -> Iterator[pl.DataFrame]:
    values = [
        Field("ratio", "number", optional=True, may_be_empty=True),
        Field("loss", "money", optional=True, may_be_empty=study.empty_amounts != "zero"),
    ]
    extra = {kind: numbered(study, kind) for kind in ("levels", "keep", "regressors")}
    fields = [
        Field("risk", "text"),
        Field("period", "text", optional=study.model not in IN_TIME),
        *([field for field in values if field.name in study.columns] or values),
        Field("weight", "number", optional=True, may_be_empty=True),
        *(Field(name, "text") for name in extra["levels"]),
        *(Field(name, "text", may_be_empty=True) for name in extra["keep"]),
        *(Field(name, "number") for name in extra["regressors"]),
    ]
    headers: dict[str, str | list[str]] = {name: header for names in extra.values() for name, header in names.items()}
    for name, header in extra["keep"].items():  # `keep` may say risk for the column that is the risk
        headers[name] = study.columns.get(header, header)
    file.source = study.model_copy(update={"columns": headers | study.columns, "keep": {}})
    for batch in read_rows(file, fields, RULES):
        if ("ratio" in batch) == ("loss" in batch):
            raise InputError(
                f'{file.name} needs one column of experience. Name it in book.toml: columns = {{ ratio = "..." }} for '
                'an amount per unit of weight, or columns = { loss = "..." } for a total.'
            )
        yield batch.with_columns(pl.col("risk", *extra["levels"]).str.replace(r"^(-?\d+)\.0$", "${1}"))  # 4.0 is 4


def _places(rows: pl.DataFrame) -> pl.Series:
    return rows.select(pl.format("{}, line {}", "file", "line")).to_series()


def _periods(book: Book, study: CredibilityStudy, rows: pl.DataFrame) -> dict[str, Period]:
    if "period" not in rows:
        return {}
    first = rows.sort("file", "line").unique("period", keep="first", maintain_order=True)
    places = dict(zip(first["period"], _places(first), strict=True))
    return periods_named(places, study.date_order, book.reserving_with("year_end").year_end)


def _newest(book: Book, study: CredibilityStudy, warehouse: Warehouse, rows: str) -> date | None:
    periods = _periods(book, study, warehouse.query(f"FROM {rows}"))
    return max((period.last for period in periods.values() if period.last), default=None)


def _stored(quarter: Quarter, name: str) -> tuple[pl.DataFrame, dict[str, Period], list[str]]:
    """All rows, the periods by their labels, and the labels of those that end after the valuation."""
    rows = quarter.query(f"FROM {quarter.rows(f'credibility.{name}')} ORDER BY file, line")
    periods = _periods(quarter.book, quarter.book.credibility[name], rows)
    return rows, periods, [label for label, period in periods.items() if period.last and period.last > quarter.end]


def _later(name: str, quarter: Quarter) -> dict[str, int]:
    rows, _, later = _stored(quarter, name)
    return dict(rows.filter(pl.col("period").is_in(later))["file"].value_counts().rows()) if later else {}


def experience(quarter: Quarter, name: str) -> tuple[pl.DataFrame, Output]:
    """The rows that the study uses, and the findings. `path` is a row's risk as the results name it.

    `period` is an Enum in order of time, and `time` its number.
    """
    study = quarter.book.credibility[name]
    output = Output()
    rows, periods, later = _stored(quarter, name)
    for column, (key, wanted) in zip(numbered(study, "keep"), study.keep.items(), strict=True):
        present = rows[column].drop_nulls().unique(maintain_order=True).to_list()
        absent = [value for value in wanted if value not in present]
        if absent:
            value = absent[0]
            raise InputError(
                f'book.toml, credibility.{name}.keep: no row has {key} "{value}". {nearest(value, present)}'
            )
    kept = rows.filter(True, *map(pl.Expr.is_in, map(pl.col, numbered(study, "keep")), study.keep.values()))
    if len(kept) < len(rows):
        message = f"The key keep leaves out {len(rows) - len(kept):,} of {len(rows):,} rows."
        output.add_notes(name, Note("rows_left_out", message, "info"))
    rows = kept.with_columns(path=pl.concat_str(*numbered(study, "levels"), "risk", separator="/"))
    if periods:
        rows = _in_time(rows.filter(~pl.col("period").is_in(later)) if later else rows, periods, study)
        _require_distinct(rows, study)
        _refuse_a_total_risk(rows)
    begun = [periods[label].label for label in later if (periods[label].first or date.max) <= quarter.end]
    if begun:
        message = f"The period {begun[0]} is left out, as it ends after the valuation."
        output.add_notes(name, Note("outside_dates", message))
    output.add_notes(name, *_doubtful_columns(study, rows))
    return rows, output


def _in_time(rows: pl.DataFrame, periods: dict[str, Period], study: CredibilityStudy) -> pl.DataFrame:
    used = {label: periods[label] for label in rows["period"].unique()}
    if study.model in IN_TIME and any(period.time is None for period in used.values()):
        odd = rows.sort(pl.col("period").str.contains(r"\d"), maintain_order=True)
        raise InputError(
            f"{_places(odd)[0]}: the periods {listing(sorted(used))} have no plain order, which {study.model} needs. "
            "Write them as numbers, years, quarters (2025Q4), months (2025-12) or dates."
        )
    order = dict.fromkeys(period.label for period in sorted(used.values(), key=lambda p: (p.time or 0, p.label)))
    label = pl.col("period")
    times = {text: period.time for text, period in used.items()}
    return rows.with_columns(
        time=label.replace_strict(times, default=None, return_dtype=pl.Float64),
        period=label.replace({text: period.label for text, period in used.items()}).cast(pl.Enum(list(order))),
    )


def _require_distinct(rows: pl.DataFrame, study: CredibilityStudy) -> None:
    """A risk has one row for a period, and a regressor has one value for it."""
    repeated = rows.select("path", "period").filter(pl.struct(pl.all()).is_duplicated())
    if len(repeated):
        path, period = repeated.row(0)
        first, second = _places(rows.filter(path=path, period=period))[:2]
        raise InputError(
            f'{second}: the risk "{path}" has the period "{period}" already, in {first}. Combine the rows or remove '
            "one. If they are different risks, name the column that tells them apart in `levels` or `keep`."
        )
    for column, header in numbered(study, "regressors").items():
        odd = rows.filter(pl.col(column) != pl.col(column).first().over("period"))
        if len(odd):
            raise InputError(
                f'{_places(odd)[0]}: "{header}" differs from the earlier rows of the period "{odd["period"][0]}". '
                "A regressor has one value in each period, for all risks."
            )


def _refuse_a_total_risk(rows: pl.DataFrame) -> None:
    """A risk whose weight and loss are those of all the others together, in every period."""
    amounts = [name for name in ("weight", "loss") if name in rows]
    if not amounts or rows["period"].n_unique() < 2:
        return
    columns = [pl.col(name).cast(pl.Float64) for name in amounts]
    is_half = [(2 * column).is_close(column.sum().over("period"), rel_tol=1e-6) & (column != 0) for column in columns]
    if "ratio" in rows:
        mean = (pl.col("ratio") * _WEIGHT).sum().over("period") / _WEIGHT.sum().over("period")
        is_half.append(pl.col("ratio").is_close(mean, rel_tol=0.01))
    marked = rows.with_columns(is_total=pl.all_horizontal(*is_half, pl.len().over("period") > 2).fill_null(False))
    totals = marked.filter(pl.col("is_total").all().over("path") & (pl.len().over("path") > 1))
    if len(totals):
        raise InputError(
            f'{_places(totals)[0]}: "{totals["path"][0]}" is the sum of the other risks in every period, and would be '
            "priced as a risk. Delete its rows, or list the risks in keep."
        )


def _doubtful_columns(study: CredibilityStudy, rows: pl.DataFrame) -> Iterator[Note]:
    """Columns that were perhaps meant otherwise."""
    if "weight" not in rows and study.model != "buhlmann":
        message = 'No column is the weight, so every row weighs 1. Name one with columns = { weight = "..." }.'
        yield Note("missing_column", message)
    if "period" not in rows and study.model != "limited_fluctuation":
        message = (
            "No column is the period, so every row counts, even a repeated one or one after the valuation. "
            'Name one with columns = { period = "..." }.'
        )
        yield Note("missing_column", message)
    header = " ".join(study.headers("ratio"))
    if "weight" in rows and header_key(header) in _TOTALS:
        message = (
            f'The column "{header}" is read as an amount per unit of weight. If it is a total, say '
            f'columns = {{ loss = "{header}" }}.'
        )
        yield Note("implausible", message)
