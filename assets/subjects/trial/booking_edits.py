"""What an edit of the way from the methods to the booked figure means for the keys in force."""

from dataclasses import replace
from typing import Any

from actuarial.reserving import METHODS, Basis, Pick
from assets.book.errors import InputError
from assets.subjects.trial import typed
from assets.subjects.trial.keys import DEFAULT, Changes, Edit, Key, value_of


def _without_origin(booked: Basis, key: Key, origin: str) -> dict[str, Any]:
    """A table by origin, less that one in any spelling."""
    return {
        label: each for label, each in value_of(booked, key).items() if booked.segment.origin_named(label) != origin
    }


def _with_origin(booked: Basis, key: Key, origin: str, value: Any) -> Changes:
    table = value_of(booked, key)
    if value is None:
        return {key: _without_origin(booked, key, origin)}
    label = next((label for label in table if booked.segment.origin_named(label) == origin), origin)
    return {key: {DEFAULT: value, **table, label: value} if origin == DEFAULT else table | {label: value}}


def pick_name(pick: Pick, booked: Basis) -> str:
    return pick.method if pick.basis == booked.name else f"{pick.method}:{pick.basis}"


def weights_under(booked: Basis, selected: dict[str, Any], origin: str) -> dict[Pick, float]:
    """Those that a value of `selected` gives an origin, or an origin that it does not name."""
    table = {label: each for label, each in selected.items() if origin != DEFAULT or label == DEFAULT}
    basis = replace(booked, judgement=booked.judgement.model_copy(update={"selected": table}))
    return basis.weights[0 if origin == DEFAULT else booked.segment.origins.index(origin)]


def _weight(booked: Basis, edit: Edit) -> Changes:
    """The first of the other methods that have weight make up the difference."""
    key = Key("selected")
    if not edit.place:
        return _with_origin(booked, key, edit.origin, None)
    pick = Pick.named(edit.place, booked.name)
    if pick.method not in METHODS or pick.basis not in booked.segment.bases or not edit.origin:
        raise InputError("The segment has no such method. Load the page again.")
    weight = typed.percent(edit.text or "0", doubtful_to=1)
    if weight > 1:
        raise InputError("A weight cannot be over 100%.")
    old = weights_under(booked, value_of(booked, key), edit.origin)
    others = sorted(old.keys() - {pick}, key=lambda each: pick_order(each, booked))
    if not others and weight < 1:
        raise InputError(f"The other {100 * (1 - weight):g}% needs a method. Type its weight, and this one follows.")
    weights = {pick: weight}
    for other in reversed(others):
        left = 1 - sum(weights.values())
        weights[other] = left if other == others[0] else min(old[other], left)
    new = {each: round(weights[each], 9) for each in sorted(weights, key=lambda each: pick_order(each, booked))}
    new = {each: share for each, share in new.items() if share > 0}
    if edit.origin != DEFAULT and new == weights_under(booked, _without_origin(booked, key, edit.origin), edit.origin):
        return _with_origin(booked, key, edit.origin, None)
    named = {pick_name(each, booked): share for each, share in new.items()}
    return _with_origin(booked, key, edit.origin, named if len(named) > 1 else next(iter(named)))


def pick_order(pick: Pick, booked: Basis) -> tuple[int, bool]:
    return list(METHODS).index(pick.method), pick.basis != booked.name


def _loss_ratio(booked: Basis, edit: Edit) -> Changes:
    ratio = typed.percent(edit.text, doubtful_to=5) if edit.text else None
    if ratio == 0:
        raise InputError("A loss ratio must be above 0.")
    return _with_origin(booked, Key("loss_ratio"), edit.origin or DEFAULT, ratio)


def _origin(booked: Basis, edit: Edit) -> str:
    if edit.origin not in booked.segment.origins:
        raise InputError("Type the amount in the row of one origin.")
    return edit.origin


def _ultimate(booked: Basis, edit: Edit) -> Changes:
    return _with_origin(booked, Key("ultimates"), _origin(booked, edit), typed.amount(edit.text) if edit.text else None)


def _adjustment(booked: Basis, edit: Edit) -> Changes:
    """`place` is the reason of the adjustment to change, and `#2` after it tells apart those with the same."""
    key = Key("adjustments")
    origin = _origin(booked, edit)
    amount = typed.amount(edit.text) if edit.text else 0
    adjustments = value_of(booked, key)
    at = adjustment_places(booked, origin).get(edit.place, len(adjustments))
    old = adjustments[at] if at < len(adjustments) else {"origin": origin}
    adjustments[at : at + 1] = [old | {"amount": amount}] if amount else []
    return {key: adjustments}


def adjustment_places(booked: Basis, origin: str) -> dict[str, int]:
    """The place in the list of each of an origin's adjustments, by a name that outlasts other changes to the list."""
    places: dict[str, int] = {}
    reasons = []
    for at, adjustment in enumerate(booked.judgement.adjustments):
        if booked.segment.origin_named(adjustment.origin) == origin:
            reasons.append(adjustment.why)
            places[f"{adjustment.why}#{reasons.count(adjustment.why)}"] = at
    return places


def _floor(booked: Basis, edit: Edit) -> Changes:
    return {Key("floor"): edit.text}


def _end_hold(booked: Basis, edit: Edit) -> Changes:
    return {Key("hold"): ""}


BOOKING_EDITS = {
    "weight": _weight,
    "loss_ratio": _loss_ratio,
    "ultimate": _ultimate,
    "adjustment": _adjustment,
    "floor": _floor,
    "hold": _end_hold,
}
