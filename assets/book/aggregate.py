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
    """The distribution of the count: `poisson`, `negative_binomial`, `geometric`, `binomial` or `logarithmic`. actuar's
    names serve too."""
    mean: float | None = None
    """The expected number of claims in a year."""
    variance: float | None = None
    """The variance of a negative binomial count."""
    size: float | None = None
    """The number of trials of a binomial count, or the size of a negative binomial one, whose variance is mean + mean²
    / size."""
    prob: float | None = None
    """The probability parameter of the family, as in R."""
    p0: float | None = None
    """Replaces the probability of no claim, and 0 rules it out. The other parameters, `mean` included, describe the
    count before that change."""
    history: Counts | None = None
    """The number of claims in each past year of equal exposure, from which the count is estimated in place of a
    `family`."""
    policies_by_claims: Counts | None = None
    """How many policies had 0, 1, 2 and more claims in a year, from which the count is estimated in place of a
    `family`."""
    exposure: Positive | None = None
    """Next year's exposure, by default unchanged. With `history` it is relative to a past year, so 1.1 is a tenth more.
    With `policies_by_claims` it is the number of policies."""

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
    """The distribution of a claim's size. Its parameters are further keys, as in `{ family = "gamma", shape = 2, scale
    = 500 }`."""
    amounts: list[float] | None = None
    """The possible sizes of a claim in rising order, in place of a `family`."""
    probabilities: list[float] | None = None
    """The probability of each of `amounts`. They must add up to 1."""
    weight: Positive | None = None
    """The weight of this part in a mixture. The weights must add up to 1."""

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
    """The part of each loss that is not paid."""
    franchise: bool = False
    """With `true`, a loss above the deductible is paid in full."""
    limit: float = np.inf
    """The largest loss that is covered, which is not the largest payment. By default there is no limit."""
    coinsurance: float = 1.0
    """The share of the covered loss that is paid."""
    inflation: YearlyRate = 0.0
    """One step of inflation, which is applied to the loss before the other terms."""

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self.terms()
        return self

    def terms(self) -> losses.Coverage:
        return losses.Coverage(**self.model_dump())


class Layer(Section):
    attachment: NotNegative
    """The amount of the gross payment at which the layer starts."""
    width: Positive = np.inf
    """The width of the layer. By default it is unlimited."""
    share: float = Field(default=1.0, gt=0, le=1)
    """The share of the layer that is ceded."""
    aggregate_deductible: NotNegative = 0.0
    """The first part of the year's losses to the layer, which the insurer keeps. It is stated for 100% of the layer,
    and uses up no cover."""
    aggregate_limit: Positive = np.inf
    """The most that 100% of the layer pays in a year, after the aggregate deductible. By default there is no limit."""
    reinstatements: Annotated[int, Field(ge=0, le=100)] | None = None
    """The number of reinstatements, which by default are unlimited and free. With 2, the year's limit is three widths,
    so leave out `aggregate_limit`."""
    reinstatement_premium: Annotated[list[NotNegative], BeforeValidator(_as_list)] = []
    """The price of a whole reinstatement as a share of the premium, or 0 if it is free. It is required with
    `reinstatements`: give one figure for all, or one for each. It is pro rata to the amount, not to time."""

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
    """A stated distribution of claim sizes. A list of them, each with a `weight`, is a mixture."""
    segment: Label = ""
    """Fits the claim sizes to this segment of the ledger, with each claim at paid plus case reserve."""

    develop: bool = False
    """With `segment`, develops the claims to ultimate and adds late reports. It needs case reserves, and more than a
    year of accidents."""

    layout: Literal["individual", "grouped"] = "individual"
    """With `file`, whether a row is one loss, or a group of losses between two boundaries."""
    truncation: NotNegative = 0.0
    """Only losses from this amount up are fitted, and only they are in the totals."""
    censored_at: Positive | None = None
    """A loss at or above this amount is only known to exceed it, as at a policy limit."""
    inflation: YearlyRate | None = None
    """A yearly rate, applied from the date of each loss to six months after the valuation. Write 0 to say that none is
    meant."""
    accidents_from: Day | None = None
    """The first accident date to use."""
    accidents_to: Day | None = None
    """The last accident date to use."""
    boundaries: list[Positive] = []
    """The boundaries of the table and histogram of losses, by default round amounts. They do not affect the fit."""
    families: Annotated[list[Family], Field(min_length=1)] | None = None
    """The families to fit and rank. By default they are nine common ones, and `single_parameter_pareto` if the losses
    are truncated. A family whose fit has no interior optimum is left out, with a finding."""
    selected: Family | None = None
    """The family behind the figures, by default the best. Set it once you have chosen, or it may change from quarter to
    quarter."""
    threshold: Positive | None = None
    """The amount at which the tail of a spliced family starts, after any `inflation`. By default it is found from the
    losses."""
    estimator: Literal["mle", "cvm", "chi_square", "las"] = "mle"
    """Maximum likelihood, or the least distance: Cramér-von Mises (`"cvm"`), and for grouped losses also `"chi_square"`
    or layer average severity (`"las"`). A distance allows no censoring, and only one truncation point."""
    criterion: Literal["aic", "bic"] = "aic"
    """The criterion that ranks the families. Fits by distance are ranked by that distance instead, whatever their
    number of parameters."""

    frequency: Frequency = Frequency(family="poisson")
    """The number of claims in a year, which is required unless `rating` gives it. It counts the losses above 0 and
    above `truncation`, before `coverage`."""
    rating: Label = ""
    """The rating study whose expected claims for next year are the mean of the count. The count is Poisson, unless
    `frequency` gives another `family` and its `size`."""

    coverage: CoverageKeys | None = None
    """The policy terms that turn each loss into the gross payment."""
    layer: Layer | None = None
    """A reinsurance layer on the gross payment of each claim. The study then gives gross, ceded and net."""
    methods: list[Method] = ["fft", "normal", "normal_power"]
    """The methods to compare. FFT is always computed, and gives the headline figures."""
    draws: int = Field(default=100_000, ge=1_000, le=10**7)
    """The number of years that `simulation` draws."""
    step: Positive | None = None
    """The step of the grid. By default it is chosen for you."""
    points: Annotated[int, Field(ge=2)] | None = None
    """The number of points of the grid. By default it is chosen for you."""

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
