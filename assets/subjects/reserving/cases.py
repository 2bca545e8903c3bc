"""What a reserving method is given: one segment on one basis, with the actuary's settings resolved against it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TypeVar

import numpy as np
import polars as pl

from actuarial import Floats, Ints, Severity
from actuarial.periods import month_of
from actuarial.reserving import Choices, Triangle
from assets.book.reserving import Judgement, PatternKeys
from assets.engine.step import Quarter
from assets.subjects.triangles.outline import Outline
from assets.subjects.triangles.tables import ORIGINS, SAME_MONTHS, SEGMENTS, TRIANGLES

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Case:
    """It holds no connection, so it can be sent to a worker."""

    outline: Outline
    basis: str
    triangle: Triangle
    settings: Judgement
    premium: Floats  # per origin; NaN where none is given
    to_date: Mapping[str, Floats]  # the latest diagonal of each basis that the segment has
    seed: tuple[int, ...]

    @property
    def segment(self) -> str:
        return self.outline.segment

    @property
    def keys(self) -> dict[str, str]:
        """The columns that lead its rows."""
        return {"segment": self.segment, "basis": self.basis}

    @property
    def booked(self) -> bool:
        return self.basis == self.settings.basis or list(self.to_date) == ["incurred"]

    @property
    def severity(self) -> Severity:
        """That of a doubt about it. No booked figure rests on the other basis."""
        return "warning" if self.booked else "info"

    @cached_property
    def pattern_keys(self) -> PatternKeys:
        return self.settings.pattern_keys(self.basis, self.booked)

    @property
    def ages(self) -> list[int]:
        """The age in months at each development."""
        return [
            self.outline.first_age + step * self.outline.months for step in range(self.triangle.cumulative.shape[1])
        ]

    @property
    def exclusions(self) -> dict[tuple[str, int], str]:
        """The reason for each excluded (origin, development) that the triangle has reached."""
        reached = dict(zip(self.triangle.origins, self.triangle.latest_index + 1, strict=True))
        named = {
            (self.outline.origin_named(each.origin), each.development): each.why for each in self.pattern_keys.exclude
        }
        return {(origin, step): why for (origin, step), why in named.items() if step < reached.get(origin, 0)}

    @cached_property
    def choices(self) -> Choices:
        keys, starting_ages = self.pattern_keys, self.ages[:-1]
        return Choices(
            average=keys.average,
            n_periods=None if keys.n_periods == "all" else keys.n_periods,
            exclude=list(self.exclusions),
            factors={
                starting_ages.index(age) + 1: factor for age, factor in keys.factors.items() if age in starting_ages
            },
            tail=keys.tail,
        )

    def by_origin(self, setting: T | Mapping[str, T], default: T) -> list[T]:
        """A setting that is one value, or a table by origin with an optional `default`."""
        table = setting if isinstance(setting, Mapping) else {"default": setting}
        named = {self.outline.origin_named(label): value for label, value in table.items()}
        return [named.get(origin, named.get("default", default)) for origin in self.triangle.origins]

    @property
    def selected(self) -> list[str]:
        """The selected method of each origin."""
        return self.by_origin(self.settings.selected, "chain_ladder")


def load_cases(quarter: Quarter, segments: Iterable[str] | None = None) -> list[Case]:
    """The cases of the named segments or of all, paid before incurred."""
    chosen = pl.lit(True) if segments is None else pl.col("segment").is_in(list(segments))
    origins = quarter.read(ORIGINS).filter(chosen).partition_by("segment", as_dict=True)
    cells, same_months = (_matrices(quarter.read(table).filter(chosen)) for table in (TRIANGLES, SAME_MONTHS))
    cases = []
    for segment, section, valued_at, months, first_age in quarter.read(SEGMENTS).filter(chosen).iter_rows():
        outline = _outline(segment, section, valued_at, months, first_age, origins[segment,])
        settings, triangles = quarter.book.reserving.for_segment(segment, quarter.end), {}
        for basis in (basis for basis in ("paid", "incurred") if (segment, basis) in cells):
            values, reached = cells[segment, basis]
            triangle = Triangle.from_cumulative(
                values, origins=list(outline.origins), reached=reached, periods_per_year=12 // months
            )
            if first_age < months and outline.reached(triangle.origins[-1]) == 1:
                triangle = triangle.part_way(first_age / months, same_months.get((segment, basis), [None])[0])
            triangles[basis] = triangle
        to_date = {
            basis: each.cumulative[range(len(each.origins)), each.latest_index] for basis, each in triangles.items()
        }
        premium = origins[segment,]["premium"].cast(pl.Float64).to_numpy()
        for basis, triangle in triangles.items():
            cases.append(Case(outline, basis, triangle, settings, premium, to_date, quarter.seed(segment, basis)))
    return cases


def cases_by_segment(quarter: Quarter, segments: Iterable[str] | None = None) -> dict[str, dict[str, Case]]:
    """The same, by segment and then by basis."""
    grouped: dict[str, dict[str, Case]] = {}
    for case in load_cases(quarter, segments):
        grouped.setdefault(case.segment, {})[case.basis] = case
    return grouped


def _matrices(cells: pl.DataFrame) -> dict[tuple[str, str], tuple[Floats, Ints]]:
    """By segment and measure: the cells, and each origin's last development. Rows are stored origin by origin."""
    matrices = {}
    amounts = cells.filter(pl.col("measure") != "claim_count").with_columns(pl.col("value").cast(pl.Float64))
    for (segment, measure), rows in amounts.group_by("segment", "measure"):
        column = rows["development"].to_numpy() - 1
        row = (column == 0).cumsum() - 1
        values = np.full((row[-1] + 1, column.max() + 1), np.nan)
        values[row, column] = rows["value"].to_numpy()
        matrices[segment, measure] = values, np.bincount(row)
    return matrices


def _outline(
    segment: str, section: str, valued_at: date, months: int, first_age: int, origins: pl.DataFrame
) -> Outline:
    first, reached = origins["starts"][0], origins["reached"][0]
    start = month_of(first) if first else 0
    periods = {
        label: range(start + at * months, start + (at + 1) * months) for at, label in enumerate(origins["origin"])
    }
    cut = start + (reached - 1) * months + first_age - 1
    return Outline(segment, section, periods, first is not None, cut, month_of(valued_at))
