"""The section [regulation]. A curve is for one quarter; any other key may change from a quarter on."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from assets.book.section import QuarterEnd, Section, YearlyRate

SpotRates = Annotated[list[YearlyRate], Field(min_length=1)]


class RegulatorySettings(Section):
    lines: dict[str, str] = {}
    """Each segment's line of business in the standard formula, with an optional `default`."""
    capital: Literal["standard_formula", "modelled"] = "standard_formula"
    """The capital behind the risk margin. `"modelled"` is the book's own one-year capital."""
    rules: Literal["2015/35", "2026/269"] | None = None
    """The rules of the risk margin that is applied, by default those in force at the valuation. The margin under the
    other rules is computed too."""
    taper: float = Field(default=0.96, gt=0, le=1)
    """The yearly factor by which the amended rules reduce the weight of future capital."""
    confidence: float = Field(default=0.75, ge=0.5, lt=1)
    """The confidence level of the risk adjustment."""

    def line_of(self, segment: str) -> str | None:
        return self.lines.get(segment, self.lines.get("default"))


class Regulation(RegulatorySettings):
    curves: dict[QuarterEnd, SpotRates] = {}
    """For each quarter, the annual spot rates for 1, 2, 3 and more years. No curve is carried forward: a quarter
    without one is not discounted, and the run warns."""
    since: dict[QuarterEnd, RegulatorySettings] = Field(default={}, alias="from")
    """Keys that hold from a quarter on, as in `[regulation.from.2025Q4]`. Any key but `curves` may be set so."""

    def in_force(self, quarter: date) -> RegulatorySettings:
        layers = [self, *(self.since[start] for start in sorted(self.since) if start <= quarter)]
        stated = {key: value for layer in layers for key, value in layer if key in layer.model_fields_set}
        stated["lines"] = {segment: line for layer in layers for segment, line in layer.lines.items()}
        return RegulatorySettings(
            **{key: value for key, value in stated.items() if key in RegulatorySettings.model_fields}
        )
