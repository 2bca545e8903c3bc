"""From the methods' ultimates to the booked one: weights, held and typed ultimates, the floor and adjustments."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from actuarial.reserving import Basis, Pick
from assets.report.blocks import Notices, shown
from assets.report.formulas.cells import NONE, Cells, Table, entry, first_number, live, numbers, span
from assets.report.formulas.chain_ladder import Ladder
from assets.report.formulas.methods import Inputs, Stored, add_inputs, add_methods, pick_title
from assets.report.sheet import Entry, Formula, Sheet


@dataclass(frozen=True)
class Booked:
    """A segment's cells. With incurred amounts only, `paid` is incurred and the reserve is IBNR."""

    by_origin: Cells  # the reserve
    ultimate: Formula
    paid: Formula
    reserve: Formula


def add_booking(
    sheet: Sheet,
    basis: Basis,
    ladders: Mapping[str, Ladder],
    stored: Stored,
    selections: pl.DataFrame,
    adjustments: pl.DataFrame,
) -> Booked:
    """The frames are the segment's rows of the tables of those names."""
    segment = basis.segment
    sheet.heading(f"{segment.name}, from the methods to the booked reserve")
    inputs = add_inputs(sheet, basis, ladders)
    by_methods = _weighted(sheet, basis, add_methods(sheet, basis, ladders, inputs, stored))
    is_holding = selections["held"].is_not_null().any()
    held = _held(sheet, basis, inputs, by_methods, selections) if is_holding else None

    table = Table(sheet, ["Origin"], segment.origins)
    ultimate = table.column("By the methods", by_methods, summed=not np.isnan(numbers(by_methods)).any())
    if held:
        held = table.column("Held", held, summed=False)
        ultimate = list(map(first_number, held, ultimate))
    typed = table.column("Typed", map(entry, selections["typed"]), summed=False)
    ultimate = table.column("Selected", map(first_number, typed, ultimate))
    parts = [ultimate]
    if basis.judgement.floor == "case_reserves" and "incurred" in inputs.latest:
        incurred = inputs.latest["incurred"]
        gaps = map("MAX({}-{},0)".format, incurred, ultimate)
        if basis.judgement.large:  # the floors of the capped claims and of the excess are the run's
            in_parts = table.column("Floor of each part (value)", map(Entry, selections["raised_to_floor"]))
            gaps = map("MAX({}-{},{})".format, incurred, ultimate, in_parts)
        parts.append(table.column("Floor at case reserves", map(live, gaps, selections["raised_to_floor"])))
    parts.append(table.column("Adjustments", map(Entry, selections["adjusted_by"])))

    booked = stored[Pick(basis.name, "selected")]
    sums = ["+".join(map(str, cells)) for cells in zip(*parts, strict=True)]
    ultimate = table.column("Booked ultimate", map(live, sums, booked))
    total_ultimate = table.last_total
    paid = table.column(segment.bases[0].capitalize(), inputs.latest[segment.bases[0]])
    total_paid = table.last_total
    left = map(live, map("{}-{}".format, ultimate, paid), booked - numbers(paid))
    reserve = table.column("Reserve" if "paid" in segment.bases else "IBNR", left)
    total_reserve = table.last_total
    table.tie_out("ultimate", ultimate, booked)
    table.write("Booked reserve", "A typed ultimate comes before a held one, and a held one before the methods'.")
    reasons = [
        ("info", f"Adjustment to {origin}", f"{shown(amount, cents=True)}: {why or 'no reason is given'}")
        for origin, amount, why in adjustments.select("origin", "amount", "why").iter_rows()
    ]
    if reasons:
        sheet.add(Notices(reasons))
    return Booked(reserve, total_ultimate, total_paid, total_reserve)


def _weighted(sheet: Sheet, basis: Basis, ultimates: Mapping[Pick, Cells]) -> Cells:
    table = Table(sheet, ["Origin"], basis.segment.origins)
    columns = [
        table.column(pick_title(pick), [Entry(own.get(pick, 0)) for own in basis.weights], "percent")
        for pick in ultimates
    ]
    means = []
    for row in range(len(basis.weights)):
        weights = [column[row] for column in columns]
        amounts = [column[row] for column in ultimates.values()]
        weight = span(weights)
        is_sound = f"ABS(SUMPRODUCT({weight}*ISNUMBER({span(amounts)}))-1)<=0.0011"
        mean = f"SUMPRODUCT({weight},{span(amounts)})/SUM({weight})"
        counted = numbers(weights) != 0
        value = (numbers(weights) * numbers(amounts))[counted].sum()
        means.append(live(f'IF({is_sound},{mean},"{NONE}")', value))
    by_methods = table.column("By the methods", means, summed=False)
    table.write("Weights", "An origin has no figure here unless its weights add up to 100%, on methods that have one.")
    return by_methods


def _held(sheet: Sheet, basis: Basis, inputs: Inputs, by_methods: Cells, selections: pl.DataFrame) -> Cells:
    segment = basis.segment
    hold = basis.judgement.hold
    assert hold and hold.ultimates is not None
    kept = {segment.origin_named(label): ultimate for label, ultimate in hold.ultimates.items()}
    so_far = [range(months.start, min(months.stop, segment.valued + 1)) for months in segment.periods.values()]
    since = [range(max(months.start, hold.month - segment.lag + 1), months.stop) for months in so_far]

    table = Table(sheet, ["Origin"], segment.origins)
    then = table.column(f"At {hold.quarter}, unadjusted", [entry(kept.get(origin)) for origin in segment.origins])
    months_so_far = table.column("Months of accidents", map(len, so_far), "count")
    months_since = table.column("Of which since", map(len, since), "count")
    premiums = [entry(segment.premium_in(months)) if months else None for months in since]
    premium = table.column("Premium earned since", premiums, summed=False)
    formulas = []
    for row, months in enumerate(since):
        pro_rata = f"{then[row]}+{by_methods[row]}*{months_since[row]}/{months_so_far[row]}"
        formula = f'IF(COUNT({then[row]},{by_methods[row]})=2,{pro_rata},"{NONE}")'
        if inputs.loss_ratio:
            ratio = inputs.loss_ratio[row]
            formula = f"IF(COUNT({premium[row]},{ratio})=2,{then[row]}+{premium[row]}*{ratio},{formula})"
        formulas.append(formula if months else then[row].text)
    held = table.column("Held", map(live, formulas, selections["held"].to_numpy()), summed=False)
    note = "Accidents since come in at the expected loss ratio; without one, by their share of the methods' ultimate."
    table.write("Held ultimates", note)
    return held
