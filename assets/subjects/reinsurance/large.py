"""The large claims of each segment, and the split of its triangles and ultimates at the threshold."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from actuarial import Floats, Refusal
from actuarial.reserving import Basis, capped_part, excess_of, split_at, treaties_by_origin
from assets.engine.step import Output, Quarter
from assets.subjects.reinsurance.cells import cell_rows
from assets.subjects.reinsurance.tables import CAPPED_TRIANGLES, EXCESS_LOADS, EXCESS_ULTIMATES, LARGE_CLAIMS
from assets.subjects.reserving.booked import booked_reserves
from assets.subjects.reserving.segments import booked_bases
from assets.subjects.triangles.claim_amounts import asks_for_claims
from assets.subjects.triangles.from_ledger import month_number
from assets.subjects.triangles.tables import CLAIM_AMOUNTS, CLAIM_FLOORS


def large_claims(quarter: Quarter) -> Output:
    """The claims above a threshold or a retention, the capped and excess triangles, and the loads on the excess."""
    output = Output()
    if not asks_for_claims(quarter.book):
        return output
    bases = booked_bases(quarter, quarter.read(CLAIM_FLOORS)["segment"])
    booked = booked_reserves(quarter, bases)
    claims = quarter.read(CLAIM_AMOUNTS).unique(["segment", "claim_id", "accident_date"], keep="last")
    for name, basis in bases.items():
        output.add(LARGE_CLAIMS, _listed(quarter, basis, claims.filter(segment=name)))
        if basis.judgement.large:
            thresholds = basis.judgement.large.thresholds(basis.segment)
            _add_triangles(output, basis, thresholds)
            if name not in booked:
                continue
            with suppress(Refusal):  # the ultimates are typed or held, and no method gives a load
                ultimate = booked[name].ultimate
                capped = capped_part(basis, ultimate)
                parts = {"threshold": thresholds, "capped": capped, "excess": ultimate - capped}
                output.add(EXCESS_ULTIMATES, segment=name, origin=basis.segment.origins, **parts)
    return output


def _add_triangles(output: Output, booked: Basis, thresholds: Floats) -> None:
    segment = booked.segment
    below, above = split_at(segment, thresholds)
    for measure in segment.bases:
        cells = {"capped": below.triangles[measure].cumulative, "excess": above[measure].cumulative}
        output.add(CAPPED_TRIANGLES, cell_rows(segment, measure, **cells))
        with suppress(Refusal):  # the methods are then skipped, and say why
            excess = excess_of(replace(booked, name=measure))
            assert excess
            loads = excess.loads.measured
            steps = range(1, len(loads) + 1)
            output.add(EXCESS_LOADS, segment=segment.name, basis=measure, development=steps, load=loads)


def _listed(quarter: Quarter, basis: Basis, claims: pl.DataFrame) -> pl.DataFrame:
    """`claims` has the last stored row of each."""
    segment = basis.segment
    large = basis.judgement.large
    stated = quarter.book.treaties_of(segment.name)
    treaties = treaties_by_origin(segment, stated)
    thresholds = large.thresholds(segment) if large else np.full(len(treaties), np.inf)
    bounds = np.minimum(thresholds, [treaty.on_whole_claims[0] for treaty in treaties])

    months = claims.select(month_number("accident_date")).to_series().to_numpy()
    row = (months - segment.periods[segment.origins[0]].start) // segment.period_months
    has_moved = pl.col("booked_in") == quarter.end
    claims = claims.with_columns(
        origin=pl.Series(segment.origins).gather(row),
        moved=pl.when(has_moved).then(pl.col("incurred") - pl.col("incurred_before")).otherwise(0),
    )
    paid, incurred, moved = (claims[name].cast(pl.Float64).to_numpy() for name in ("paid", "incurred", "moved"))
    if large:
        claims = claims.with_columns(excess=(incurred - thresholds[row]).clip(min=0))
    if stated:
        ceded = np.zeros((2, len(claims)))
        for at, treaty in enumerate(treaties):
            ceded[:, row == at] = treaty.ceded(np.array([paid, incurred])[:, row == at])
        claims = claims.with_columns(ceded_paid=ceded[0], ceded_incurred=ceded[1])
    is_large = np.max([paid, incurred, incurred - moved], axis=0) > bounds[row]
    return claims.filter(is_large).sort("incurred", "accident_date", "claim_id", descending=[True, False, False])
