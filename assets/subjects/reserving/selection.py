"""The booked reserve: the library's selection from the methods' stored results."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from actuarial import Floats, Refusal
from actuarial.reserving import METHODS, Basis, Booking, OneYear, Projection, Reserves, Segment
from assets.engine.step import Output, Quarter
from assets.subjects.reserving.fitting import add_result
from assets.subjects.reserving.holding import with_ultimates_to_hold
from assets.subjects.reserving.segments import booked_bases
from assets.subjects.reserving.tables import (
    ADJUSTMENTS,
    CASH_FLOWS,
    SELECTED,
    SELECTION_WEIGHTS,
    SELECTIONS,
    SKIPPED_METHODS,
)

_RESULTS = """
    WITH by_origin AS (
        SELECT segment, basis, method, list(latest ORDER BY rowid) AS latest, list(ultimate ORDER BY rowid) AS ultimate,
               list(coalesce(reserve, ibnr) ORDER BY rowid) AS reserve, list(std_error ORDER BY rowid) AS std_error
        FROM reserves WHERE quarter = $quarter AND method <> 'selected' GROUP BY ALL
    ), one_year AS (
        SELECT segment, basis, method, list(std_error ORDER BY rowid) AS one_year_error
        FROM cdr WHERE quarter = $quarter GROUP BY ALL
    ), quantiles AS (
        SELECT segment, basis, method, list_sort(list(value) FILTER (horizon = 'ultimate')) AS to_ultimate,
               list_sort(list(value) FILTER (horizon = 'one_year')) AS over_one_year
        FROM reserve_quantiles WHERE quarter = $quarter GROUP BY ALL
    )
    SELECT by_origin.*, total.std_error AS total_error, one_year_error, cdr_total.std_error AS one_year_total_error,
           to_ultimate, over_one_year
    FROM by_origin
    JOIN (FROM reserve_totals WHERE quarter = $quarter) total USING (segment, basis, method)
    LEFT JOIN one_year USING (segment, basis, method)
    LEFT JOIN (FROM cdr_totals WHERE quarter = $quarter) cdr_total USING (segment, basis, method)
    LEFT JOIN quantiles USING (segment, basis, method)
"""


def selected_reserves(quarter: Quarter) -> Output:
    """The booked reserve of each segment, with a range centred on it and its expected payments."""
    output = Output()
    for stored in _stored_projections(quarter):
        projection = replace(stored, basis=with_ultimates_to_hold(quarter, stored.basis, output)).with_selection()
        basis = projection.basis
        output.add_notes(basis.segment.name, *projection.notes)
        if projection.selected and projection.booking:
            add_result(output, basis, SELECTED, projection.selected)
            _add_selections(output, basis, projection.booking, projection.range_method)
        if projection.cash_flows is not None:
            _add_cash_flows(output, basis.segment, projection.cash_flows)
    return output


def _stored_projections(quarter: Quarter) -> Iterator[Projection]:
    """What `run_methods` gave on each basis that a segment's reserve rests on, as earlier steps stored it."""
    results = quarter.query(_RESULTS).partition_by("segment", as_dict=True)
    skipped = quarter.read(SKIPPED_METHODS).partition_by("segment", as_dict=True)
    for name, basis in booked_bases(quarter).items():
        own = results.get((name,), pl.DataFrame())
        rows = {(row["basis"].item(), row["method"].item()): row for row in own.iter_slices(1)}
        declined = skipped.get((name,), pl.DataFrame()).iter_rows(named=True)
        yield Projection(
            basis=basis,
            results={key: _result(basis.segment, row) for key, row in rows.items() if key[0] in basis.bases_in_use},
            skipped={(row["basis"], row["method"]): row["reason"] for row in declined},
        )


def _result(segment: Segment, row: pl.DataFrame) -> Reserves:
    def values(column: str) -> Floats:
        return row[column].item().to_numpy()

    total_error = row["total_error"].item()
    one_year = None
    if row["one_year_total_error"].item() is not None:
        one_year = OneYear(std_error=values("one_year_error"), total_std_error=row["one_year_total_error"].item())
    horizons = {"ultimate": "to_ultimate", "one_year": "over_one_year"}
    table = {horizon: values(column) for horizon, column in horizons.items() if row[column].item() is not None}
    return Reserves(
        origins=segment.origins,
        latest=values("latest"),
        ultimate=values("ultimate"),
        reserve=values("reserve"),
        std_error=None if total_error is None else values("std_error"),
        total_std_error=total_error,
        one_year=one_year,
        quantile_table=table or None,
    )


def _add_selections(output: Output, basis: Basis, booking: Booking, range_method: str | None) -> None:
    try:
        pattern = METHODS["chain_ladder"].fit(basis).pattern
    except Refusal:
        pattern = None
    output.add(
        SELECTIONS,
        segment=basis.segment.name,
        basis=basis.name,
        origin=basis.segment.origins,
        method=[_how_booked(booking, row) for row in range(len(booking.weights))],
        range_method=range_method,
        scale=pattern and pattern.scale,
        share=pattern and pattern.share,
        raised_to_floor=booking.raised_to_floor,
        adjusted_by=booking.adjusted_by,
        **{name: pl.Series(getattr(booking, name), nan_to_null=True) for name in ("by_methods", "held", "typed")},
    )
    weights = [
        (*pick, origin, weight)
        for origin, own in zip(basis.segment.origins, booking.weights, strict=True)
        for pick, weight in own.items()
    ]
    columns = ["basis", "method", "origin", "weight"]
    output.add(SELECTION_WEIGHTS, pl.DataFrame(weights, columns, orient="row"), segment=basis.segment.name)
    for adjustment in booking.adjustments:
        output.add(ADJUSTMENTS, segment=basis.segment.name, **adjustment.model_dump())


def _how_booked(booking: Booking, row: int) -> str:
    if not np.isnan(booking.typed[row]):
        return "typed"
    if not np.isnan(booking.held[row]):
        return "held"
    methods = {pick.method for pick in booking.weights[row]}
    return methods.pop() if len(methods) == 1 else "weighted"


def _add_cash_flows(output: Output, segment: Segment, flows: Floats) -> None:
    rows, columns = np.nonzero(flows)
    periods = (columns + 1).tolist()
    output.add(
        CASH_FLOWS,
        segment=segment.name,
        origin=[segment.origins[row] for row in rows],
        period=periods,
        period_ends=[segment.period_end(period) for period in periods],
        amount=flows[rows, columns],
    )
