"""Running an asset's methods on every segment, and turning any method's result into rows."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from actuarial.reserving import LEVELS, METHODS, Basis, Reserves, methods_of, run_methods
from assets.engine.step import Output, Quarter
from assets.subjects.reserving.details import add_details
from assets.subjects.reserving.segments import booked_bases
from assets.subjects.reserving.tables import (
    CDR,
    CDR_TOTALS,
    RESERVE_QUANTILES,
    RESERVE_TOTALS,
    RESERVES,
    SELECTED,
    SIMULATIONS,
    SKIPPED_METHODS,
)

# The methods that have an asset of their own. The asset `reserves` runs all the others.
_OWN_ASSETS = {
    "calibrated": ["joint", "calibrated"],
    "bootstrap": ["bootstrap"],
    "regional_bootstrap": ["regional_bootstrap"],
    "bayesian_models": ["lognormal", "poisson", "poisson_effects", "car", "loglogistic", "weibull"],
    "model_averages": ["growth_average", "tail_average"],
}


def bases_wanting(quarter: Quarter, names: Collection[str]) -> list[Basis]:
    """The segments whose judgement calls for any of these methods, on their booked basis."""
    wanted = set(names)
    if all(wanted.isdisjoint(methods_of(layer.keys)) for layer in quarter.book.reserving.layers()):
        return []
    return [basis for basis in booked_bases(quarter).values() if not wanted.isdisjoint(methods_of(basis.judgement))]


def fit_methods(asset: str, quarter: Quarter) -> Output:
    """The output of an asset's methods."""
    elsewhere = {name for names in _OWN_ASSETS.values() for name in names}
    names = [name for name in METHODS if name not in elsewhere] if asset == "reserves" else _OWN_ASSETS[asset]
    return Output().extend(*quarter.workers.map(partial(_fit_segment, names), bases_wanting(quarter, names), asset))


def _fit_segment(names: list[str], booked: Basis) -> Output:
    output = Output()
    segment = booked.segment
    projection = run_methods(segment, booked.judgement, only=names, seed=booked.seed)
    bases = {name: replace(booked, name=name) for name in segment.bases}
    for (name, method), result in projection.results.items():
        add_details(output, bases[name], method, result)
        add_result(output, bases[name], method, result)
    for (name, method), reason in projection.skipped.items():
        output.add(SKIPPED_METHODS, segment=segment.name, basis=name, method=method, reason=reason)
    output.add_notes(segment.name, *projection.notes)
    return output


def add_result(output: Output, basis: Basis, method: str, result: Reserves) -> None:
    """A result's rows by origin and in total, and its distribution."""
    keys = {"segment": basis.segment.name, "basis": basis.name, "method": method}
    triangles = basis.segment.triangles
    has_paid = "paid" in triangles
    amounts = {"latest": result.latest, "ultimate": result.ultimate}
    if has_paid:
        amounts |= {"paid": triangles["paid"].diagonal, "reserve": result.reserve}
    if "incurred" in triangles and not np.isnan(triangles["incurred"].diagonal).any():
        amounts["ibnr"] = result.ultimate - triangles["incurred"].diagonal
    totals = {name: by_origin.sum() for name, by_origin in amounts.items()}
    output.add(RESERVES, **keys, origin=result.origins, std_error=result.std_error, **amounts)
    if method == SELECTED and has_paid and result.total_std_error is not None:
        totals |= {"range_mean": result.range_mean, "percentile": result.percentile}
    output.add(RESERVE_TOTALS, **keys, std_error=result.total_std_error, **totals)

    if has_paid and result.total_std_error is not None:
        output.add(RESERVE_QUANTILES, **keys, horizon="ultimate", probability=LEVELS, value=result.quantiles(LEVELS))
    if result.one_year:
        capital = result.capital if has_paid or method != SELECTED else None
        output.add(CDR, **keys, origin=result.origins, std_error=result.one_year.std_error)
        output.add(CDR_TOTALS, **keys, std_error=result.one_year.total_std_error, capital=capital)
    if has_paid and result.one_year:
        values = result.quantiles(LEVELS, "one_year")
        output.add(RESERVE_QUANTILES, **keys, horizon="one_year", probability=LEVELS, value=values)
    if result.samples is not None:
        output.add(SIMULATIONS, **keys, seed=basis.seed, stream=str(list(basis.stream)), draws=len(result.samples))
