"""Keys that are given by position, and so mean other ages as a triangle grows or is cut at another quarter-end."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from actuarial._common import Refusal
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._by_age import pinned, starts_in_first_period
from actuarial.reserving._judgement import Exclusion, Tail
from actuarial.reserving._project import selected_reserves
from actuarial.reserving._segment import Segment

MATERIAL = 0.005  # of the reserve, for a tail


def drift(basis: Basis, key: Literal["exclude", "tail"], earlier: Sequence[Segment]) -> Note | None:
    """A warning if a key by position no longer means what it did in one of the ``earlier`` states of the segment.

    It gives the line by age that keeps each earlier meaning, and the reserve under it.
    """
    reserve = _reserve(basis)
    has_drifted = False
    lines: dict[str, str] = {}
    for then in (segment for segment in earlier if basis.name in segment.triangles):
        by_age = getattr(pinned(basis.keys, then, basis.name), key)
        if by_age == getattr(basis.keys, key):
            return None
        if starts_in_first_period(by_age, then):
            if by_age.from_age == basis.ages[-1]:
                continue
            message = (
                f"The tail is stated without an age. It started at {by_age.from_age} months at {then.valued_at}, and "
                f"now starts at {basis.ages[-1]}, with less left to come. In a line's first year, choose it again "
                "each quarter."
            )
            return Note("drift", message)
        keys = basis.keys.model_copy(update={key: by_age})
        held = replace(basis, judgement=basis.judgement.model_copy(update={basis.name: keys}))
        held_reserve = _reserve(held)
        if key == "exclude":
            has_drifted |= held.exclusions.keys() != basis.exclusions.keys()
        elif reserve is not None and held_reserve is not None:
            has_drifted |= abs(held_reserve - reserve) > MATERIAL * abs(reserve)
        effect = "" if held_reserve is None else f", which gives {held_reserve:,.2f}"
        lines.setdefault(f"{key} = {_written(by_age)}", f"as at {then.valued_at}{effect}")
    if not has_drifted:
        return None

    if key == "tail":
        cause = (
            f"The tail is stated without an age, so it now starts at {basis.ages[-1]} months, on top of all that the "
            "triangle shows"
        )
    else:
        columns = f"{basis.ages[0]}-{basis.ages[0] + basis.segment.period_months}"
        cause = (
            "An exclusion names a development and not an age, so it has moved to other months: development 1 is now "
            f"{columns}"
        )
    now = "" if reserve is None else f" The reserve is {reserve:,.2f}."
    advice = "; or ".join(f"{line} ({meaning})" for line, meaning in lines.items())
    return Note("drift", f"{cause}.{now} To keep what it meant, write it by age: {advice}.")


def _reserve(basis: Basis) -> float | None:
    try:
        return selected_reserves(basis.segment, basis.judgement, basis.seed).total_reserve
    except Refusal:
        return None


def _written(value: list[Exclusion] | Tail | Exclusion) -> str:
    """As TOML."""
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    stated = value.model_dump(exclude_defaults=True)
    return "{ " + ", ".join(f"{name} = {json.dumps(each, ensure_ascii=False)}" for name, each in stated.items()) + " }"
