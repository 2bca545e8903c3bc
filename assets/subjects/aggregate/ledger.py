"""The claims of a segment of the ledger, each at what it has cost and is still expected to cost."""

from collections.abc import Iterator

import polars as pl

from actuarial import Note
from actuarial.text import nearest
from assets.book.aggregate import AggregateStudy
from assets.book.errors import InputError
from assets.engine.step import Output, Quarter
from assets.engine.warehouse import literal
from assets.subjects.aggregate.files import section, within_dates
from assets.subjects.ledger.rows import all_rows, ledger_columns, movements

MUCH_ESTIMATED = 0.1  # the share of case reserves in the amounts from which they get a warning


def require_claims(quarter: Quarter, name: str) -> None:
    segment = quarter.book.aggregate[name].segment
    place = f"book.toml, {section(name)}.segment"
    if not quarter.book.claims:
        raise InputError(f"{place}: the book has no ledger. Add a section [claims], or give the study a file.")
    if "claim_id" not in ledger_columns(quarter):
        raise InputError(f"{place}: the ledger has no claim_id, so its payments cannot be added up by claim. Add one.")
    if quarter.book.aggregate[name].develop and "case_reserve" not in ledger_columns(quarter):
        raise InputError(
            f"book.toml, {section(name)}.develop: the ledger has no case reserves, so open claims cannot be told from "
            "settled ones. Add them, or end the period earlier with accidents_to instead."
        )
    segments = quarter.query(f"SELECT DISTINCT segment FROM {all_rows(quarter)} ORDER BY segment")["segment"]
    if segment not in segments:
        raise InputError(f'{place}: the ledger has no segment "{segment}". {nearest(segment, segments)}')


def claim_movements(quarter: Quarter, study: AggregateStudy, *also: str) -> str:
    """SQL for the ledger's rows beneath a study. `case_reserve` is null if the ledger has none."""
    reserve = "case_reserve" if "case_reserve" in ledger_columns(quarter) else "NULL::DECIMAL(38, 6)"
    columns = ["file", "line", "claim_id", "accident_date AS date", "paid", f"{reserve} AS case_reserve", *also]
    return f"""(
        SELECT {", ".join(columns)} FROM {movements(quarter)}
        WHERE segment = {literal(study.segment)} AND {within_dates(quarter, study, "accident_date")}
    )"""


def ledger_claims(quarter: Quarter, name: str, output: Output) -> pl.DataFrame:
    """Claim_id, date and loss. What a reader should know of them is added to `output`."""
    study = quarter.book.aggregate[name]
    sums = quarter.query(f"""
        SELECT claim_id, date, sum(paid) + coalesce(sum(case_reserve), 0) AS loss, sum(case_reserve) AS case_reserve,
               count(*) AS rows
        FROM {claim_movements(quarter, study)} GROUP BY claim_id, date ORDER BY date, claim_id
    """)
    claims = sums.drop_nulls("claim_id")
    unnamed = sums.filter(pl.col("claim_id").is_null())
    if len(unnamed):
        rows = unnamed["rows"].sum()
        amount = unnamed["loss"].sum()
        message = f"Left out for want of a claim_id: {rows:,} rows of the ledger, for {amount:,.2f}."
        output.add_notes(name, Note("rows_left_out", message))
    if claims.is_empty():
        return claims
    repeated = len(claims) - claims["claim_id"].n_unique()
    if repeated:
        message = f"A claim_id comes again with another accident date {repeated:,} times, and counts as another claim."
        output.add_notes(name, Note("repeated_claims", message))
    if not study.develop:
        output.add_notes(name, *_undeveloped(study, claims))
    if study.inflation is None:
        first = claims["date"][0].year
        last = claims["date"][-1].year
        years = f"{first} to {last}" if first < last else first
        message = f"The claims of {years} are in the money of their day, not next year's."
        advice = "State the yearly claims inflation, as in inflation = 0.03, or 0."
        output.add_notes(name, Note("no_inflation", f"{message} {advice}"))
    return claims.select("claim_id", "date", "loss")


def _undeveloped(study: AggregateStudy, claims: pl.DataFrame) -> Iterator[Note]:
    advice = "Large claims tend to be reported and settled late, so"
    unsettled = claims.filter(pl.col("case_reserve") > 0)
    if claims["case_reserve"].has_nulls():
        message = "The ledger has no case reserves, so a claim that is still open counts at what has been paid so far."
        if study.accidents_to:
            yield Note("undeveloped_claims", message, "info")
        else:
            yield Note("undeveloped_claims", f"{message} {advice} end the period earlier with accidents_to.")
    elif len(unsettled):
        reserves = float(unsettled["case_reserve"].sum())
        share = reserves / max(float(claims.filter(pl.col("loss") > 0)["loss"].sum()), reserves)
        message = (
            f"{len(unsettled):,} of the {len(claims):,} claims are open, and count at paid plus case reserve with no "
            f"further development. Case reserves are {share:.1%} of the amounts."
        )
        note = Note("undeveloped_claims", f"{message} {advice} consider develop = true.")
        yield note if share > MUCH_ESTIMATED else note.as_info()
