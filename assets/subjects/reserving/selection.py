"""The booked reserve: the library's selection from the methods' stored results."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from actuarial import Refusal
from actuarial.reserving import METHODS, Basis, Booking, Projection
from assets.engine.step import Output, Quarter
from assets.subjects.reserving.booked import stored_results
from assets.subjects.reserving.cash_flows import cash_flow_rows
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


def selected_reserves(quarter: Quarter) -> Output:
    """The booked reserve of each segment, with its range and its expected payments."""
    output = Output()
    for stored in _stored_projections(quarter):
        projection = replace(stored, basis=with_ultimates_to_hold(quarter, stored.basis, output)).with_selection()
        basis = projection.basis
        output.add_notes(basis.segment.name, *projection.notes)
        if projection.selected and projection.booking:
            add_result(output, basis, SELECTED, projection.selected)
            _add_selections(output, basis, projection.booking, projection.range_method)
        if projection.cash_flows is not None:
            rows = cash_flow_rows(basis.segment, amount=projection.cash_flows)
            output.add(CASH_FLOWS, rows, segment=basis.segment.name)
    return output


def _stored_projections(quarter: Quarter) -> Iterator[Projection]:
    """What `run_methods` gave on each basis that a segment's reserve rests on, as earlier steps stored it."""
    bases = booked_bases(quarter)
    results = stored_results(quarter, bases)
    skipped = quarter.read(SKIPPED_METHODS).partition_by("segment", as_dict=True)
    for name, basis in bases.items():
        declined = skipped.get((name,), pl.DataFrame()).iter_rows(named=True)
        yield Projection(
            basis=basis,
            results=results[name],
            skipped={(row["basis"], row["method"]): row["reason"] for row in declined},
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
