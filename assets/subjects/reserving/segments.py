"""A stored quarter's segments as the library takes them, each with the judgement in force."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from actuarial import Floats
from actuarial.periods import month_of
from actuarial.reserving import Basis, ClaimAmounts, Ledger, Segment, Triangle
from assets.book.book import Book
from assets.book.reserving import BASES
from assets.engine.step import Output, Quarter
from assets.engine.tables import Table
from assets.subjects.ledger.tables import LEDGER_SUMS
from assets.subjects.reserving.tables import HELD_ULTIMATES
from assets.subjects.triangles.claim_amounts import asks_for_claims
from assets.subjects.triangles.from_ledger import month_number
from assets.subjects.triangles.premiums import monthly_premiums
from assets.subjects.triangles.tables import (
    CLAIM_AMOUNTS,
    CLAIM_FLOORS,
    INTERIM_CELLS,
    ORIGINS,
    SAME_MONTHS,
    SEGMENTS,
    TRIANGLES,
)


def is_holding(book: Book) -> bool:
    return any(layer.keys.hold for layer in book.reserving.layers())


def booked_bases(quarter: Quarter, names: Iterable[str] | None = None) -> dict[str, Basis]:
    """The named segments or all, each on its booked basis. They hold no connection, so they can go to a worker."""
    bases = {}
    held = quarter.read(HELD_ULTIMATES) if is_holding(quarter.book) else None
    for segment in load_segments(quarter, names):
        basis = booked_basis(segment, quarter.book, quarter.end)
        bases[segment.name] = basis if held is None else holding(quarter, basis, held.filter(segment=segment.name))
    return bases if held is None else with_monthly_premiums(quarter, bases)


def booked_basis(segment: Segment, book: Book, end: date) -> Basis:
    """A segment under the judgement that a book has in force at a quarter's end."""
    booked = "incurred" if segment.bases == ["incurred"] else None
    return Basis.booked_for(segment, book.reserving.for_segment(segment.name, end, booked), book.seed)


def with_monthly_premiums(quarter: Quarter, bases: Mapping[str, Basis]) -> dict[str, Basis]:
    """With the premium as its file has it, so that a segment can be cut inside an origin."""
    segments = {name: basis.segment for name, basis in bases.items()}
    from_ledger = [name for name, segment in segments.items() if segment.ledger]
    filled = dict(bases)
    for name, monthly in monthly_premiums(quarter, segments, from_ledger, Output()).items():
        premiums = {month: float(premium) for month, premium in monthly.items()}
        filled[name] = replace(bases[name], segment=replace(segments[name], monthly_premium=premiums))
    return filled


def holding(quarter: Quarter, basis: Basis, rows: pl.DataFrame) -> Basis:
    """With these rows of `held_ultimates` in its judgement."""
    hold = quarter.book.reserving.for_segment(basis.segment.name, quarter.end).hold
    if hold and len(rows):
        ultimates = dict(rows.select("origin", "ultimate").iter_rows())
        hold = hold.model_copy(update={"ultimates": ultimates})
    return replace(basis, judgement=basis.judgement.model_copy(update={"hold": hold}))


def load_segments(quarter: Quarter, names: Iterable[str] | None = None) -> list[Segment]:
    chosen = pl.lit(True) if names is None else pl.col("segment").is_in(list(names))

    def by_segment(table: Table) -> dict[str, pl.DataFrame]:
        rows = quarter.read(table).filter(chosen).with_columns(pl.col(pl.Decimal).cast(pl.Float64))
        return {name: own for (name,), own in rows.partition_by("segment", as_dict=True).items()}

    origins = by_segment(ORIGINS)
    cells = by_segment(TRIANGLES)
    same_months = by_segment(SAME_MONTHS)
    interim = by_segment(INTERIM_CELLS)
    sums = by_segment(LEDGER_SUMS)
    claims = _claims(quarter, chosen)
    segments = []
    for name, _, valued_at, months, first_age in quarter.read(SEGMENTS).filter(chosen).iter_rows():
        own = origins[name]
        dated = own["starts"][0] is not None
        start = month_of(own["starts"][0]) if dated else 0
        valued = start + (own["reached"][0] - 1) * months + first_age - 1
        segment = Segment(
            name=name,
            periods={
                label: range(start + at * months, start + (at + 1) * months) for at, label in enumerate(own["origin"])
            },
            valued=valued,
            premium=own["premium"].to_numpy(),
            dated=dated,
            lag=month_of(valued_at) - valued,
            fiscal_end=quarter.book.reserving_with("year_end").for_segment(name, quarter.end).year_end,
            ledger=replace(_ledger(sums[name]), claims=claims.get(name)) if name in sums else None,
        )
        triangles = _triangles(segment, _matrices(cells[name]), _matrices(same_months.get(name)))
        segments.append(replace(segment, triangles=triangles, interim=_columns(segment, interim.get(name))))
    return segments


