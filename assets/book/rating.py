"""The sections [policies] and [rating.NAME]."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from actuarial.text import nearest
from assets.book.section import Day, Label, Positive, Section, YearlyRate
from assets.book.source import Labels, OrFile, Source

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
    accept_contested: bool = False  # whether a claim that fits rows of different risks may go to the likeliest
    claims: Annotated[Source | None, OrFile] = None


class NewPolicies(Source):
    fallback: dict[str, Label] = {}  # by factor, the level that stands in for one without a relativity


class HoldOut(Section):
    column: str | None = None
    since: Day | None = Field(default=None, alias="from")

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        if bool(self.column) == bool(self.since):
            raise ValueError('write { column = "test" }, or { from = 2025-01-01 }, or a share such as 0.2.')
        return self


class RatingStudy(Section):
    factors: list[str] = []
    numeric: list[str] = []
    smooth: list[str] = []
    group: list[str] = []
    control: list[str] = []
    interactions: list[Annotated[list[str], Field(min_length=2, max_length=2)]] | Literal["search"] = []
    max_interactions: int = Field(default=8, ge=1, le=20)
    frequency_terms: list[str] | None = None
    severity_terms: list[str] | None = None
    fixed: dict[str, dict[Label, Positive]] = {}
    monotone: dict[str, Literal["increasing", "decreasing"]] = {}
    bands: dict[str, Annotated[list[float], AfterValidator(_rising)]] = {}
    merge: dict[str, dict[str, list[Label]]] = {}
    base: dict[str, Label] = {}

    segment: Label | None = None
    keep: dict[str, Labels] = {}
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
    hold_out: Annotated[float, Field(ge=0, le=0.9)] | HoldOut = 0.2
    against: str | None = None  # another study, for a double lift
    boosted: bool = False
    left_out: list[str] = []
    next_exposure: Positive | None = None
    score: Annotated[NewPolicies | None, OrFile] = None

    @property
    def rated(self) -> list[str]:
        """The variables that have levels in the rates."""
        return [*self.factors, *self.smooth, *self.group]

    @property
    def variables(self) -> list[str]:
        """Those that a price depends on."""
        return [*self.rated, *self.numeric]

    @property
    def levelled(self) -> list[str]:
        """The fitted columns whose values are levels."""
        return [*self.factors, *self.group, *self.control]

    @property
    def pairs(self) -> list[list[str]]:
        """The stated interactions."""
        return [] if self.interactions == "search" else self.interactions

    @property
    def is_searched(self) -> bool:
        return bool(self.smooth or self.group or self.interactions == "search")

    @property
    def terms(self) -> dict[str, Any]:
        """As `fit_tariff` and `fit_frequency` take them."""
        found = {"smooth", "group", "interactions", "max_interactions"}
        return self.model_dump(include={"factors", "numeric", "control", "base", "fixed", "monotone", *found})

    @property
    def glm_terms(self) -> dict[str, Any]:
        """As `fit_glm` takes them, where nothing is searched for."""
        return {"factors": self.levelled, "numeric": self.numeric, "interactions": self.pairs, "base": self.base}

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if not self.variables:
            raise ValueError('name the columns to rate by, as in factors = ["zone"].')
        columns = [*self.variables, *self.control, *self.left_out]
        for name in columns:
            if columns.count(name) > 1:
                raise ValueError(f'"{name}" is listed twice among the factors and numeric terms.')
            if name.lower() in RESERVED or ":" in name or name.strip()[:1] in "_^*":
                advice = f'Call it something else, and add columns = {{ that_name = "{name}" }} to [policies].'
                raise ValueError(f'"{name}" cannot be the name of a factor or numeric term. {advice}')
        for key in ("bands", "merge", "base"):
            _require_among(key, getattr(self, key), self.levelled, "which is not in factors")
        for key in ("current", "fixed"):
            _require_among(key, getattr(self, key), [*self.factors, *self.group], "which is not in factors")
        _require_among("monotone", self.monotone, self.rated, "which is not in factors or smooth")
        _require_among(
            "score.fallback", self.score.fallback if self.score else {}, self.factors, "which is not in factors"
        )
        _require_among(
            "interactions", [name for pair in self.pairs for name in pair], self.variables, "which is no term"
        )
        for key in ("frequency_terms", "severity_terms"):
            parts = [part for name in getattr(self, key) or () for part in name.split(":")]
            _require_among(key, parts, self.variables, "which is no term")
        return self

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.is_searched and self.compare:
            raise ValueError("the models of compare need stated levels. Put them in a study without smooth or group.")
        if (self.against or self.boosted) and not self.hold_out:
            raise ValueError("against and boosted compare on the rows that are held out. Set a hold_out.")
        return self


def _require_among(key: str, named: Iterable[str], known: list[str], otherwise: str) -> None:
    strays = set(named) - set(known)
    if strays:
        raise ValueError(f'{key} names "{min(strays)}", {otherwise}. {nearest(min(strays), known)}')
