"""One line of business at one valuation: all its triangles, its premiums, and their real dates."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal, require_choice
from actuarial.periods import full_year, last_day, month_of, months_named, origin_periods, period_label, period_named
from actuarial.reserving._history import Cells, Ledger
from actuarial.reserving._triangle import Triangle

GRAINS = {"year": 12, "quarter": 3}
BASES = ("paid", "incurred")


@dataclass(frozen=True, eq=False, kw_only=True)
class Segment:
    """Build one with ``from_ledger`` or ``from_triangles``. Months are numbered as in ``actuarial.periods``."""

    name: str
    triangles: Mapping[str, Triangle] = field(default_factory=dict)  # paid, incurred, claim_count, closed_count
    periods: Mapping[str, range]  # the months of each origin, oldest first
    valued: int  # the month of the latest diagonal
    premium: Floats = field(default_factory=lambda: np.empty(0))  # earned by each origin; NaN if not given
    dated: bool = True  # whether the origins' labels name their months
    lag: int = 0  # the real month of the latest diagonal less ``valued``, where the origins' months are nominal
    fiscal_end: int = 12  # the month that ends the book's year, which origins shorter than a year do not show
    ledger: Ledger | None = None  # the movements behind the triangles, which can be cut at any quarter-end
    interim: Mapping[str, Mapping[int, Floats]] = field(default_factory=dict)  # by measure and age: other columns
    monthly_premium: Mapping[int, float] | None = None  # by default, an origin's premium is earned evenly

    @classmethod
    def from_ledger(
        cls,
        ledger: Ledger,
        valued_at: date,
        *,
        grain: Literal["year", "quarter"] = "year",
        year_end: int = 12,
        premium: ArrayLike | None = None,
        name: str = "",
    ) -> "Segment":
        """The triangles at a quarter's end, from the first accident on. ``premium`` is what each origin has earned."""
        require_choice("grain", grain, GRAINS)
        valued = _quarter_end(valued_at)
        newest = origin_periods(valued, valued, GRAINS[grain], year_end)
        uncut = cls(
            name=name, periods=_labelled(newest), valued=valued, fiscal_end=year_end, ledger=ledger, monthly_premium={}
        )
        segment = uncut.cut(valued)
        return replace(segment, premium=_premiums(premium, segment.origins), monthly_premium=None)

    @classmethod
    def from_triangles(
        cls,
        triangles: Mapping[str, Triangle],
        valued_at: date,
        *,
        premium: ArrayLike | None = None,
        name: str = "",
    ) -> Self:
        """From triangles by measure, such as ``{"paid": paid}``, whose latest diagonal lies at ``valued_at``."""
        if triangles.keys().isdisjoint(BASES):
            raise Refusal('a segment needs a triangle named "paid" or "incurred"')
        widest = max(triangles.values(), key=lambda triangle: len(triangle.ages))
        require_choice("periods_per_year", widest.periods_per_year, (1, 2, 4, 12))
        reached = widest.latest_index[-1] + np.arange(len(widest.origins))[::-1]
        for measure, triangle in triangles.items():
            same_cuts = (triangle.origins, triangle.ages[0]) == (widest.origins, widest.ages[0])
            if not same_cuts or (triangle.latest_index != reached.clip(max=len(triangle.ages) - 1)).any():
                raise Refusal(f"the origins of {measure} must be those of the others, and end on one diagonal")

        valued = _quarter_end(valued_at)
        months = round(widest.period_months)
        starts = (valued + 1 - round(widest.ages[0]) - months * reached).tolist()
        periods = {label: range(start, start + months) for label, start in zip(widest.origins, starts, strict=True)}
        year_end = (starts[0] - 1) % 12 + 1
        read = months_named if months in (3, 12) else period_named
        named = [read(label, year_end) for label in periods]
        if all(named) and named != list(periods.values()):
            raise Refusal(
                f"origin {widest.origins[-1]} is not at its latest development on {valued_at}; check the date"
            )
        premiums = _premiums(premium, widest.origins)
        return cls(name=name, triangles=triangles, periods=periods, valued=valued, premium=premiums, dated=all(named))

    @property
    def valued_at(self) -> date:
        """The date of the latest diagonal."""
        return last_day(self.valued + self.lag)

    @property
    def is_off_quarter(self) -> bool:
        """Whether its periods end between the calendar's quarters, so that it stands for the next quarter-end."""
        return self.dated and 0 < self.lag < 3 and (self.valued + self.lag) % 3 == 2 and self.period_months in (3, 6)

    def period_end(self, period: int) -> date:
        """The last day of a period of development after the latest diagonal, counted from 1."""
        diagonal = self.valued if self.is_off_quarter else self.valued + self.lag
        return last_day(diagonal + period * self.period_months)

    @property
    def origins(self) -> tuple[str, ...]:
        """The labels, oldest first."""
        return tuple(self.periods)

    @property
    def bases(self) -> list[str]:
        """The measures that a reserve can rest on, paid first."""
        return [measure for measure in BASES if measure in self.triangles]

    @property
    def newest(self) -> range:
        """The months of the newest origin."""
        return self.periods[self.origins[-1]]

    @property
    def period_months(self) -> int:
        """The length of an origin, and of a step of development."""
        return len(self.newest)

    @property
    def first_age(self) -> int:
        """The age in months at development 1."""
        return (self.valued - self.newest.start) % self.period_months + 1

    @property
    def reached(self) -> list[int]:
        """The periods from each origin's start to the latest diagonal."""
        return [(self.valued - months.start) // self.period_months + 1 for months in self.periods.values()]

    @property
    def accident_months(self) -> int:
        """How many months of accidents the newest origin has had."""
        return round(self.triangles[self.bases[0]].elapsed * self.period_months)

    @cached_property
    def history(self) -> Ledger | Cells:
        """What the segment knows of other dates than the valuation's anniversaries."""
        return self.ledger or Cells.of(self.triangles, self.interim)

    def ages(self, measure: str) -> list[int]:
        """The age in months at each development of a triangle."""
        return [round(age) for age in self.triangles[measure].ages]

    def months_named(self, label: str) -> range | None:
        """The months of a user's label. A plain year is the segment's year that ends in that calendar year."""
        if not self.dated:
            return None
        short = re.fullmatch(r"(?:[AFU]Y\s*)?'?(\d\d)", label.upper())
        months = period_named(str(full_year(short[1])) if short else label, self.year_end)
        if months and len(months) == 1 and self.period_months == 12:  # 2011-12 is then a fiscal year
            return months_named(label.replace("-", "/"), self.year_end) or months
        return months

    def origin_named(self, label: str) -> str:
        """A user's label as the segment spells it."""
        months = self.months_named(label)
        return next((origin for origin, period in self.periods.items() if period == months), label)

    def origins_in(self, label: str) -> list[str]:
        """The origin that a user's label names; or those within it, if it names a year and they are shorter."""
        origin = self.origin_named(label)
        months = months_named(label, self.fiscal_end) if self.dated else None
        if origin in self.periods or not months:
            return [origin] if origin in self.periods else []
        return [name for name, period in self.periods.items() if period.start in months and period[-1] in months]

    @property
    def year_end(self) -> int:
        """The month that ends an origin at yearly grain; 12 at any other."""
        return self.newest[-1] % 12 + 1 if self.period_months == 12 else 12

    @property
    def book_year_end(self) -> int:
        """The month that ends a year of origins, at any grain."""
        return self.year_end if self.period_months == 12 else self.fiscal_end

    def months_of(self, label: str) -> range | None:
        """The months of an origin, or of a year of shorter origins, whether or not the segment has it."""
        if self.dated and self.period_months < 12:
            return months_named(label, self.fiscal_end) or self.months_named(label)
        return self.months_named(label)

    def at(self, day: date) -> "Segment":
        """The segment as it stood at an earlier quarter's end. A cell that it does not have then is unknown."""
        if day > self.valued_at:
            raise Refusal(f"the segment is valued at {self.valued_at}, and knows nothing of {day}")
        return self.cut(_quarter_end(day) - self.lag)

    def cut(self, valued: int, *, last_accident: int | None = None, like: "Segment | None" = None) -> "Segment":
        """The accidents up to one month, as seen at the end of another. A ledger can take another segment's grain.

        Without a ledger the cells cannot be split by accident date, so the newest origin keeps all that it has.
        """
        last_accident = valued if last_accident is None else last_accident
        if self.ledger:
            grain = like or self
            first = self.ledger.first_accident(valued, last_accident)
            spans = [] if first is None else origin_periods(first, last_accident, grain.period_months, grain.year_end)
            periods = _labelled(spans)
            measures = list(self.triangles or self.ledger.millionths)
        else:
            periods = {label: months for label, months in self.periods.items() if months.start <= last_accident}
            measures = list(self.triangles)
            last_accident = valued
        if not periods:
            raise Refusal(f"it has no claims by {last_day(valued + self.lag)}")

        accidents = [range(months.start, min(months.stop, last_accident + 1)) for months in periods.values()]
        triangles = {measure: self._triangle(measure, periods, accidents, valued) for measure in measures}
        monthly = self._premium_by_month()
        premium = [round(math.fsum(monthly.get(month, np.nan) for month in months), 6) for months in accidents]
        return replace(
            self,
            triangles=triangles,
            periods=periods,
            valued=valued,
            premium=np.array(premium),
            interim={} if isinstance(self.history, Ledger) else _up_to(self.history, periods, valued),
            monthly_premium=monthly,
        )

    def _triangle(self, measure: str, periods: Mapping[str, range], accidents: list[range], valued: int) -> Triangle:
        months = len(next(iter(periods.values())))
        ages_now = np.array([valued + 1 - span.start for span in accidents])
        first_age = int(ages_now[0] - 1) % months + 1
        last_age = ages_now[0]
        if isinstance(self.history, Cells):  # older origins may have run off its edge
            last_age = min(last_age, first_age + (self.history.greatest_age(measure) - 1) // months * months)
        ages = np.arange(first_age, last_age + 1, months)
        past = ages <= ages_now[:, None]

        def cells(of: Sequence[range]) -> Floats:
            return np.where(past, self.history.cumulative(measure, of, ages), np.nan)

        whole = Triangle.from_cumulative(
            cells(accidents), origins=list(periods), reached=past.sum(axis=1), periods_per_year=12 // months
        )
        triangle = replace(whole, first_age=first_age)
        had = len(accidents[-1])
        if had == months:
            return triangle
        return triangle.part_way(had / months, cells([span[:had] for span in accidents]) if self.ledger else None)

    def premium_in(self, months: range) -> float:
        """What was earned in some months; NaN if it is not given for them all."""
        monthly = self._premium_by_month()
        return math.fsum(monthly.get(month, np.nan) for month in months)

    def _premium_by_month(self) -> Mapping[int, float]:
        if self.monthly_premium is not None:
            return self.monthly_premium
        monthly: dict[int, float] = {}
        for period, premium in zip(self.periods.values(), self.premium, strict=True):
            earned = range(period.start, min(period.stop, self.valued + 1))
            monthly |= dict.fromkeys(earned, premium / len(earned))
        return monthly


def _labelled(periods: Sequence[range]) -> dict[str, range]:
    return {period_label(months): months for months in periods}


def _up_to(cells: Cells, periods: Mapping[str, range], valued: int) -> dict[str, dict[int, Floats]]:
    """The cells of the oldest origins that were known by a month."""
    ages_now = np.array([valued + 1 - months.start for months in periods.values()])
    return {
        measure: {
            age: np.where(age <= ages_now, column[: len(periods)], np.nan)
            for age, column in columns.items()
            if age <= ages_now[0]
        }
        for measure, columns in cells.columns.items()
    }


def _quarter_end(day: date) -> int:
    month = month_of(day)
    if month % 3 != 2 or day != last_day(month):
        raise Refusal(f"a segment is valued on the last day of a quarter, not on {day}")
    return month


def _premiums(premium: ArrayLike | None, origins: Sequence[str]) -> Floats:
    given = np.full(len(origins), np.nan) if premium is None else np.asarray(premium, dtype=float)
    if given.shape != (len(origins),):
        raise Refusal(f"premium needs a value for each of the {len(origins)} origins from {origins[0]} on")
    return given
