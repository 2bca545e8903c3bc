"""The sections [policies] and [rating.NAME]."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from actuarial.text import nearest
from assets.book.indication import IndicationSettings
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
    exposure: Positive | None = None
    """The exposure of every row's whole term, if the file has no such column."""
    earned: bool | None = None
    """Whether the file's exposure and premium are earned already. By default they are not, and the run warns if that
    matters."""
    end_inclusive: bool = True
    """Whether `end_date` is itself a day of cover."""
    accept_contested: bool = False
    """A claim that fits policy rows of different risks goes to the likeliest. If over 1% of claims do, the study is
    withheld unless this is `true`."""
    claims: Annotated[Source | None, OrFile] = None
    """A listing of the policies' claims. Write the file's name, or a table with `file` and its other keys."""


class NewPolicies(Source):
    fallback: dict[str, Label] = {}
    """By factor, the level that stands in for one without a relativity. Without it, such a policy gets no price."""


class HoldOut(Section):
    column: str | None = None
    """Holds out the rows that have 1 or true in this column."""
    since: Day | None = Field(default=None, alias="from")
    """Holds out the rows whose cover starts on or after this day."""

    @model_validator(mode="after")
    def _has_one_rule(self) -> Self:
        if bool(self.column) == bool(self.since):
            raise ValueError('write { column = "test" }, or { from = 2025-01-01 }, or a share such as 0.2.')
        return self


class RatingStudy(Section):
    factors: list[str] = []
    """The columns whose values are levels. An empty cell is the level `(empty)`, with a warning."""
    numeric: list[str] = []
    """Numeric columns that multiply the rate by one relativity per unit. Rows without a value are left out, with a
    warning."""
    smooth: list[str] = []
    """Numeric columns whose bands are found from the data, and whose relativities are shrunk."""
    group: list[str] = []
    """Columns with many levels, which are merged and shrunk from the data."""
    control: list[str] = []
    """Factors that are fitted but kept out of the tariff, such as the year."""
    interactions: list[Annotated[list[str], Field(min_length=2, max_length=2)]] | Literal["search"] = []
    """Pairs of terms, as in `[["zone", "fuel"]]`. With `"search"`, the pairs are found from the data."""
    max_interactions: int = Field(default=8, ge=1, le=20)
    """The most pairs that the search may add."""
    frequency_terms: list[str] | None = None
    """The terms of the frequency model, by default all. It also takes the interactions between them, unless you name
    some, as in `"zone:fuel"`. `[]` makes the model flat."""
    severity_terms: list[str] | None = None
    """The terms of the severity model, written like `frequency_terms`."""
    fixed: dict[str, dict[Label, Positive]] = {}
    """Relativities that you set, by factor and level, as in `{ zone = { "7" = 1.4 } }`. The others are fitted around
    them."""
    monotone: dict[str, Literal["increasing", "decreasing"]] = {}
    """By factor, the direction in which its relativities must run. Neighbouring levels are pooled until they do."""
    bands: dict[str, Annotated[list[float], AfterValidator(_rising)]] = {}
    """By factor, the lower bound of each band. A band runs up to the next bound, so with `[0, 2]` the band `0-1` holds
    1.5 too."""
    merge: dict[str, dict[str, list[Label]]] = {}
    """By factor, each new level with the old levels that it holds. It applies after `bands`."""
    base: dict[str, Label] = {}
    """By factor, the level whose relativity is 1. By default it is the level with the most exposure."""

    segment: Label | None = None
    """Uses only the claims of this segment, and only its policies if they have that column."""
    keep: dict[str, Labels] = {}
    """By column, the values to keep, as in `{ cover = ["damage"] }`. It chooses policy rows together with their claims,
    or claims alone where the listing of claims has the column."""
    accidents_from: Day | None = None
    """The first day of the experience, for both claims and exposure."""
    cap: Positive | None = None
    """Limits each claim, before development and inflation. Where a policy row carries its own claims, it limits their
    average. The base rate is loaded evenly for the excess."""
    develop: bool = False
    """Scales each origin's claims in the ledger to chain ladder's ultimate on the booked basis. Their number is scaled
    by a chain ladder of reported claims."""
    inflation: YearlyRate = 0.0
    """A yearly rate, applied from each accident to the middle of the year after the valuation. It needs claims that are
    joined from a ledger or a listing."""

    frequency: Literal["poisson", "quasi_poisson", "negative_binomial"] = "poisson"
    """The distribution of the number of claims."""
    severity: Literal["gamma", "inverse_gaussian"] = "gamma"
    """The distribution of the cost of a claim."""
    compare: list[Comparison] = []
    """Further GLMs and minimum bias models to fit. They are stored and shown, and do not change the tariff."""
    power: float = Field(default=1.5, gt=1, lt=2)
    """The Tweedie power, for the model `tweedie`, weighted marginal totals, and the hold-out deviance of costs."""
    confidence: float = Field(default=0.95, ge=0.5, le=0.9999)
    """The confidence level of the intervals."""

    current: dict[str, dict[str, Positive]] = {}
    """The relativities in force, by factor and level. A factor that is left out is taken to be flat."""
    total: Positive | None = None
    """The amount that the rates are to collect from the study's exposure. By default it is the cost of the claims."""
    premium: str | None = None
    """The column of the policies that holds this study's own premium, such as that of one cover."""
    indication: IndicationSettings | None = None
    """The overall change of rates that the experience calls for."""
    hold_out: Annotated[float, Field(ge=0, le=0.9)] | HoldOut = 0.2
    """The rows that are held out to test a second fit on the rest; the published rates use all rows. A number is a
    share of the policies, which are the same in every study, and 0 holds none out. A table chooses them by date or by
    column."""
    against: str | None = None
    """Another rating study to compare with in a double lift, which orders the rows held out by one rate over the other.
    `current` gives such a comparison too."""
    boosted: bool = False
    """Measures how much of a boosted model's gain over a flat frequency the study achieves. It needs the extra
    `quarterend[boosted]`, which installs LightGBM."""
    left_out: list[str] = []
    """Columns that the study does not rate by, for which actual claims are compared with expected. A number with over
    20 values is banded."""
    next_exposure: Positive | None = None
    """Next year's exposure. By default it is a year of the policies in force at the valuation, or that of the newest
    `year`. Rows without dates all count, so state it if they span several years."""
    score: Annotated[NewPolicies | None, OrFile] = None
    """A file of new policies to price. Write its name, or a table with `file` and its other keys."""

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

    @model_validator(mode="after")
    def _has_one_total(self) -> Self:
        if self.indication and self.total:
            raise ValueError("the indication gives the total that the rates collect. Remove total, or indication.")
        if self.indication and self.indication.development is not None and self.develop:
            raise ValueError("develop takes the claims to ultimate already. Remove it, or indication.development.")
        if self.indication and "year" in self.variables:
            raise ValueError('rates that vary by year would be trended twice. Move it to control = ["year"].')
        taken = {*RESERVED, "year", "segment", *self.variables, *self.control, *self.left_out} - {"premium"}
        if self.premium is not None and (self.premium.lower() in taken or self.premium in taken):
            raise ValueError(f'"{self.premium}" has another use, so it cannot be the column of the premium.')
        return self


def _require_among(key: str, named: Iterable[str], known: list[str], otherwise: str) -> None:
    strays = set(named) - set(known)
    if strays:
        raise ValueError(f'{key} names "{min(strays)}", {otherwise}. {nearest(min(strays), known)}')
