"""Two stored quarters side by side: each segment's movement, and its actual against expected payments."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial

import numpy as np
import polars as pl

from actuarial import Floats, Note, Refusal
from actuarial.periods import month_of
from actuarial.reserving import Basis, actual_vs_expected, exact_total, movement
from actuarial.text import listing
from assets.engine.step import Output, Quarter
from assets.subjects.movements.merging import Side, under_new_names
from assets.subjects.movements.tables import ACTUAL_VS_EXPECTED, EXPLAINED, MOVEMENTS_TABLE, OCCASIONAL, STEP_TITLES
from assets.subjects.reserving.segments import booked_bases
from assets.subjects.reserving.tables import CASH_FLOWS
from assets.subjects.triangles.premiums import monthly_premiums


def compare(opening: Quarter, closing: Quarter) -> Output:
    """The movements and the actual against expected of every segment that is in the book's total at either date."""
    output = Output()
    successors = closing.book.segments.successors(opening.book.segments)
    old = under_new_names(_sides(opening, booked_bases(opening)), successors)
    new = _sides(closing, _with_monthly_premiums(closing))
    names = {name for sides in (old, new) for name, side in sides.items() if side.in_total}
    for quarter in (opening, closing):
        missing = withheld(quarter)
        if missing:
            names -= {successors.get(name, name) for name in missing}
            message = f"The movement leaves out {listing(missing)}, whose reserve at {quarter.label} is withheld."
            output.add_notes("book", Note("not_analysed", message))
    items = [(name, old.get(name), new.get(name)) for name in sorted(names)]
    return output.extend(*closing.workers.map(partial(_compare_segment, opening.end), items, "movements"))


def withheld(quarter: Quarter) -> list[str]:
    """The segments that would be in the quarter's total, but have no selected reserve."""
    return quarter.query("""
        SELECT segment FROM segments ANTI JOIN (FROM reserve_totals WHERE method = 'selected') USING (quarter, segment)
        WHERE quarter = $quarter AND valued_at = $quarter ORDER BY segment
    """)["segment"].to_list()


def _with_monthly_premiums(quarter: Quarter) -> dict[str, Basis]:
    """The segments, able to say what they had earned at an earlier date."""
    bases = booked_bases(quarter)
    segments = {name: basis.segment for name, basis in bases.items()}
    from_ledger = [name for name, segment in segments.items() if segment.ledger]
    for name, monthly in monthly_premiums(quarter, segments, from_ledger, Output()).items():
        premiums = {month: float(premium) for month, premium in monthly.items()}
        bases[name] = replace(bases[name], segment=replace(segments[name], monthly_premium=premiums))
    return bases


def _sides(quarter: Quarter, bases: dict[str, Basis]) -> dict[str, Side]:
    flows = quarter.read(CASH_FLOWS).partition_by("segment", as_dict=True)
    reserves = quarter.query("""
        SELECT segment, list(ultimate), list(paid), max(abs(reserve)) = 0 FROM reserves
        WHERE quarter = $quarter AND method = 'selected' AND reserve IS NOT NULL GROUP BY segment
    """)
    sides = {}
    for name, ultimate, paid, is_settled in reserves.iter_rows():
        segment = bases[name].segment
        cash_flows = np.zeros((len(segment.origins), 1)) if is_settled else None
        if (name,) in flows:
            cash_flows = _by_origin_and_period(flows[name,], segment.origins)
        reserve = exact_total(ultimate) - exact_total(paid)
        sides[name] = Side(bases[name], reserve, segment.valued_at == quarter.end, cash_flows)
    return sides


def _by_origin_and_period(flows: pl.DataFrame, origins: tuple[str, ...]) -> Floats:
    periods = flows["period"].to_numpy()
    amounts = np.zeros((len(origins), periods.max()))
    amounts[[origins.index(origin) for origin in flows["origin"]], periods - 1] = flows["amount"]
    return amounts


def _compare_segment(opened: date, item: tuple[str, Side | None, Side | None]) -> Output:
    name, old, new = item
    output = Output()
    steps = {step: Decimal(0) for step in STEP_TITLES if step not in OCCASIONAL}
    if old and new:
        steps |= _explained(old, new, output)
        _add_actual_vs_expected(output, opened, old, new)
    steps |= _ends(opened, old, new)
    order = [(position, step) for position, step in enumerate(STEP_TITLES, 1) if step in steps]
    output.add(
        MOVEMENTS_TABLE,
        segment=name,
        step=[step for _, step in order],
        amount=[steps[step] for _, step in order],
        position=[position for position, _ in order],
        opening_quarter=opened,
    )
    return output


def _ends(opened: date, old: Side | None, new: Side | None) -> dict[str, Decimal]:
    """The opening and closing reserves, or how a segment came into the book's total or left it."""
    steps = {}
    if old and old.in_total:
        steps["opening"] = old.reserve
    elif old:  # it was valued, but outside the total
        steps["scope"] = old.reserve
    elif new and _first_accident(new.basis) <= month_of(opened):  # older business, new to the book
        steps["scope"] = new.reserve
    elif new:
        steps["new_accidents"] = new.reserve

    if new and new.in_total:
        steps["closing"] = new.reserve
    elif new:  # it is still valued, but outside the total
        steps["scope"] = -new.reserve
    elif old:
        steps["scope"] = -old.reserve
    return steps


def _first_accident(basis: Basis) -> int:
    """Its month, or the first that it could be."""
    segment = basis.segment
    if segment.ledger:
        return int(segment.ledger.accident.min())
    return segment.periods[segment.origins[0]].start if segment.dated else 0


def _explained(old: Side, new: Side, output: Output) -> dict[str, Decimal]:
    name = new.basis.segment.name
    try:
        if not old.is_whole:
            raise Refusal("the triangles that are merged into it do not line up")
        moved = movement(
            old.basis.segment,
            new.basis.segment,
            old.basis.judgement,
            new.basis.judgement,
            booked=(old.reserve, new.reserve),
            seed=old.basis.seed,
        )
    except Refusal as refusal:
        output.add_notes(name, Note("not_analysed", f"The movement in its reserve is not analysed, since {refusal}."))
        return {"not_analysed": new.reserve - old.reserve}
    output.add_notes(name, *moved.notes)
    return {step: getattr(moved, step) for step in EXPLAINED}


def _add_actual_vs_expected(output: Output, opened: date, old: Side, new: Side) -> None:
    """A segment is left out if it has no cash flows, no new diagonal or another grain."""
    if old.cash_flows is None:
        return
    with suppress(Refusal):
        versus = actual_vs_expected(old.basis.segment, new.basis.segment, old.cash_flows)
        output.add(
            ACTUAL_VS_EXPECTED,
            segment=new.basis.segment.name,
            origin=versus.origins,
            expected=versus.expected,
            actual=versus.actual,
            year_share=pl.Series(versus.year_share, nan_to_null=True),
            opening_quarter=opened,
        )
        output.add_notes(new.basis.segment.name, *versus.notes)
