"""A segment's data at one point on the way between two valuations, and its reserve there under a given judgement."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple, Self

import numpy as np

from actuarial import Floats, Refusal
from actuarial.reserving import Triangle, chain_ladder
from assets.engine.step import Output
from assets.subjects.reserving.cases import Case
from assets.subjects.reserving.methods import METHODS
from assets.subjects.triangles.outline import Outline

Cases = Mapping[str, Case]  # one segment's, by basis
Cells = dict[str, Floats]  # cumulative, by basis


def money(*amounts: float) -> Decimal:
    """The sum, with each amount as the warehouse holds money, so that differences add up exactly."""
    return sum((round(Decimal(repr(float(amount))), 6) for amount in amounts), Decimal(0))


class Estimate(NamedTuple):
    paid: Decimal
    reserve: Decimal

    @property
    def ultimate(self) -> Decimal:
        return self.paid + self.reserve


@dataclass(frozen=True, eq=False)
class Position:
    """The accidents up to the month `last_accident`, as seen at the outline's cut."""

    outline: Outline
    last_accident: int
    cells: Cells
    same_months: Cells = field(default_factory=dict)  # of the accident months that the newest origin has
    premium: Mapping[str, float] = field(default_factory=dict)
    share: float = 1.0  # of the newest origin's ultimate that counts, where its cells cannot be split by accident date

    @classmethod
    def of(cls, cases: Cases) -> Self:
        """The position behind a quarter's own reserves."""
        case, triangles = next(iter(cases.values())), {basis: each.triangle for basis, each in cases.items()}
        return cls(
            case.outline,
            case.outline.cut,
            {basis: each.cumulative for basis, each in triangles.items()},
            {basis: each.same_months for basis, each in triangles.items() if each.same_months is not None},
            dict(zip(case.outline.origins, case.premium, strict=True)),
        )

    @property
    def newest(self) -> range:
        return next(reversed(self.outline.origins.values()))

    @property
    def accident_months(self) -> int:
        """How many months of accidents the newest origin has."""
        return min(self.last_accident + 1 - self.newest.start, self.outline.months)

    def reached(self, basis: str) -> list[int]:
        return [min(self.outline.reached(origin), self.cells[basis].shape[1]) for origin in self.outline.origins]

    def latest(self, basis: str) -> Floats:
        return self.cells[basis][range(len(self.outline.origins)), np.array(self.reached(basis)) - 1]

    def project(self, judgement: Case) -> Estimate:
        """The selected reserve of these data, under the settings, basis and seed of a case."""
        case = self._case(judgement)
        by_method = {name: METHODS[name].fit(case, Output()).ultimate for name in dict.fromkeys(case.selected)}
        ultimate = np.array([by_method[name][row] for row, name in enumerate(case.selected)])
        if case.triangle.elapsed == 1 and case.basis in self.same_months:
            ultimate[-1] += (self._part_year_scale(case) - 1) * (ultimate[-1] - case.triangle.latest[-1])
        ultimate[-1] *= self.share
        return Estimate(money(*case.to_date["paid"]), money(*ultimate) - money(*case.to_date["paid"]))

    def _case(self, judgement: Case) -> Case:
        basis, outline = judgement.basis, self.outline
        to_date = {name: self.latest(name) for name in self.cells}
        for name in ("paid", basis):
            if name not in to_date or np.isnan(to_date[name]).any():
                raise Refusal(f"its {name} amounts at one of the two dates are not known")
        triangle = Triangle.from_cumulative(
            self.cells[basis],
            origins=list(outline.origins),
            reached=self.reached(basis),
            periods_per_year=12 // outline.months,
        )
        if self.accident_months < outline.months and outline.reached(triangle.origins[-1]) == 1:
            triangle = triangle.part_way(self.accident_months / outline.months, self.same_months.get(basis))
        premium = np.array([self.premium.get(origin, np.nan) for origin in outline.origins])
        return replace(judgement, outline=outline, triangle=triangle, premium=premium, to_date=to_date)

    def _part_year_scale(self, case: Case) -> float:
        """What `Triangle.part_way` does at development 1, for a part of a year that has developed beyond it."""
        choices, alike = replace(case.choices, factors={}), self.same_months[case.basis]
        try:
            fits = [chain_ladder(each, choices) for each in (replace(case.triangle, cumulative=alike), case.triangle)]
        except Refusal:
            return 1.0
        part, whole = (fit.reserve[-1] for fit in fits)
        return float(part / whole) if whole else 1.0
