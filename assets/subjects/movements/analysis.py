"""Two stored quarters side by side: each segment's movement, and its actual against expected payments."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from functools import partial

import numpy as np
import polars as pl

from actuarial import Floats, Note, Refusal
from actuarial.periods import month_of
from actuarial.reserving import Basis, ByOrigin, Payments, movement
from actuarial.text import listing
from assets.engine.step import Output, Quarter
from assets.subjects.movements.details import add_actual_vs_expected, add_changes, add_payments, reasons
from assets.subjects.movements.merging import Side, under_new_names
from assets.subjects.movements.tables import (
    EXPLAINED,
    MOVEMENT_PAYMENTS,
    MOVEMENTS_BY_ORIGIN,
    MOVEMENTS_TABLE,
    OCCASIONAL,
    POSITIONS,
)
from assets.subjects.movements.withheld import withheld
from assets.subjects.movements.year import accident_year, last_year_end
from assets.subjects.reserving.segments import booked_bases, with_monthly_premiums
from assets.subjects.reserving.tables import CASH_FLOWS

Item = tuple[str, Side | None, Side | None, dict[str, str]]  # a segment, its two sides, and each key's reason


def compare(opening: Quarter, closing: Quarter) -> Output:
    """The movements and the actual against expected of every segment that is in the book's total at either date."""
    output = Output()
    successors = closing.book.segments.successors(opening.book.segments)
    old = under_new_names(_sides(opening, booked_bases(opening)), successors)
    bases = with_monthly_premiums(closing, booked_bases(closing))
    new = _sides(closing, bases)
    names = {name for sides in (old, new) for name, side in sides.items() if side.in_total}
    for quarter in (opening, closing):
        missing = withheld(quarter)
        if missing:
            names -= {successors.get(name, name) for name in missing}
            message = f"The movement leaves out {listing(missing)}, whose reserve at {quarter.label} is withheld."
            output.add_notes("book", Note("not_analysed", message))
    items = [(name, old.get(name), new.get(name), reasons(closing, name)) for name in sorted(names)]
    compare_segment = partial(_compare_segment, opening.end, last_year_end(closing))
    output.extend(*closing.workers.map(compare_segment, items, "movements"))
    analysed = set(output.frame(MOVEMENT_PAYMENTS)["segment"])
    others = [basis for name, basis in bases.items() if name not in analysed]
    return output.extend(_unanalysed_payments(opening, successors, others))


def _unanalysed_payments(opening: Quarter, successors: dict[str, str], bases: list[Basis]) -> Output:
    """A ledger shows its payments even where no reserve is compared."""
    output = Output()
    ledgers = {basis.segment.name: basis.segment.ledger for basis in bases if basis.segment.ledger}
    if not ledgers:
        return output
    paid_then: dict[str, Decimal] = defaultdict(Decimal)
    sums = opening.query("SELECT segment, sum(paid) FROM ledger_sums WHERE quarter = $quarter GROUP BY ALL")
    for name, paid in sums.rows():
        paid_then[successors.get(name, name)] += paid
    for name, ledger in ledgers.items():
        add_payments(output, name, opening.end, Payments.in_ledger(ledger, opening.end, paid_then[name]))
    return output


def _sides(quarter: Quarter, bases: dict[str, Basis]) -> dict[str, Side]:
    flows = quarter.read(CASH_FLOWS).partition_by("segment", as_dict=True)
    reserves = quarter.query("""
        SELECT segment, list(origin ORDER BY rowid), list(ultimate ORDER BY rowid), list(paid ORDER BY rowid),
               max(abs(reserve)) = 0
        FROM reserves WHERE quarter = $quarter AND method = 'selected' AND reserve IS NOT NULL GROUP BY segment
    """)
    sides = {}
    for name, origins, ultimates, paid, is_settled in reserves.iter_rows():
        segment = bases[name].segment
        cash_flows = np.zeros((len(segment.origins), 1)) if is_settled else None
        if (name,) in flows:
            cash_flows = _by_origin_and_period(flows[name,], segment.origins)
        ultimate = ByOrigin.of(origins, ultimates)
        reserve = ultimate - ByOrigin.of(origins, paid)
        sides[name] = Side(bases[name], reserve, ultimate, segment.valued_at == quarter.end, cash_flows)
    return sides


def _by_origin_and_period(flows: pl.DataFrame, origins: tuple[str, ...]) -> Floats:
    periods = flows["period"].to_numpy()
    amounts = np.zeros((len(origins), periods.max()))
    amounts[[origins.index(origin) for origin in flows["origin"]], periods - 1] = flows["amount"]
    return amounts


def _compare_segment(opened: date, year_end: int, item: Item) -> Output:
    name, old, new, why = item
    output = Output()
    steps = {step: ByOrigin() for step in POSITIONS if step not in OCCASIONAL}
    if old and new:
        steps |= _explained(opened, old, new, why, output)
        add_actual_vs_expected(output, opened, old, new)
    steps |= _ends(opened, old, new)
    order = [step for step in POSITIONS if step in steps]
    output.add(
        MOVEMENTS_TABLE,
        segment=name,
        step=order,
        amount=[steps[step].total for step in order],
        position=[POSITIONS[step] for step in order],
        opening_quarter=opened,
    )

    segments = [side.basis.segment for side in (new, old) if side]
    origins = dict.fromkeys(origin for step in order for origin in steps[step])
    years = [accident_year(origin, segments, year_end) for origin in origins]
    output.add(
        MOVEMENTS_BY_ORIGIN,
        segment=name,
        origin=[origin for origin in origins for _ in order],
        accident_year=[year for year in years for _ in order],
        step=order * len(origins),
        amount=[steps[step].get(origin, Decimal(0)) for origin in origins for step in order],
        position=[POSITIONS[step] for step in order] * len(origins),
        opening_quarter=opened,
    )
    return output


def _ends(opened: date, old: Side | None, new: Side | None) -> dict[str, ByOrigin]:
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


def _explained(opened: date, old: Side, new: Side, why: dict[str, str], output: Output) -> dict[str, ByOrigin]:
    name = new.basis.segment.name
    try:
        if not old.is_whole:
            raise Refusal("the triangles that are merged into it do not line up")
        moved = movement(
            old.basis.segment,
            new.basis.segment,
            old.basis.judgement,
            new.basis.judgement.model_copy(update={"why": ""}),  # each key takes that of its own table
            booked=(old.reserve, new.reserve),
            seed=old.basis.seed,
        )
    except Refusal as refusal:
        output.add_notes(name, Note("not_analysed", f"The movement in its reserve is not analysed, since {refusal}."))
        return {"not_analysed": new.reserve - old.reserve}
    output.add_notes(name, *moved.notes)
    add_changes(output, name, opened, moved.changes, why)
    add_payments(output, name, opened, moved.paid)
    return {step: moved.by_origin[step] for step in EXPLAINED}
