"""Two stored quarters side by side: each segment's movement, and its actual against expected payments."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from functools import partial

from actuarial import Note, Refusal
from actuarial.reserving import Basis, ByOrigin, Payments
from actuarial.text import amount_text, listing
from assets.book.periods import quarter_label
from assets.engine.staleness import up_to_date
from assets.engine.step import Output, Quarter
from assets.subjects.movements.details import add_actual_vs_expected, add_changes, add_payments, reasons
from assets.subjects.movements.merging import Side, under_new_names
from assets.subjects.movements.net import net_movement
from assets.subjects.movements.steps_between import ends, moved_between
from assets.subjects.movements.tables import (
    EXPLAINED,
    MOVEMENT_PAYMENTS,
    MOVEMENT_PROJECTIONS,
    MOVEMENTS_BY_ORIGIN,
    MOVEMENTS_TABLE,
    OCCASIONAL,
    POSITIONS,
)
from assets.subjects.movements.withheld import withheld
from assets.subjects.movements.year import accident_year, last_year_end
from assets.subjects.reinsurance.steps import NET_STEP
from assets.subjects.reinsurance.tables import NET_RESERVES
from assets.subjects.reserving.booked import booked_cash_flows
from assets.subjects.reserving.segments import booked_bases, with_monthly_premiums

LARGE_RESTATEMENT = Decimal("0.25")  # of the opening reserve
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
    has_treaties = bool(opening.book.reinsurance or closing.book.reinsurance)
    compare_segment = partial(_compare_segment, opening.end, last_year_end(closing), has_treaties)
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
    flows = booked_cash_flows(quarter, bases)
    nets = _net_reserves(quarter) if quarter.book.reinsurance else {}
    reserves = quarter.query("""
        SELECT segment, list(origin ORDER BY rowid), list(ultimate ORDER BY rowid), list(paid ORDER BY rowid)
        FROM reserves WHERE quarter = $quarter AND method = 'selected' AND reserve IS NOT NULL GROUP BY segment
    """)
    sides = {}
    for name, origins, ultimates, paid in reserves.iter_rows():
        ultimate = ByOrigin.of(origins, ultimates)
        reserve = ultimate - ByOrigin.of(origins, paid)
        treaties = quarter.book.treaties_of(name)
        sides[name] = Side(
            basis=bases[name],
            reserve=reserve,
            ultimate=ultimate,
            in_total=bases[name].segment.valued_at == quarter.end,
            cash_flows=flows.get(name),
            treaties=treaties,
            net=nets.get(name) if treaties else reserve,
        )
    return sides


def _net_reserves(quarter: Quarter) -> dict[str, ByOrigin]:
    if NET_STEP.name not in up_to_date(quarter):
        return {}
    by_segment = quarter.read(NET_RESERVES).partition_by("segment", as_dict=True)
    return {name: ByOrigin.of(rows["origin"], rows["net"]) for (name,), rows in by_segment.items()}


def _large_restatement(opened: date, opening: Decimal, restated: Decimal) -> Iterator[Note]:
    if opening and abs(restated) > LARGE_RESTATEMENT * abs(opening):
        label = quarter_label(opened)
        yield Note(
            "large_restatement",
            f"Changes to data from before {opened} move the opening reserve of {amount_text(float(opening))} by "
            f"{amount_text(float(restated))}. If {label} was only a trial, run it again on today's files. "
            "Otherwise find out why the history changed.",
        )


def _compare_segment(opened: date, year_end: int, has_treaties: bool, item: Item) -> Output:
    name, old, new, why = item
    output = Output()
    steps = {step: ByOrigin() for step in POSITIONS if step not in OCCASIONAL}
    if old and new:
        steps |= _explained(opened, old, new, why, output)
        add_actual_vs_expected(output, opened, old, new)
    steps |= ends(opened, old, new)
    output.add_notes(name, *_large_restatement(opened, steps["opening"].total, steps["restated_data"].total))
    order = [step for step in POSITIONS if step in steps]
    output.add(
        MOVEMENTS_TABLE,
        segment=name,
        step=order,
        amount=[steps[step].total for step in order],
        position=[POSITIONS[step] for step in order],
        opening_quarter=opened,
    )
    if has_treaties:
        output.extend(net_movement(name, opened, old, new, steps))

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


def _explained(opened: date, old: Side, new: Side, why: dict[str, str], output: Output) -> dict[str, ByOrigin]:
    name = new.basis.segment.name
    try:
        moved = moved_between(old, new)
    except Refusal as refusal:
        output.add_notes(name, Note("not_analysed", f"The movement in its reserve is not analysed, since {refusal}."))
        return {"not_analysed": new.reserve - old.reserve}
    output.add_notes(name, *moved.notes)
    add_changes(output, name, opened, moved.changes, why)
    add_payments(output, name, opened, moved.paid)
    is_booked = old.in_total and new.in_total  # a segment outside the total opens or closes at nil
    if moved.projected and is_booked and old.is_single:  # the reserves of merged segments are not that of their sum
        opening, closing = moved.projected
        output.add(MOVEMENT_PROJECTIONS, segment=name, opening=opening, closing=closing, opening_quarter=opened)
    return {step: moved.by_origin[step] for step in EXPLAINED}
