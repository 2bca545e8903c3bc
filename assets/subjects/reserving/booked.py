"""Stored results, read back as the library takes them."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from actuarial import Floats
from actuarial.reserving import Basis, OneYear, Reserves, Segment
from assets.engine.step import Quarter
from assets.subjects.reserving.cash_flows import cash_flow_matrix
from assets.subjects.reserving.tables import CASH_FLOWS

Results = dict[tuple[str, str], Reserves]  # by basis and method
_RESULTS = """
    WITH by_origin AS (
        SELECT segment, basis, method, list(latest ORDER BY rowid) AS latest, list(ultimate ORDER BY rowid) AS ultimate,
               list(coalesce(reserve, ibnr) ORDER BY rowid) AS reserve, list(std_error ORDER BY rowid) AS std_error
        FROM reserves WHERE quarter = $quarter AND (method = 'selected') = $is_booked GROUP BY ALL
    ), one_year AS (
        SELECT segment, basis, method, list(std_error ORDER BY rowid) AS one_year_error
        FROM cdr WHERE quarter = $quarter GROUP BY ALL
    ), quantiles AS (
        SELECT segment, basis, method, list_sort(list(value) FILTER (horizon = 'ultimate')) AS to_ultimate,
               list_sort(list(value) FILTER (horizon = 'one_year')) AS over_one_year
        FROM reserve_quantiles WHERE quarter = $quarter GROUP BY ALL
    )
    SELECT by_origin.*, total.std_error AS total_error, total.range_mean, one_year_error,
           cdr_total.std_error AS one_year_total_error, to_ultimate, over_one_year
    FROM by_origin
    JOIN (FROM reserve_totals WHERE quarter = $quarter) total USING (segment, basis, method)
    LEFT JOIN one_year USING (segment, basis, method)
    LEFT JOIN (FROM cdr_totals WHERE quarter = $quarter) cdr_total USING (segment, basis, method)
    LEFT JOIN quantiles USING (segment, basis, method)
"""


def stored_results(quarter: Quarter, bases: Mapping[str, Basis], *, is_booked: bool = False) -> dict[str, Results]:
    """By segment, those of its methods on the bases in use; or, with `is_booked`, only its selected reserve."""
    results: dict[str, Results] = {name: {} for name in bases}
    for row in quarter.query(_RESULTS, is_booked=is_booked).iter_slices(1):
        name, basis, method = row.select("segment", "basis", "method").row(0)
        if name in bases and basis in bases[name].bases_in_use:
            results[name][basis, method] = _result(bases[name].segment, row)
    return results


def booked_reserves(quarter: Quarter, bases: Mapping[str, Basis]) -> dict[str, Reserves]:
    """The selected reserve of each of these segments, unless it is withheld."""
    stored = stored_results(quarter, bases, is_booked=True)
    return {name: result for name, results in stored.items() for result in results.values()}


def booked_cash_flows(quarter: Quarter, bases: Mapping[str, Basis]) -> dict[str, Floats]:
    """By origin and period, of each of these segments that has them or has nothing left to pay."""
    settled = quarter.query("""
        SELECT segment FROM reserves WHERE quarter = $quarter AND method = 'selected'
        GROUP BY segment HAVING max(abs(reserve)) = 0
    """)["segment"]
    flows = {name: np.zeros((len(bases[name].segment.origins), 1)) for name in settled if name in bases}
    for (name,), rows in quarter.read(CASH_FLOWS).partition_by("segment", as_dict=True).items():
        if name in bases:
            flows[name] = cash_flow_matrix(rows, bases[name].segment.origins)
    return flows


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
        range_mean=row["range_mean"].item(),
    )
