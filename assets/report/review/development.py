"""The view of one basis's link ratios, their averages, and the factors that are applied."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from actuarial import Floats
from actuarial.reserving import Basis, Choices, Pattern, Pick, Tail, link_ratio_averages
from assets.report.blocks import Figure
from assets.report.charts.reserving import link_ratio_chart
from assets.report.pages.reserving.diagnostics import AVERAGES
from assets.report.pages.reserving.view import as_projected
from assets.subjects.trial.pattern_edits import tail_age
from assets.subjects.trial.trial import Trial

SHADES = 3  # of red, and of blue


class Ratio(NamedTuple):
    age: int
    value: float  # NaN from a start of nil, which a volume average still counts
    is_excluded: bool
    look: str
    hint: str


@dataclass(frozen=True)
class Development:
    basis: Basis  # as the methods project it: capped or restated, if the judgement says so
    is_restated: bool
    pattern: Pattern | None
    refusal: str  # why there is no pattern

    @classmethod
    def of(cls, trial: Trial, name: str) -> "Development":
        recorded = replace(trial.basis, name=name)
        basis = as_projected(recorded)
        result = trial.result(Pick(name, "chain_ladder"))
        if isinstance(result, str):
            return cls(basis, basis is not recorded, None, result)
        return cls(basis, basis is not recorded, result.pattern, "")

    @property
    def ages(self) -> list[int]:
        """Those that a link ratio starts from."""
        return self.basis.ages[:-1]

    def span(self, age: int) -> str:
        return f"{age}–{age + self.basis.segment.period_months}"

    def rows(self) -> list[tuple[str, list[Ratio | None]]]:
        """Each origin that has reached a second age. None stands where a cell is not known."""
        triangle = self.basis.triangle
        ratios = triangle.link_ratios
        is_known = ~np.isnan(np.diff(triangle.cumulative))
        shades = np.rint(SHADES * _ranks(ratios)).astype(int)
        ages = self.ages
        return [
            (
                origin,
                [
                    self._ratio(row, step, ages[step], ratios[row, step], shades[row, step]) if known else None
                    for step, known in enumerate(is_known[row, :reached])
                ],
            )
            for row, (origin, reached) in enumerate(zip(triangle.origins, triangle.latest_index, strict=True))
            if reached
        ]

    def _ratio(self, row: int, step: int, age: int, value: float, shade: int) -> Ratio:
        place = (self.basis.triangle.origins[row], step + 1)
        why = self.basis.exclusions.get(place)
        if why is not None:
            return Ratio(age, value, True, "struck", f"Excluded: {why}" if why else "Excluded")
        if self.pattern and not self.pattern.used[row, step]:
            hint = "Dropped as highest or lowest" if place in self.basis.dropped else "Older than the newest ratios"
            return Ratio(age, value, False, "faint", hint)
        return Ratio(age, value, False, f"{'high' if shade > 0 else 'low'}{abs(shade)}", "")

    def averages(self) -> dict[str, Floats]:
        """Others to choose from, by title."""
        triangle = self.basis.triangle
        is_known = ~np.isnan(np.diff(triangle.cumulative))
        exclude = [place for place in self.basis.exclusions if is_known[triangle.origins.index(place[0]), place[1] - 1]]
        averages = link_ratio_averages(triangle, Choices(exclude=exclude))
        return {title: averages[name] for name, title in AVERAGES.items()}

    @property
    def other_factors(self) -> list[tuple[int, float, bool]]:
        """Those typed for an age that is no column, and whether each is used, beyond the triangle."""
        beyond = self.basis.factors_beyond
        return [(age, factor, age in beyond) for age, factor in self.basis.keys.factors.items() if age not in self.ages]

    @property
    def tail(self) -> dict[str, Any]:
        """The `factor`, `curve` and `age` that are stated, and the age to assume."""
        keys = self.basis.keys
        tail = keys.tail
        stated: dict[str, Any]
        if isinstance(tail, Tail):
            stated = {"factor": tail.factor, "age": tail.from_age or tail.fit_from}
        else:
            stated = {"factor": None if keys.tail_curve or tail == 1 else tail, "age": None}
        usual_age = self.basis.segment.period_months if keys.tail_curve else tail_age(self.basis)
        return stated | {"curve": keys.tail_curve or "", "usual_age": usual_age}

    def chart(self, age: int | None) -> Figure | None:
        """One column, by default the first."""
        if self.pattern is None or not self.ages:
            return None
        step = self.ages.index(age) if age in self.ages else 0
        triangle = self.basis.triangle
        rows = np.flatnonzero(triangle.latest_index > step)
        if np.isnan(triangle.link_ratios[rows, step]).all():
            return None
        return link_ratio_chart(
            f"Link ratios, {self.span(self.ages[step])} months",
            [triangle.origins[row] for row in rows],
            triangle.link_ratios[rows, step],
            self.pattern.used[rows, step].tolist(),
            self.pattern.ldf[step],
        )


def _ranks(ratios: Floats) -> Floats:
    """From -1 for the lowest of a column to 1 for the highest."""
    above = np.nansum(np.sign(ratios[:, None] - ratios[None, :]), axis=1)
    return above / np.maximum((~np.isnan(ratios)).sum(axis=0) - 1, 1)
