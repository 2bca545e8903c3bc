"""The section [aggregate.NAME]: where a study's claim sizes and claim count come from, its terms, and its methods."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, model_validator

from actuarial import losses
from actuarial.text import listing
from assets.book.section import Day, Label, NotNegative, Positive, Section, YearlyRate
from assets.book.source import Source

Method = Literal["fft", "panjer", "convolution", "normal", "normal_power", "simulation"]
Family = Annotated[str, AfterValidator(losses.family_name)]
Counts = Annotated[list[Annotated[int, Field(ge=0, le=10**7)]], Field(min_length=2, max_length=200)]
MOST_CLAIMS = 1e8  # expected in a year
HIGHEST_REINSTATEMENT = 5  # times the premium; more is taken for a percentage


def _as_list(value: object) -> object:
    return value if isinstance(value, list) else [value]


class Frequency(Section):
    """A family with its parameters, or past counts for the model average."""

    family: str | None = None
    mean: float | None = None
    variance: float | None = None
    size: float | None = None
    prob: float | None = None
    p0: float | None = None
    history: Counts | None = None  # the claims of each past year
    policies_by_claims: Counts | None = None  # how many policies had 0, 1, 2, ... claims in a year
    exposure: Positive | None = None  # next year's, in those years or policies

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = self.model_fields_set
        past = self.model_fields_set & {"history", "policies_by_claims"}
        if not past and ("family" not in given or "exposure" in given):
            raise ValueError("give family and its parameters; or history or policies_by_claims, with any exposure.")
        if past and (extra := given - {min(past), "exposure"}):
            raise ValueError(f"{min(past)} gives the claim count by itself. Take out {listing(sorted(extra))}.")
        if past and not any(self.history or (self.policies_by_claims or [])[1:]):
            raise ValueError(f"{min(past)} holds no claim. State a family and its mean instead.")
        return self

    def stated(self) -> dict[str, float]:
        """The family's parameters."""
        return self.model_dump(exclude_unset=True, exclude={"family"})

    def count(self, **supplied: float) -> losses.Count:
        return losses.frequency(self.family or "", **self.stated(), **supplied)


class Severity(Section):
    """A family, whose parameters are the other keys; or a list of amounts. In a mixture each has a `weight`."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float] = Field(init=False)

    family: Family | None = None
    amounts: list[float] | None = None
    probabilities: list[float] | None = None
    weight: Positive | None = None

    def distribution(self) -> losses.Distribution:
        if self.family and self.amounts is None and self.probabilities is None:
            return losses.severity(self.family, **self.__pydantic_extra__)
        if self.family or self.__pydantic_extra__ or self.amounts is None or self.probabilities is None:
            raise ValueError("a severity has family and its parameters, or else amounts and probabilities")
        if len(self.amounts) != len(self.probabilities) or abs(sum(self.probabilities) - 1) > 1e-9:
            raise ValueError("a severity needs a probability for each of its amounts, and they must add up to 1")
        return losses.Discrete(self.amounts, self.probabilities)


class CoverageKeys(Section):
    deductible: float = 0.0
    franchise: bool = False
    limit: float = np.inf  # the largest loss covered
    coinsurance: float = 1.0
    inflation: YearlyRate = 0.0

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self.terms()
        return self

    def terms(self) -> losses.Coverage:
        return losses.Coverage(**self.model_dump())


class Layer(Section):
    attachment: NotNegative
    width: Positive = np.inf
    share: float = Field(default=1.0, gt=0, le=1)
    aggregate_deductible: NotNegative = 0.0  # these two are for 100% of the layer
    aggregate_limit: Positive = np.inf
    reinstatements: Annotated[int, Field(ge=0, le=100)] | None = None
    reinstatement_premium: Annotated[list[NotNegative], BeforeValidator(_as_list)] = []  # for all, or for each

    @model_validator(mode="after")
    def _possible(self) -> Self:
        prices = self.reinstatement_premium
        if prices and not self.reinstatements:
            raise ValueError("reinstatement_premium needs the number of reinstatements.")
        if self.reinstatements and len(prices) not in (1, self.reinstatements):
            raise ValueError(
                "give reinstatement_premium as a share of the premium, 1 for 100% and 0 if free: one figure for all "
                "the reinstatements, or a list with one for each."
            )
        if max(prices, default=0) > HIGHEST_REINSTATEMENT:
            raise ValueError("reinstatement_premium is a share of the premium: write 1 for 100%.")
        self.annual()
        return self

    def annual(self) -> losses.AnnualLayer | None:
        """The layer with its terms on the year's total, if it has any."""
        if not self.aggregate_deductible and self.aggregate_limit == np.inf and self.reinstatements is None:
            return None
        prices = None if self.reinstatements is None else np.resize(self.reinstatement_premium, self.reinstatements)
        terms = self.model_dump(exclude={"reinstatements", "reinstatement_premium"})
        return losses.AnnualLayer(**terms, reinstatements=None if prices is None else tuple(prices))


_FOR_FITS = {"truncation", "censored_at", "inflation", "accidents_from", "accidents_to", "boundaries"}
_FOR_FITS |= {"families", "selected", "estimator", "criterion", "threshold", "develop"}
_FOR_FILES = {*Source.model_fields, "layout"}
_FOR_SINGLE_LOSSES = {"censored_at", "inflation", "accidents_from", "accidents_to", "boundaries"}


