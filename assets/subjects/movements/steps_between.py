"""The steps from one side of a movement to the other, gross or net."""

from collections.abc import Sequence
from datetime import date

from actuarial import Refusal
from actuarial.periods import month_of
from actuarial.reserving import Basis, ByOrigin, Movement, Treaty, movement
from assets.subjects.movements.merging import Side


def moved_between(old: Side, new: Side, treaties: Sequence[Treaty] = ()) -> Movement:
    if not old.is_whole:
        raise Refusal("the triangles that are merged into it do not line up")
    return movement(
        old.basis.segment,
        new.basis.segment,
        old.basis.judgement,
        new.basis.judgement.model_copy(update={"why": ""}),  # each key takes that of its own table
        booked=(old.reserve, new.reserve),
        seed=old.basis.seed,
        net_of=treaties,
    )


def ends(opened: date, old: Side | None, new: Side | None) -> dict[str, ByOrigin]:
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
