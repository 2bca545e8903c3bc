"""The key `indication` of a rating study, and the sections [price.NAME]."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from actuarial.periods import YEARS
from assets.book.section import Day, Label, Positive, Section, YearlyRate


def _as_fraction(share: float) -> float:
    if abs(share) >= 1:
        raise ValueError(f"{share:g} would be {share:.0%}. Write {share:g}% as {share / 100:g}.")
    return share


Fraction = Annotated[float, AfterValidator(_as_fraction)]


class IndicationSettings(Section):
    effective: Day
    term_months: int = Field(default=12, ge=1, le=120)
    months_in_force: int = Field(default=12, ge=1, le=120)
    rate_changes: dict[Day, Fraction] = {}
    development: dict[Label, Positive] | None = None  # by accident year; empty if the claims are at ultimate
    trend: YearlyRate | None = None
    fixed_expenses: Annotated[Fraction, Field(ge=0)] = 0.0
    variable_expenses: Annotated[Fraction, Field(ge=0)] = 0.0
    profit: Fraction = 0.0
    cap: Annotated[Fraction, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.effective.year not in YEARS:
            raise ValueError(f"effective is in the year {self.effective.year}. Correct it.")
        if self.variable_expenses + self.profit >= 1:
            raise ValueError("variable_expenses and profit leave nothing of the premium for claims.")
        late = [day for day in self.rate_changes if day >= self.effective]
        if late:
            raise ValueError(
                f"rate_changes has {min(late)}, which is not before effective. List only the changes that the new "
                "rates follow."
            )
        return self


class Price(Section):
    studies: list[str] = Field(min_length=2)