class AggregateStudy(Source):
    # Claim sizes: one of these three.
    severity: Annotated[list[Severity], BeforeValidator(lambda v: [v] if isinstance(v, dict) else v)] = []
    segment: Label = ""

    develop: bool = False  # the ledger's claims, to ultimate

    layout: Literal["individual", "grouped"] = "individual"
    truncation: NotNegative = 0.0
    censored_at: Positive | None = None
    inflation: YearlyRate | None = None  # from each loss's date
    accidents_from: Day | None = None
    accidents_to: Day | None = None
    boundaries: list[Positive] = []
    families: Annotated[list[Family], Field(min_length=1)] | None = None
    selected: Family | None = None
    threshold: Positive | None = None  # between a spliced family's body and its tail
    estimator: Literal["mle", "cvm", "chi_square", "las"] = "mle"
    criterion: Literal["aic", "bic"] = "aic"

    frequency: Frequency = Frequency(family="poisson")
    rating: Label = ""  # the study that supplies the frequency's mean

    coverage: CoverageKeys | None = None
    layer: Layer | None = None
    methods: list[Method] = ["fft", "normal", "normal_power"]
    draws: int = Field(default=100_000, ge=1_000, le=10**7)
    step: Positive | None = None
    points: Annotated[int, Field(ge=2)] | None = None

    def needs_rows(self) -> bool:
        return False

    @model_validator(mode="after")
    def _claim_sizes(self) -> Self:
        origins = {"severity": self.severity, "file": self.place, "segment": self.segment}
        given = [key for key, value in origins.items() if value]
        if len(given) != 1:
            hint = ' To choose the family that is fitted, write selected = "...".' if "severity" in given else ""
            raise ValueError(f"claim sizes come from exactly one of the keys severity, file and segment.{hint}")
        unused = {"severity": _FOR_FITS | _FOR_FILES, "segment": _FOR_FILES, "file": {"develop"}}[given[0]]
        grouped = self.layout == "grouped"
        strays = sorted(self.model_fields_set & (unused | (_FOR_SINGLE_LOSSES if grouped else set())))
        if strays:
            form = "grouped losses" if grouped and self.place else f"claim sizes from {given[0]}"
            raise ValueError(f"{listing(strays)} cannot apply to {form}. Take it out.")
        if self.estimator in ("chi_square", "las") and not grouped:
            raise ValueError(f'{self.estimator} needs grouped losses. Use estimator = "cvm" or "mle".')
        if self.censored_at and self.censored_at <= self.truncation:
            raise ValueError("censored_at must be above truncation.")
        if self.accidents_from and self.accidents_to and self.accidents_from > self.accidents_to:
            raise ValueError("accidents_from is after accidents_to.")
        if self.severity:
            self.stated_severity()
        return self

    @model_validator(mode="after")
    def _splice(self) -> Self:
        named = [*(self.families or []), self.selected]
        spliced = [family for family in named if family and family not in losses.SEVERITY_FAMILIES]
        if self.threshold and not spliced:
            raise ValueError('threshold is that of a spliced family. Add selected = "spliced", or take it out.')
        if self.threshold and self.threshold <= self.truncation:
            raise ValueError("threshold must be above truncation.")
        if spliced and self.estimator != "mle":
            raise ValueError("a spliced family is fitted by maximum likelihood. Take estimator out.")
        return self

    @model_validator(mode="after")
    def _claim_count(self) -> Self:
        if self.rating:
            strays = sorted(self.frequency.model_fields_set - {"family", "size"})
            if strays:
                raise ValueError(f"rating gives the expected count, so frequency takes no {listing(strays)}.")
            self.frequency.count(mean=1e-6)
        elif "frequency" not in self.model_fields_set:
            raise ValueError('give the claim count: frequency = { family = "poisson", mean = 200 }, or rating = "...".')
        elif self.frequency.family and not self.frequency.count().mean <= MOST_CLAIMS:
            raise ValueError(f"frequency expects more than the limit of {MOST_CLAIMS:,.0f} claims a year.")
        if self.points and self.points > losses.MOST_GRID_POINTS:
            raise ValueError(
                f"{self.points:,} points are past the limit of {losses.MOST_GRID_POINTS:,}. Leave points out."
            )
        return self

    def stated_severity(self) -> losses.Distribution:
        parts = [part.distribution() for part in self.severity]
        weights = [part.weight for part in self.severity]
        if weights == [None]:
            return parts[0]
        if None in weights or abs(sum(filter(None, weights)) - 1) > 1e-9:
            raise ValueError("each part of a mixed severity needs a weight, and the weights must add up to 1")
        return losses.Mixture(parts, np.array(weights))

    def shares(self, loss: losses.Distribution) -> dict[str, losses.Distribution]:
        """What is paid on a loss, by share, before annual terms. Nothing paid is 0, so that one count serves all."""
        gross = self.coverage.terms().apply(loss, per_loss=True) if self.coverage else loss
        if not self.layer:
            return {"gross": gross}
        return losses.split_layer(gross, **self.layer.model_dump(include={"attachment", "width", "share"}))

    def annual_layer(self) -> losses.AnnualLayer | None:
        return self.layer.annual() if self.layer else None

    def paid_on(self, loss: float) -> dict[str, float]:
        """What each share pays on one loss."""
        return {share: paid.mean for share, paid in self.shares(losses.Discrete([loss], [1.0])).items()}
