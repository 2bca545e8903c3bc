"""The type of a key and its default, in the words of book.toml."""

import math
from collections.abc import Iterable
from datetime import date
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from assets.book.periods import quarter_label
from assets.book.section import QuarterEnd
from assets.book.statements import value_text
from docs.generate.markdown import alternatives

NOUNS = {
    str: ("text", "texts"),
    int: ("whole number", "whole numbers"),
    float: ("number", "numbers"),
    bool: ("`true` or `false`", "`true` or `false`"),
    date: ("date", "dates"),
}
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
READS_A_QUARTER = get_args(QuarterEnd)[1]


def type_of(annotation: Any, rules: Iterable[Any] = (), plural: bool = False) -> str:
    """`rules` are the bounds and validators of an `Annotated` type."""
    origin = get_origin(annotation)
    parts = get_args(annotation)
    if origin is Annotated:
        return type_of(parts[0], [*rules, *parts[1:]], plural)
    if origin in (Union, UnionType):
        forms = dict.fromkeys(type_of(part, rules, plural) for part in parts if part is not NoneType)
        return (" or " if plural else "; or ").join(forms)
    if origin is Literal:
        return alternatives([f"`{value_text(choice)}`" for choice in parts])
    if origin in (list, dict):
        noun = "list" if origin is list else "table"
        return f"{noun}s" if plural else f"{noun} of {type_of(parts[-1], plural=True)}"
    if issubclass(annotation, BaseModel):
        return "tables" if plural else "table"
    if READS_A_QUARTER in rules:
        return "quarter"
    noun, nouns = NOUNS[annotation]
    return nouns if plural else " ".join([noun, *_bounds(rules)])


def _bounds(rules: Iterable[Any]) -> list[str]:
    stated = [each for rule in rules for each in getattr(rule, "metadata", [rule])]
    limits = {sign: getattr(rule, name) for name, sign in BOUNDS.items() for rule in stated if hasattr(rule, name)}
    phrases = [f"{sign} {limit:,}" for sign, limit in limits.items() if limit < 1e15]
    return [" and ".join(phrases)] if phrases else []


def default_of(field: FieldInfo) -> str:
    """Empty where leaving the key out states nothing."""
    if field.is_required():
        return "required"
    default = field.default
    if isinstance(default, BaseModel) or default in (None, "", [], {}, math.inf):
        return ""
    if READS_A_QUARTER in field.metadata:
        default = quarter_label(default)
    return f"`{value_text(default)}`"


def table_in(annotation: Any) -> tuple[type[BaseModel], type | None] | None:
    """The table of keys that a type holds, and whether it stands in a `list`, in a `dict` or alone."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation, None
    origin = get_origin(annotation)
    for part in get_args(annotation):
        if found := table_in(part):
            return (found[0], origin) if origin in (list, dict) else found
    return None
