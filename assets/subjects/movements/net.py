"""A segment's movement, net of reinsurance."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from decimal import Decimal

from actuarial import Note, Refusal
from actuarial.reserving import ByOrigin, Treaty, net_of_reinsurance
from assets.engine.step import Output
from assets.subjects.movements.merging import Side
from assets.subjects.movements.steps_between import ends, moved_between
from assets.subjects.movements.tables import EXPLAINED, NET_MOVEMENTS, NET_STEP_TITLES


def net_movement(name: str, opened: date, old: Side | None, new: Side | None, gross: Mapping[str, ByOrigin]) -> Output:
    """`gross` are the steps of the gross movement."""
    output = Output()
    sides = [side for side in (old, new) if side]
    if any(side.net is None for side in sides):
        output.add_notes(name, Note("not_analysed", "It has no net movement, as a net reserve is missing."))
        return output
    net = dict(gross)
    if any(side.treaties for side in sides):
        net = ends(opened, old and _net_side(old), new and _net_side(new))
        if old and new:
            net |= _explained(old, new, output)
    rows = {step: _shares(gross, net, step) for step in NET_STEP_TITLES if step in gross or step in net}
    if "not_analysed" in net:  # each column still adds up
        rows |= {step: {"gross": rows[step]["gross"]} for step in EXPLAINED if step in rows}
        rows["not_analysed"]["ceded"] = (new.reserve - old.reserve - net["not_analysed"]).total if old and new else None
    for position, step in enumerate(NET_STEP_TITLES, 1):
        if step in rows:
            output.add(NET_MOVEMENTS, segment=name, step=step, position=position, opening_quarter=opened, **rows[step])
    return output


def _shares(gross: Mapping[str, ByOrigin], net: Mapping[str, ByOrigin], step: str) -> dict[str, Decimal | None]:
    whole, kept = (steps.get(step, ByOrigin()).total for steps in (gross, net))
    return {"gross": whole, "ceded": whole - kept, "net": kept}


def _net_side(side: Side) -> Side:
    assert side.net is not None
    return replace(side, reserve=side.net)


def _explained(old: Side, new: Side, output: Output) -> dict[str, ByOrigin]:
    """Under one set of treaties at both dates: the closing ones, or else the opening ones."""
    assert old.net is not None and new.net is not None
    refusals = []
    for treaties in (new.treaties, old.treaties):
        try:
            opening = _reserve_under(old, treaties)
            closing = _reserve_under(new, treaties)
            moved = moved_between(replace(old, reserve=opening), replace(new, reserve=closing), treaties)
        except Refusal as refusal:
            refusals.append(refusal)
            continue
        steps = {step: moved.by_origin[step] for step in EXPLAINED}
        changed = (opening - old.net) + (new.net - closing)
        return steps | ({"changed_treaties": changed} if changed.total else {})
    message = f"The movement in its net reserve is not analysed, since {refusals[0]}."
    output.add_notes(new.basis.segment.name, Note("not_analysed", message))
    return {"not_analysed": new.net - old.net}


def _reserve_under(side: Side, treaties: Sequence[Treaty]) -> ByOrigin:
    if side.net is not None and side.is_single and list(treaties) == list(side.treaties):
        return side.net
    origins = side.basis.segment.origins
    ultimate = [float(side.ultimate.get(origin, 0)) for origin in origins]
    return ByOrigin.of(origins, net_of_reinsurance(side.basis, ultimate, treaties).reserve)
