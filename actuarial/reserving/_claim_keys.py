"""The keys for large claims and for claims expenses."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, field_validator, model_validator

from actuarial._common import Floats, Refusal
from actuarial._settings import Label, NotNegative, Positive, Settings
from actuarial.periods import months_named
from actuarial.reserving._segment import Segment
from actuarial.reserving._selection_keys import AgeKey, PeriodLabel

MOST_INDEXED = 0.5  # a year
MOST_LOADED = 10.0


def _is_a_share(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"{value:g} is not a share from 0 to 1. Write 20% as 0.2.")
    return value


def _starts_with_the_whole(loads: dict[int, float]) -> dict[int, float]:
    if loads and (min(loads) != 0 or loads[max(loads)] != 0 or any(age % 3 for age in loads)):
        raise ValueError(
            "give the load to come by age in months, from 0 until it is nil: { 0 = 0.2, 12 = 0.15, 60 = 0 }."
        )
    if loads and max(map(abs, loads.values())) > MOST_LOADED:
        raise ValueError("a load is a share of the ultimate, not an amount or a percentage. Write 15% as 0.15.")
    return loads


Share = Annotated[float, AfterValidator(_is_a_share)]
StatedLoads = Annotated[dict[AgeKey, float], AfterValidator(_starts_with_the_whole)]


class Large(Settings):
    """Claims are capped at ``threshold`` in the first origin, or in the one named. It grows by ``index`` a year.

    ``loads`` states the excess still to come at each age, as a share of the capped ultimate, on the booked basis.
    """

    threshold: Positive
    """The cap on each claim of the first origin, or of `origin`."""
    index: float = 0.0
    """The yearly growth of the threshold for later accidents. It should be the inflation in claim sizes."""
    origin: PeriodLabel | None = None
    """The origin for which `threshold` is stated, such as `"2025"`. With it, the thresholds stay the same when old
    years are dropped."""
    loads: StatedLoads = {}
    """The excess still to come at each age in months, as a share of the capped ultimate on the booked basis: `{ 0 =
    0.2, 12 = 0.15, 60 = 0 }`. The loads are linear between ages, must end at 0, and replace the measured ones for every
    method."""

    @field_validator("index")
    @classmethod
    def _is_a_yearly_rate(cls, index: float) -> float:
        if abs(index) > MOST_INDEXED:
            raise ValueError(f"{index:g} would be {index:.0%} a year. Write 5% as 0.05.")
        return index

    def indices(self, segment: Segment) -> Floats:
        """The size of each origin's claims, over that of the origin for which the threshold is stated."""
        starts = np.array([months.start for months in segment.periods.values()])
        named = months_named(self.origin, segment.book_year_end) if self.origin else None
        return (1 + self.index) ** ((starts - (named.start if named else starts[0])) / 12)

    def thresholds(self, segment: Segment) -> Floats:
        """By origin."""
        thresholds = (self.threshold * self.indices(segment)).round(6)
        if not thresholds.min() > 0:
            raise Refusal("the index takes a threshold down to nil; correct large.index or large.origin")
        return thresholds


class Expenses(Settings):
    """Unallocated claims expenses: their ``ratio`` to claims, or their ``amounts`` by calendar year.

    ``claims_paid`` and ``claims_incurred`` in those years are taken from the triangles, unless they are stated.
    ``work_left`` is the share of the work on a claim that remains once it has been opened.
    """

    ratio: Share | None = None
    """Unallocated expenses as a share of claims."""
    amounts: dict[Label, NotNegative] = {}
    """The expenses by calendar year, from which the ratio is worked out. A year counts once it has ended. Directly
    under `[reserving]`, they are the expenses of all segments that state none of their own, which then share one
    ratio."""
    method: Literal["classical", "kittel"] = "classical"
    """`"classical"` divides the amounts by the claims paid in the same years. `"kittel"` divides them by the mean of
    paid and incurred claims, which corrects for growth."""
    claims_paid: dict[Label, float] = {}
    """The claims paid in each year of `amounts`, where the triangles do not have them all."""
    claims_incurred: dict[Label, float] = {}
    """The claims incurred in each year of `amounts`. By default they are the claims paid plus the change in case
    reserves."""
    work_left: Share = 0.5
    """The share of the work on a claim that remains once it has been opened."""

    @model_validator(mode="after")
    def _gives_one_ratio(self) -> Self:
        if (self.ratio is None) == (not self.amounts):
            raise ValueError("write { ratio = 0.04 }, or { amounts = { 2024 = 90_000, 2025 = 95_000 } }.")
        if self.ratio is not None and self.model_fields_set & {"method", "claims_paid", "claims_incurred"}:
            raise ValueError("a stated ratio is taken as it stands. Give amounts instead, or only the ratio.")
        years = [months_named(label) for label in self.amounts]
        if any(len(months or ()) != 12 for months in years) or len(set(years)) < len(years):
            raise ValueError("amounts go by whole years, each named once, as in { 2024 = 90_000, 2025 = 95_000 }.")
        if any(stated and stated.keys() != self.amounts.keys() for stated in (self.claims_paid, self.claims_incurred)):
            raise ValueError("claims_paid and claims_incurred must name the same years as amounts.")
        return self

    def years(self, segment: Segment) -> dict[str, range]:
        """The months of each year of ``amounts`` that had ended by a segment's valuation."""
        ended = {}
        for label in self.amounts:
            months = months_named(label, segment.book_year_end if label.upper().startswith("FY") else 12)
            if months and months[-1] <= segment.valued + segment.lag:
                ended[label] = months
        return ended


def _or_none(given: Any) -> Any:
    return None if given == "none" else given


LargeKey = Annotated[Large | None, BeforeValidator(_or_none)]
ExpensesKey = Annotated[Expenses | None, BeforeValidator(_or_none)]
