"""The selected reserve of each segment and of the book, net of its treaties."""

import math

import numpy as np
import polars as pl

from actuarial import Floats, Note, Refusal, regulation
from actuarial.reserving import LEVELS, Net, Reserves, net_cash_flows, net_notes, net_of_reinsurance, net_range
from assets.engine.step import Output, Quarter
from assets.subjects.reinsurance.cells import cell_rows
from assets.subjects.reinsurance.tables import (
    NET_AMOUNTS,
    NET_BOOK_TOTALS,
    NET_CASH_FLOWS,
    NET_QUANTILES,
    NET_RESERVES,
    NET_TOTALS,
    NET_TRIANGLES,
    TREATIES,
)
from assets.subjects.reserving.booked import booked_cash_flows, booked_reserves
from assets.subjects.reserving.cash_flows import cash_flow_rows
from assets.subjects.reserving.segments import booked_bases
from assets.subjects.reserving.tables import BOOK_TOTALS, SELECTIONS
from assets.subjects.reserving.totals import diversified, stated_correlation


def net_reserves(quarter: Quarter) -> Output:
    """Gross, ceded and net: the reserve, its parts, its cash flows and present value, and its range where exact."""
    output = Output()
    if not quarter.book.reinsurance:
        return output
    bases = {name: basis for name, basis in booked_bases(quarter).items() if "paid" in basis.segment.triangles}
    flows = booked_cash_flows(quarter, bases)
    range_methods = dict(quarter.read(SELECTIONS).select("segment", "range_method").iter_rows())
    for name, gross in booked_reserves(quarter, bases).items():
        treaties = quarter.book.treaties_of(name)
        try:
            net = net_of_reinsurance(bases[name], gross.ultimate, treaties)
        except Refusal as refusal:
            output.add_notes(name, Note("withheld", f"The net reserve is withheld: {refusal}.", "error"))
            continue
        output.add_notes(name, *net_notes(net, treaties))
        output.add(NET_RESERVES, segment=name, origin=gross.origins, **_shares(gross.reserve, net.reserve))
        _add_amounts(output, net)
        if treaties:
            _add_treaties(output, net)
        best_estimate = _add_cash_flows(quarter, output, net, flows[name]) if name in flows else None
        risk = _add_range(output, net, gross, range_methods[name])
        totals = _shares(math.fsum(gross.reserve), math.fsum(net.reserve))
        output.add(NET_TOTALS, segment=name, best_estimate=best_estimate, **totals, **risk)
    _add_book_total(quarter, output, [name for name, basis in bases.items() if basis.segment.valued_at == quarter.end])
    return output


def _shares(gross: Floats | float, net: Floats | float) -> dict:
    return {"gross": gross, "ceded": gross - net, "net": net}


def _add_amounts(output: Output, net: Net) -> None:
    segment = net.basis.segment
    paid = segment.triangles["paid"].diagonal
    amounts = {"paid": (paid, net.latest("paid"))}
    if "incurred" in segment.triangles and not np.isnan(segment.triangles["incurred"].diagonal).any():
        incurred = segment.triangles["incurred"].diagonal
        amounts["case_reserves"] = (incurred - paid, net.latest("incurred") - net.latest("paid"))
        amounts["ibnr"] = (net.gross_ultimate - incurred, net.ultimate - net.latest("incurred"))
    amounts["ultimate"] = (net.gross_ultimate, net.ultimate)
    for amount, both in amounts.items():
        output.add(NET_AMOUNTS, segment=segment.name, origin=segment.origins, amount=amount, **_shares(*both))


def _add_treaties(output: Output, net: Net) -> None:
    segment = net.basis.segment
    for measure in segment.bases:
        shares = _shares(segment.triangles[measure].cumulative, net.triangle(measure))
        output.add(NET_TRIANGLES, cell_rows(segment, measure, **shares))
    for row, treaty in enumerate(net.treaties):
        layer = {}
        if treaty.has_layer:
            layer = {
                "retention": treaty.retention,
                "layer_limit": treaty.limit,
                "placed": treaty.placed,
                "treaty_order": treaty.order if treaty.quota else None,
                "layer_to_date": net.layer_to_date[row],
                "base": net.base[row],
                "load": net.load[row],
                "layer_ultimate": net.layer_ultimate[row],
            }
        origin = segment.origins[row]
        output.add(TREATIES, segment=segment.name, origin=origin, quota=treaty.quota, why=treaty.why or None, **layer)


def _add_cash_flows(quarter: Quarter, output: Output, net: Net, gross: Floats) -> float | None:
    """And give their present value, net, if the quarter has a curve."""
    segment = net.basis.segment
    flows = net_cash_flows(net, gross)
    output.add(NET_CASH_FLOWS, cash_flow_rows(segment, **_shares(gross, flows)), segment=segment.name)
    curve = quarter.book.regulation.curves.get(quarter.end)
    if not curve or segment.valued_at != quarter.end:
        return None
    per_year = 12 // segment.period_months
    present = [regulation.discount(each, curve, periods_per_year=per_year).by_origin for each in (gross, flows)]
    output.add(NET_AMOUNTS, segment=segment.name, origin=segment.origins, amount="best_estimate", **_shares(*present))
    return math.fsum(present[1])


def _add_range(output: Output, net: Net, gross: Reserves, range_method: str | None) -> dict[str, float | None]:
    """And give its standard error and capital."""
    name = net.basis.segment.name
    if gross.total_std_error is None:
        return {}
    try:
        ranged = net_range(net, gross, range_method)
    except Refusal as refusal:
        message = f"The net reserve has no range or capital, since {refusal}."
        output.add_notes(name, Note("no_net_range", message, "info"))
        return {}
    for horizon, values in (ranged.quantile_table or {}).items():
        output.add(NET_QUANTILES, segment=name, horizon=horizon, probability=LEVELS, value=values)
    capital = ranged.capital if ranged.one_year else None
    return {"std_error": ranged.total_std_error, "capital": capital, "range_mean": ranged.range_mean}


def _add_book_total(quarter: Quarter, output: Output, names: list[str]) -> None:
    counted = output.frame(NET_TOTALS).filter(pl.col("segment").is_in(names))
    if len(counted) < len(names) or quarter.read(BOOK_TOTALS).is_empty():
        return
    sums = {
        name: math.fsum(counted[name])
        for name in ("gross", "ceded", "net", "best_estimate")
        if not counted[name].has_nulls()
    }
    one_year = output.frame(NET_QUANTILES).filter(horizon="one_year").group_by("segment").agg(pl.col("value").max())
    counted = counted.join(one_year, on="segment", how="left", maintain_order="left").with_columns(
        margin=pl.col("net") - pl.col("range_mean"), range_capital=pl.col("value") - pl.col("range_mean")
    )
    risk = diversified(counted, stated_correlation(quarter), Output())  # each segment gives its own finding
    output.add(NET_BOOK_TOTALS, **sums, std_error=risk.get("std_error"), capital=risk.get("capital"))
