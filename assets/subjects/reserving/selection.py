"""The booked reserve: the library's selection from the methods' stored results."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from actuarial import Floats, Refusal
from actuarial.reserving import METHODS, Basis, OneYear, Projection, Reserves, Segment
from assets.engine.step import Output, Quarter
from assets.subjects.reserving.fitting import add_result
from assets.subjects.reserving.segments import booked_bases
from assets.subjects.reserving.tables import CASH_FLOWS, SELECTED, SELECTIONS, SKIPPED_METHODS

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
        projection = stored.with_selection()
        basis = projection.basis
        output.add_notes(basis.segment.name, *projection.notes)
        if projection.selected:
            add_result(output, basis, SELECTED, projection.selected)
            _add_selections(output, basis, projection.range_method)
        if projection.cash_flows is not None:
            _add_cash_flows(output, basis.segment, projection.cash_flows)
    return output


def _stored_projections(quarter: Quarter) -> Iterator[Projection]:
    """What `run_methods` gave for each segment's booked basis, as the steps before this one stored it."""
    results = quarter.query(_RESULTS).partition_by("segment", "basis", as_dict=True)
    skipped = quarter.read(SKIPPED_METHODS).partition_by("segment", "basis", as_dict=True)
    for name, basis in booked_bases(quarter).items():
        own = results.get((name, basis.name), pl.DataFrame())
        declined = skipped.get((name, basis.name), pl.DataFrame())
        yield Projection(
            basis=basis,
            results={(basis.name, row["method"].item()): _result(basis.segment, row) for row in own.iter_slices(1)},
            skipped={(basis.name, row["method"]): row["reason"] for row in declined.iter_rows(named=True)},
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


def _add_selections(output: Output, basis: Basis, range_method: str | None) -> None:
    try:
        pattern = METHODS["chain_ladder"].fit(basis).pattern
    except Refusal:
        pattern = None
    output.add(
        SELECTIONS,
        segment=basis.segment.name,
        basis=basis.name,
        origin=basis.segment.origins,
        method=basis.selected,
        range_method=range_method,
        scale=pattern and pattern.scale,
        share=pattern and pattern.share,
    )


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
