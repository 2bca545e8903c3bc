"""What an edit of the development pattern means for the keys in force."""

from dataclasses import replace
from typing import Any

from actuarial.periods import months_named
from actuarial.reserving import Basis, Judgement
from assets.book.errors import InputError
from assets.subjects.trial import typed
from assets.subjects.trial.keys import Changes, Edit, Key, value_of


def _pattern_key(edit: Edit) -> Key:
    return Key(edit.kind, edit.basis)


def _age(booked: Basis, edit: Edit) -> int:
    ages = {str(age): age for age in booked.segment.ages(edit.basis)[:-1]}
    if edit.place not in ages:
        raise InputError(f"No link ratio starts from {edit.place} months. Load the page again.")
    return ages[edit.place]


def _exclude(booked: Basis, edit: Edit) -> Changes:
    """To put one ratio back, an exclusion that covers several is split."""
    key = _pattern_key(edit)
    cell = (edit.origin, _age(booked, edit))
    new = {"origin": edit.origin, "age": cell[1]}
    if cell not in _covered(booked, edit.basis, new):
        raise InputError("There is no link ratio here.")
    old = value_of(booked, key)
    covering = [each for each in old if cell in _covered(booked, edit.basis, each)]
    if edit.text:
        return {key: old if covering else [*old, new]}
    kept = [each for each in old if each not in covering]
    for exclusion in covering:
        kept += [part for part in _split(booked, edit.basis, exclusion, cell) if part not in kept]
    return {key: kept}


def _split(booked: Basis, name: str, exclusion: dict[str, Any], cell: tuple[str, int]) -> list[dict[str, Any]]:
    """What is left of an exclusion without one ratio. Other origins keep a calendar period for ratios yet to come."""
    why = {"why": exclusion["why"]} if "why" in exclusion else {}
    covered = _covered(booked, name, exclusion)
    parts = [{"origin": origin, "age": age, **why} for origin, age in covered if origin == cell[0] and age != cell[1]]
    if "origin" not in exclusion:
        segment = booked.segment
        period = months_named(exclusion["calendar"]) or range(0)
        begun = [origin for origin, months in segment.periods.items() if months.start + segment.lag < period.stop]
        origins = {*begun, *(origin for origin, _ in covered)} - {cell[0]}
        parts += [{"origin": origin, **exclusion} for origin in segment.origins if origin in origins]
    return parts


def _covered(booked: Basis, name: str, exclusion: dict[str, Any]) -> list[tuple[str, int]]:
    basis = Basis(booked.segment, Judgement.model_validate({"exclude": [exclusion]}), name)
    return [(origin, basis.ages[step - 1]) for origin, step in basis.exclusions]


def _window(booked: Basis, edit: Edit) -> Changes:
    return {_pattern_key(edit): "all" if edit.text.lower() in ("", "all") else typed.whole(edit.text, 1)}


def _drop(booked: Basis, edit: Edit) -> Changes:
    key = _pattern_key(edit)
    drop = value_of(booked, key) | {edit.place: typed.whole(edit.text or "0", 0)}
    return {key: {end: count for end, count in drop.items() if count}}


def _factor(booked: Basis, edit: Edit) -> Changes:
    """One for an age that this valuation lacks can only be taken out."""
    key = Key("factors", edit.basis)
    factors = value_of(booked, key)
    if edit.text:
        factors[str(_age(booked, edit))] = typed.factor(edit.text)
    else:
        factors.pop(edit.place, None)
    return {key: dict(sorted(factors.items(), key=lambda pair: int(pair[0])))}


def tail_age(basis: Basis) -> int:
    """Where a tail starts unless another age is given: at the end of the triangle and of all that is stated."""
    after_factors = [age + basis.segment.period_months for age in basis.factors_beyond if not basis.keys.pattern]
    return max([basis.ages[-1], *after_factors, *basis.keys.pattern])


def _tail(booked: Basis, edit: Edit) -> Changes:
    key = _pattern_key(edit)
    basis = replace(booked, name=edit.basis)
    old = value_of(booked, key)
    tail = old if isinstance(old, dict) else {"curve" if isinstance(old, str) else "factor": old}
    start = tail.get("from_age", tail_age(basis))
    if edit.place == "factor":
        return {key: {"factor": typed.factor(edit.text), "from_age": start} if edit.text else 1.0}
    if edit.place == "curve":
        fit_from = {"fit_from": tail["fit_from"]} if "fit_from" in tail else {}
        return {key: ({"curve": edit.text, **fit_from} if fit_from else edit.text) if edit.text else 1.0}
    if "curve" in tail:
        return {key: {"curve": tail["curve"], "fit_from": typed.whole(edit.text, 1)} if edit.text else tail["curve"]}
    return {key: {"factor": tail["factor"], "from_age": typed.whole(edit.text, 1) if edit.text else tail_age(basis)}}


def _average(booked: Basis, edit: Edit) -> Changes:
    return {_pattern_key(edit): edit.text}


def _end_pattern(booked: Basis, edit: Edit) -> Changes:
    return {_pattern_key(edit): {}}


PATTERN_EDITS = {
    "exclude": _exclude,
    "average": _average,
    "n_periods": _window,
    "drop": _drop,
    "factor": _factor,
    "tail": _tail,
    "pattern": _end_pattern,
}
