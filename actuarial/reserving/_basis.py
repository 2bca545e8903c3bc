"""What a method is given: a segment's paid or incurred amounts, with the judgement laid against their ages."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from actuarial._common import Bools, Floats, Refusal
from actuarial.reserving._by_age import choices_without_tail, excluded_ratios, same_months_tail_ratio, tail_beyond
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._judgement import Judgement, PatternJudgement
from actuarial.reserving._on_level import with_mature_origins
from actuarial.reserving._pattern import Choices
from actuarial.reserving._result import Reserves
from actuarial.reserving._segment import Segment
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Basis:
    """One segment on the basis ``name``, which is ``paid`` or ``incurred``."""

    segment: Segment
    judgement: Judgement
    name: str
    seed: int = 1

    @classmethod
    def booked_for(cls, segment: Segment, judgement: Judgement, seed: int = 1) -> "Basis":
        """The basis that the judgement books; for a segment that lacks it, the one that it has."""
        name = judgement.basis if judgement.basis in segment.bases else segment.bases[0]
        return cls(segment, judgement, name, seed)

    @property
    def triangle(self) -> Triangle:
        """The amounts to project."""
        return self.segment.triangles[self.name]

    @property
    def ages(self) -> list[int]:
        """The age in months at each development."""
        return self.segment.ages(self.name)

    @property
    def booked(self) -> bool:
        """Whether the selected reserve rests on it."""
        return self.name == self.judgement.basis or self.segment.bases == ["incurred"]

    @property
    def stream(self) -> tuple[int, ...]:
        """A random stream of its own, whatever else is in the book."""
        return self.seed, zlib.crc32(self.segment.name.encode()), zlib.crc32(self.name.encode())

    @cached_property
    def keys(self) -> PatternJudgement:
        """The judgement on its pattern."""
        return self.judgement.for_basis(self.name, self.booked)

    @cached_property
    def exclusions(self) -> dict[tuple[str, int], str]:
        """The reason for each excluded link ratio, by origin and the development that it starts from."""
        return excluded_ratios(self.segment, self.name, self.keys)

    @cached_property
    def choices(self) -> Choices:
        """The judgement in terms of this triangle's columns. It is refused if the tail cannot be placed."""
        choices = choices_without_tail(self.segment, self.name, self.keys)
        tail = tail_beyond(self.segment, self.name, self.keys, choices)
        if isinstance(self.keys.tail, float | int):  # it has no age, and goes on top of every accident alike
            return replace(choices, tail=tail)
        return replace(choices, tail=tail, same_months_tail_ratio=same_months_tail_ratio(self.segment, self.name))

    @cached_property
    def selected(self) -> list[str]:
        """The selected method of each origin."""
        return self.by_origin(self.judgement.selected, "chain_ladder")

    def by_origin(self, setting: Value | Mapping[str, Value], default: Value) -> list[Value]:
        """Each origin's value of a key that is one value, or a table by origin with an optional ``default``."""
        table = setting if isinstance(setting, Mapping) else {"default": setting}
        named = {self.segment.origin_named(label): value for label, value in table.items()}
        return [named.get(origin, named.get("default", default)) for origin in self.segment.origins]

    def rests_on(self, method: str) -> Bools:
        """The origins for which a method is selected; all of them, if it is only shown beside the others."""
        chosen = np.array(self.selected) == method
        return chosen if chosen.any() else ~chosen

    def premiums(self, needed: Bools | bool = True) -> Floats:
        """Each origin's earned premium. It is refused where one that is needed is not given."""
        self._require(np.isnan(self.segment.premium) & needed, "premium; add it to the file of [premiums]")
        return self.segment.premium

    def priors(self, method: str) -> tuple[Floats, Floats]:
        """Each origin's premium and expected loss ratio. They may be NaN only where the method is not needed."""
        needed = self.rests_on(method)
        premium = self.premiums(needed)
        loss_ratio = np.array(self.by_origin(self.judgement.loss_ratio or {}, np.nan))
        loss_ratio = with_mature_origins(
            self.segment, self.judgement, loss_ratio, lambda: chain_ladder(self.triangle, self.choices).ultimate
        )
        self._require(np.isnan(loss_ratio) & needed, "expected loss ratio; set loss_ratio for the segment")
        return premium, loss_ratio

    def less_paid(self, result: Reserves) -> Reserves:
        """A projection of this basis, with its reserve as ultimate less paid. Without paid amounts it stays IBNR."""
        if self.name == "paid" or "paid" not in self.segment.triangles:
            return result
        paid = self.segment.triangles["paid"].diagonal
        if np.isnan(paid).any():
            raise Refusal("a latest paid amount is unknown, so there is no ultimate less paid; supply that cell")
        return result.shifted(result.latest - paid)

    def _require(self, missing: Bools, what: str) -> None:
        if missing.any():
            raise Refusal(f"origin {listing(np.array(self.segment.origins)[missing])} has no {what}")
