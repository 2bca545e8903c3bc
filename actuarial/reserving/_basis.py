"""What a method is given: a segment's paid or incurred amounts, with the judgement laid against their ages."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from actuarial._common import Bools, Floats, Refusal
from actuarial.reserving._by_age import (
    cells_at,
    choices_without_tail,
    excluded_ratios,
    factors_beyond,
    same_months_tail_ratio,
    tail_beyond,
)
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._judgement import Judgement, PatternJudgement
from actuarial.reserving._on_level import with_mature_origins
from actuarial.reserving._pattern import Choices, step_factors
from actuarial.reserving._result import Reserves
from actuarial.reserving._segment import Segment
from actuarial.reserving._selection_keys import Pick, by_origin, weights_of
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
    def dropped(self) -> set[tuple[str, int]]:
        """The link ratios that are left out as the highest or lowest, by origin and development."""
        choices = choices_without_tail(self.segment, self.name, self.keys)
        if not any(choices.drop):
            return set()
        used, _, _ = step_factors(self.triangle, choices)
        undropped, _, _ = step_factors(self.triangle, replace(choices, drop=(0, 0)))
        return {(self.segment.origins[row], step + 1) for row, step in np.argwhere(undropped & ~used).tolist()}

    @property
    def factors_beyond(self) -> dict[int, float]:
        """The stated factors that follow on from the triangle's last age, by the age that each starts from."""
        return factors_beyond(self.segment, self.name, self.keys)

    def cells_at(self, start: int, end: int) -> Floats:
        """Each origin's amount at two ages, of the accidents that it had at the first; NaN where it is not known."""
        return cells_at(self.segment, self.name, start, end)

    @cached_property
    def choices(self) -> Choices:
        """The judgement in terms of this triangle's columns. It is refused if the tail cannot be placed."""
        choices = choices_without_tail(self.segment, self.name, self.keys)
        tail = tail_beyond(self.segment, self.name, self.keys, choices)
        if isinstance(self.keys.tail, float | int):  # it has no age, and goes on top of every accident alike
            return replace(choices, tail=tail)
        return replace(choices, tail=tail, same_months_tail_ratio=same_months_tail_ratio(self.segment, self.name))

    @cached_property
    def weights(self) -> list[dict[Pick, float]]:
        """For each origin, the weight of each selected method on its basis."""
        booked = Basis.booked_for(self.segment, self.judgement).name
        selected = self.judgement.selected
        table = {"default": selected} if isinstance(selected, str) else selected
        weights = {label: weights_of(choice, booked) for label, choice in table.items()}
        return self.by_origin(weights, {Pick(booked, "chain_ladder"): 1.0})

    @cached_property
    def picks(self) -> list[Pick]:
        """Every method and basis that has weight for some origin."""
        return list(dict.fromkeys(pick for weights in self.weights for pick in weights))

    @property
    def bases_in_use(self) -> set[str]:
        """The booked basis, and any other that a method is selected on."""
        return {Basis.booked_for(self.segment, self.judgement).name, *(pick.basis for pick in self.picks)}

    @cached_property
    def selected(self) -> list[str]:
        """The selected method of each origin; of several, the one with the most weight."""
        return [max(weights, key=weights.__getitem__).method for weights in self.weights]

    def by_origin(self, setting: Value | Mapping[str, Value], default: Value) -> list[Value]:
        """Each origin's value of a key that is one value, or a table by origin with an optional ``default``."""
        table = setting if isinstance(setting, Mapping) else {"default": setting}
        return by_origin(self.segment, table, table.get("default", default))

    def rests_on(self, method: str) -> Bools:
        """The origins for which a method is selected; all of them, if it is only shown beside the others."""
        for bases in ([self.name], self.segment.bases):
            chosen = np.array([any((name, method) in weights for name in bases) for weights in self.weights])
            if chosen.any():
                return chosen
        return ~chosen

    def premiums(self, needed: Bools | bool = True) -> Floats:
        """Each origin's earned premium. It is refused where one that is needed is not given."""
        self._require(np.isnan(self.segment.premium) & needed, "premium; add it to the file of [premiums]")
        return self.segment.premium

    def priors(self, method: str) -> tuple[Floats, Floats]:
        """Each origin's premium and expected loss ratio. They may be NaN only where the method is not needed."""
        needed = self.rests_on(method)
        premium = self.premiums(needed)
        loss_ratio = self.loss_ratios()
        self._require(np.isnan(loss_ratio) & needed, "expected loss ratio; set loss_ratio for the segment")
        return premium, loss_ratio

    def loss_ratios(self) -> Floats:
        """Each origin's expected loss ratio, as stated or from the mature origins; NaN where there is none."""
        stated = np.array(self.by_origin(self.judgement.loss_ratio or {}, np.nan))
        return with_mature_origins(
            self.segment, self.judgement, stated, lambda: chain_ladder(self.triangle, self.choices).ultimate
        )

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
