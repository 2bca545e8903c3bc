"""The section [regulation]. A curve is for one quarter; any other key may change from a quarter on."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from assets.book.section import QuarterEnd, Section, YearlyRate

SpotRates = Annotated[list[YearlyRate], Field(min_length=1)]


class RegulatorySettings(Section):
    lines: dict[str, str] = {}  # each segment's line in the standard formula, with an optional `default`
    capital: Literal["standard_formula", "modelled"] = "standard_formula"  # the one behind the risk margin
    rules: Literal["2015/35", "2026/269"] | None = None  # by default, those in force at the valuation
    taper: float = Field(default=0.96, gt=0, le=1)
    confidence: float = Field(default=0.75, ge=0.5, lt=1)

    def line_of(self, segment: str) -> str | None:
        return self.lines.get(segment, self.lines.get("default"))


class Regulation(RegulatorySettings):
    curves: dict[QuarterEnd, SpotRates] = {}  # annual spot rates for 1, 2, ... years
    since: dict[QuarterEnd, RegulatorySettings] = Field(default={}, alias="from")

    def in_force(self, quarter: date) -> RegulatorySettings:
        layers = [self, *(self.since[start] for start in sorted(self.since) if start <= quarter)]
        stated = {key: value for layer in layers for key, value in layer if key in layer.model_fields_set}
        stated["lines"] = {segment: line for layer in layers for segment, line in layer.lines.items()}
        return RegulatorySettings(
            **{key: value for key, value in stated.items() if key in RegulatorySettings.model_fields}
        )