def _ledger(sums: pl.DataFrame) -> Ledger:
    names = ("case_reserve", "claim_count", "closed_count")
    optional = {name: sums[name].to_numpy() for name in names if not sums[name].has_nulls()}
    return Ledger.of(
        accident_date=sums["accident_month"].to_numpy(),
        transaction_date=sums["booked_in"].to_numpy(),
        paid=sums["paid"].to_numpy(),
        **optional,
    )


def _claims(quarter: Quarter, chosen: pl.Expr) -> dict[str, ClaimAmounts]:
    """By segment, of those that have a threshold or a layer."""
    if not asks_for_claims(quarter.book):
        return {}
    rows = quarter.read(CLAIM_AMOUNTS).with_columns((pl.col(pl.Decimal) * 10**6).cast(pl.Float64))
    claims = {}
    for name, above in quarter.read(CLAIM_FLOORS).filter(chosen).iter_rows():
        own = rows.filter(segment=name)
        claims[name] = ClaimAmounts(
            accident=own.select(month_number("accident_date")).to_series().to_numpy(),
            booked=own.select(month_number("booked_in")).to_series().to_numpy(),
            before={measure: own[f"{measure}_before"].to_numpy() for measure in BASES},
            after={measure: own[measure].to_numpy() for measure in BASES},
            above=above,
        )
    return claims


def _matrices(cells: pl.DataFrame | None) -> dict[str, Floats]:
    """By measure. Rows are stored origin by origin."""
    if cells is None:
        return {}
    measures = cells["measure"].to_numpy()
    developments = cells["development"].to_numpy()
    values = cells["value"].to_numpy()
    matrices = {}
    for measure in dict.fromkeys(measures):
        column = developments[measures == measure] - 1
        row = (column == 0).cumsum() - 1
        matrices[measure] = np.full((row[-1] + 1, column.max() + 1), np.nan)
        matrices[measure][row, column] = values[measures == measure]
    return matrices


def _triangles(segment: Segment, cells: Mapping[str, Floats], same_months: Mapping[str, Floats]) -> dict[str, Triangle]:
    triangles = {}
    elapsed = segment.first_age / segment.period_months
    for measure, values in cells.items():
        triangle = Triangle.from_cumulative(
            values,
            origins=segment.origins,
            reached=np.minimum(segment.reached, values.shape[1]),
            periods_per_year=12 // segment.period_months,
        )
        if elapsed < 1 and segment.reached[-1] == 1:
            triangle = triangle.part_way(elapsed, same_months.get(measure))
        triangles[measure] = replace(triangle, first_age=segment.first_age)
    return triangles


def _columns(segment: Segment, cells: pl.DataFrame | None) -> dict[str, dict[int, Floats]]:
    """By measure and age, a value for each origin."""
    columns: dict[str, dict[int, Floats]] = {}
    if cells is None:
        return columns
    row_of = {origin: row for row, origin in enumerate(segment.origins)}
    for measure, origin, age, value in cells.select("measure", "origin", "age_months", "value").iter_rows():
        by_age = columns.setdefault(measure, {})
        by_age.setdefault(age, np.full(len(row_of), np.nan))[row_of[origin]] = value
    return columns
