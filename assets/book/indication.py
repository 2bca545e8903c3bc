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
    """The first day on which policies are written at the new rates."""
    term_months: int = Field(default=12, ge=1, le=120)
    """The term of a policy."""
    months_in_force: int = Field(default=12, ge=1, le=120)
    """For how long policies will be written at the new rates."""
    rate_changes: dict[Day, Fraction] = {}
    """Each past overall change of rates, by the day from which policies were written at it. Include any between the
    valuation and `effective`."""
    development: dict[Label, Positive] | None = None
    """Factors to ultimate by accident year, such as `{ 2024 = 1.05, 2025 = 1.3 }`, for a study without `develop`. Other
    years get 1, so `{}` says that the claims are at ultimate. With neither key, the run warns."""
    trend: YearlyRate | None = None
    """The yearly growth of claims, net of any growth in premium at unchanged rates, as from rising sums insured. By
    default it is estimated."""
    fixed_expenses: Annotated[Fraction, Field(ge=0)] = 0.0
    """Fixed expenses, as a share of the premium at today's rates."""
    variable_expenses: Annotated[Fraction, Field(ge=0)] = 0.0
    """Variable expenses, as a share of the new premium."""
    profit: Fraction = 0.0
    """The profit margin, as a share of the new premium."""
    cap: Annotated[Fraction, Field(gt=0)] | None = None
    """The largest share by which a policy's premium may change, up or down."""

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
    """The rating studies whose premiums are added up for each new policy. They must `score` the same file."""
