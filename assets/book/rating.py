"""The sections [policies] and [rating.NAME]."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from actuarial.text import nearest
from assets.book.section import Day, Label, Positive, Section, YearlyRate
from assets.book.source import OrFile, Source

# Columns that the warehouse or a study's rows have already, so that no factor may take their names.
RESERVED = (
    *("file", "line", "quarter", "section", "policy_id", "start_date", "end_date"),
    *("exposure", "next_exposure", "premium", "claim_count", "claim_cost", "intercept", "base rate"),
)
Comparison = Literal[
    "tweedie", "normal", "logit", "probit",
    "marginal_totals", "direct", "gamma_likelihood", "exponential_likelihood", "least_squares", "chi_square",
    "weighted_marginal_totals",
    "additive_marginal_totals", "additive_gamma_likelihood", "additive_exponential_likelihood", "additive_chi_square",
    "additive_weighted_marginal_totals",
]  # fmt: skip


def _rising(bounds: list[float]) -> list[float]:
    if not bounds or any(low >= high for low, high in pairwise(bounds)):
        raise ValueError("give each band's lower bound, in rising order, as in [0, 2, 5].")
    return bounds


class Policies(Source):
    exposure: Positive | None = None  # of every row's whole term
    earned: bool | None = None  # whether the file's exposure and premium are earned already
    end_inclusive: bool = True
    claims: Annotated[Source | None, OrFile] = None


class NewPolicies(Source):
    fallback: dict[str, Label] = {}  # by factor, the level that stands in for one without a relativity


class RatingStudy(Section):
    factors: list[str] = []
    numeric: list[str] = []
    interactions: list[Annotated[list[str], Field(min_length=2, max_length=2)]] = []
    bands: dict[str, Annotated[list[float], AfterValidator(_rising)]] = {}
    merge: dict[str, dict[str, list[Label]]] = {}
    base: dict[str, Label] = {}

    segment: Label | None = None
    accidents_from: Day | None = None
    cap: Positive | None = None
    develop: bool = False
    inflation: YearlyRate = 0.0

    frequency: Literal["poisson", "quasi_poisson", "negative_binomial"] = "poisson"
    severity: Literal["gamma", "inverse_gaussian"] = "gamma"
    compare: list[Comparison] = []
    power: float = Field(default=1.5, gt=1, lt=2)
    confidence: float = Field(default=0.95, ge=0.5, le=0.9999)

    current: dict[str, dict[str, Positive]] = {}
    total: Positive | None = None
    hold_out: float = Field(default=0.2, ge=0, le=0.9)
    next_exposure: Positive | None = None
    score: Annotated[NewPolicies | None, OrFile] = None

    @property
    def variables(self) -> list[str]:
        return [*self.factors, *self.numeric]

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if not self.variables:
            raise ValueError('name the columns to rate by, as in factors = ["zone"].')
        for name in self.variables:
            if self.variables.count(name) > 1:
                raise ValueError(f'"{name}" is listed twice among the factors and numeric terms.')
            if name.lower() in RESERVED or ":" in name or name.strip()[:1] in "_^*":
                advice = f'Call it something else, and add columns = {{ that_name = "{name}" }} to [policies].'
                raise ValueError(f'"{name}" cannot be the name of a factor or numeric term. {advice}')
        by_factor = {key: getattr(self, key) for key in ("bands", "merge", "base", "current")}
        for key, named in (by_factor | {"score.fallback": self.score.fallback if self.score else {}}).items():
            strays = named.keys() - set(self.factors)
            if strays:
                name = min(strays)
                raise ValueError(f'{key} names "{name}", which is not in factors. {nearest(name, self.factors)}')
        for pair in self.interactions:
            strays = set(pair) - set(self.variables)
            if strays:
                name = min(strays)
                raise ValueError(f'interactions names "{name}", which is no term. {nearest(name, self.variables)}')
        return self
