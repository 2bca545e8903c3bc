"""The tie of paid to date and case reserves to the general ledger's totals."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import polars as pl

from actuarial import Note
from actuarial.periods import last_day, month_of, months_named
from actuarial.text import amount_text
from assets.book.book import Book
from assets.book.errors import InputError
from assets.engine.step import Output, Quarter
from assets.sources.dates import parse_date
from assets.sources.files import Field, File
from assets.sources.inputs import Input
from assets.sources.rows import read_rows
from assets.subjects.controls.tables import CONTROL_TOTALS

SECTION = "controls"
WHOLE_BOOK = "book"
MEASURES = {"paid": "Paid to date", "case_reserve": "The case reserve"}
FIELDS = [
    Field("quarter", "text", also=("period", "as_at", "valuation_date", "date")),
    Field("segment", "text", optional=True),
    Field("paid", "money", optional=True, may_be_empty=True, also=("paid_to_date",)),
    Field("case_reserve", "money", optional=True, may_be_empty=True, also=("case_reserves",)),
]


def inputs(book: Book) -> list[Input]:
    if not book.controls.place:
        return []

    def read(file: File) -> Iterator[pl.DataFrame]:
        for rows in read_rows(file, FIELDS):
            yield rows.rename({"quarter": "period"})  # the view of the rows has a `quarter` of its own

    return [Input(SECTION, "general_ledger", book.controls, read, outside=_of_other_dates)]


def _date_of(quarter: Quarter, label: str, place: str) -> date:
    months = months_named(label)
    if months:
        return last_day(months[-1])
    days = [parse_date(label, order) for order in ("day_first", "month_first")]
    for day in filter(None, days):
        if day == last_day(month_of(day)):
            return day
    raise InputError(f'{place}: "{label}" is not a quarter. Write it as {quarter.label} or {quarter.end}.')


def _dated(quarter: Quarter, rows: str) -> pl.DataFrame:
    stored = quarter.query(f"FROM {rows} ORDER BY file, line")
    labels = stored.unique("period", keep="first", maintain_order=True).select("period", "file", "line")
    dates = {label: _date_of(quarter, label, f"{file}, line {line}") for label, file, line in labels.iter_rows()}
    return stored.with_columns(day=pl.col("period").replace_strict(dates, return_dtype=pl.Date))


def _of_other_dates(quarter: Quarter) -> dict[str, int]:
    others = _dated(quarter, quarter.rows(SECTION)).filter(pl.col("day") != quarter.end)
    return dict(others["file"].value_counts().rows())


def review_general_ledger(quarter: Quarter) -> None:
    if not quarter.book.controls.place:
        return
    rows = _dated(quarter, quarter.rows_as_read(SECTION))
    if MEASURES.keys().isdisjoint(rows.columns):
        advice = 'Name them in [controls]: columns = { paid = "...", case_reserve = "..." }.'
        raise InputError(f"{rows['file'][0]} has neither a column paid nor case_reserve. {advice}")
    own = rows.filter(day=quarter.end)
    keys = [name for name in ("day", "segment") if name in own]
    repeated = own.filter(~pl.struct(keys).is_first_distinct())
    if len(repeated):
        row = repeated.row(0, named=True)
        subject = row.get("segment", "the book")
        raise InputError(
            f"{row['file']}, line {row['line']}: an earlier row has {subject} at {quarter.label}. Keep one."
        )


def latest_diagonals(quarter: Quarter) -> pl.DataFrame:
    """By segment: section, valued_at, and `paid` and `case_reserve` to date, each null where it is not known."""
    return quarter.query("""
        WITH cells AS (
            SELECT segment, measure, arg_max_null(value, development) AS value FROM triangles
            WHERE quarter = $quarter GROUP BY segment, measure, origin
        ), totals AS (
            SELECT segment, measure, if(count(value) = count(*), sum(value), NULL) AS amount FROM cells GROUP BY ALL
        )
        SELECT segment, section, valued_at, min(amount) FILTER (measure = 'paid') AS paid,
               min(amount) FILTER (measure = 'incurred') - min(amount) FILTER (measure = 'paid') AS case_reserve
        FROM segments JOIN totals USING (segment) WHERE quarter = $quarter GROUP BY ALL ORDER BY segment
    """)


def tie(quarter: Quarter, left_out: pl.DataFrame | None) -> Output:
    """`left_out` has the ledger's amounts before accidents_from, which the general ledger may or may not include."""
    output = Output()
    controls = quarter.book.controls
    if not controls.place:
        return output
    rows = _dated(quarter, quarter.rows(SECTION)).filter(day=quarter.end)
    measures = [name for name in MEASURES if name in rows]
    rows = rows.filter(pl.any_horizontal(pl.col(measures).is_not_null()))
    if rows.is_empty():
        message = (
            f"{controls.place} has no amount for {quarter.label}, so nothing is tied to the general ledger. Add it."
        )
        output.add_notes(SECTION, Note("control_total", message))
        return output
    current = latest_diagonals(quarter).filter(valued_at=quarter.end)
    ours = current.rows_by_key("segment", named=True, unique=True)
    early = {} if left_out is None else left_out.rows_by_key("segment", named=True, unique=True)
    groups = quarter.book.segments.groups
    if "segment" not in rows:
        rows = rows.with_columns(segment=pl.lit(WHOLE_BOOK))
        groups = {WHOLE_BOOK: list(ours | early)}
    untied = dict(ours)
    for (name,), own in rows.sort("segment").partition_by("segment", as_dict=True).items():
        members = set(groups.get(name, [name]))
        for member in members:
            untied.pop(member, None)
        for measure in measures:
            if own[measure].is_not_null().any():
                known = [ours[each][measure] for each in members & ours.keys() if ours[each][measure] is not None]
                before = sum((early[each][measure] for each in members & early.keys()), Decimal(0))
                _compare(
                    output, quarter, name, measure, own[measure], sum(known, Decimal(0)) if known else None, before
                )
    for name, row in untied.items():
        message = f"{controls.place} has no amount for it at {quarter.label}, so its {amount_text(row['paid'] or 0)}"
        output.add_notes(name, Note("control_total", f"{message} paid is not tied to the general ledger. Add a row."))
    return output


def _compare(
    output: Output, quarter: Quarter, name: str, measure: str, given: pl.Series, ours: Decimal | None, early: Decimal
) -> None:
    amounts = given.drop_nulls().to_list()  # several, where segments are merged
    theirs = sum(amounts)
    difference = (ours or Decimal(0)) - theirs
    includes_early = abs(difference + early) < abs(difference)
    if includes_early:
        difference += early
    tolerance = quarter.book.controls.tolerance
    if tolerance is None:
        tolerance = sum(0.005 if amount % 1 else 0.5 for amount in amounts)
    ties = abs(difference) <= Decimal(str(tolerance))
    output.add(
        CONTROL_TOTALS,
        segment=name,
        measure=measure,
        general_ledger=theirs,
        triangles=ours,
        left_out=early if includes_early else None,
        difference=difference,
        ties=ties,
    )
    if ties:
        return
    lead = f"{MEASURES[measure]} is {amount_text(theirs)} in the general ledger"
    if ours is None:
        message = f"{lead}, but no triangle at {quarter.label} gives it. Add its data, or check its name."
    else:
        message = (
            f"{lead}, and {amount_text(theirs + difference)} in the claims data: {amount_text(abs(difference))} "
            f"{'more' if difference > 0 else 'less'}. Look for rows that are missing or doubled, or set tolerance."
        )
    output.add_notes(name, Note("control_total", message))
