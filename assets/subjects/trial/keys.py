"""A key as an edit starts from it and writes it: in plain values, by age, and for one basis where it has one."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any, NamedTuple

from pydantic import BaseModel

from actuarial.reserving import Basis, Exclusion, PatternJudgement
from assets.book.book import Book
from assets.book.statements import Path

DEFAULT = "default"  # stands for every origin that is not named


class Key(NamedTuple):
    name: str
    basis: str | None = None  # for the keys of a pattern


Changes = dict[Key, Any]


@dataclass(frozen=True)
class Edit:
    """A click or a typed value. It states its aim, so that it suits a file that has since changed too."""

    kind: str
    text: str = ""  # as typed or chosen; empty to take a value out
    basis: str = ""
    origin: str = ""
    place: str = ""  # an age, a method, an adjustment, or a part of a key


def value_of(booked: Basis, key: Key) -> Any:
    """The value in force, whichever table states it."""
    if key.basis is None:
        value = getattr(booked.judgement, key.name)
        if key.name == "hold":
            return value.quarter if value else ""
        if key.name in ("selected", "loss_ratio") and not isinstance(value, dict):
            return {"default": value} if value else {}
        return _plain(value)
    basis = replace(booked, name=key.basis)
    if key.name == "exclude":
        return [_plain(_by_age(each, basis)) for each in basis.keys.exclude]
    return _plain(getattr(basis.keys, key.name))


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_defaults=True)
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, list) else value


def _by_age(exclusion: Exclusion, basis: Basis) -> Exclusion:
    if exclusion.development is None:
        return exclusion
    age = basis.ages[0] + (exclusion.development - 1) * basis.segment.period_months
    return Exclusion(origin=exclusion.origin, age=age, why=exclusion.why)


def written_as(book: Book, end: date, booked: Basis, key: Key, value: Any) -> tuple[Path, Any]:
    """Its place in the segment's table for the quarter. It is a plain key if that leaves the other basis alone."""
    if key.basis is None:
        is_one_value = key.name in ("selected", "loss_ratio") and list(value) == ["default"]
        return (key.name,), value["default"] if is_one_value else value
    own = book.reserving.segments.get(booked.segment.name)
    table = own.since.get(end) if own else None
    is_stated_apart = table is not None and key.name in getattr(table, key.basis).model_fields_set
    layers = book.reserving.layers_in_force(booked.segment.name, date.max)
    changes_basis = any((layer.start or end) > end and "basis" in layer.keys.model_fields_set for layer in layers)
    is_for_one = len(booked.segment.bases) == 1 or (_is_for_booked_only(booked, key, value) and not changes_basis)
    is_plain = key.basis == booked.name and is_for_one
    return (key.name,) if is_plain and not is_stated_apart else (key.basis, key.name), value


def _is_for_booked_only(booked: Basis, key: Key, value: Any) -> bool:
    if key.name == "tail":
        return not booked.judgement.tail_curve and not PatternJudgement(tail=value).tail_curve
    return key.name in ("factors", "pattern")
