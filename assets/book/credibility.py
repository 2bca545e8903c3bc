"""A section [credibility.NAME]: a model on a file of experience, or one more factor on top of a rating study."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from actuarial.text import listing
from assets.book.section import NotNegative, Positive, Section
from assets.book.source import Source

Model = Literal["buhlmann_straub", "buhlmann", "hierarchical", "hachemeister", "time_varying", "limited_fluctuation"]
_ITERATION = ("tolerance", "max_iterations")
OPTIONS = {  # the keys that only some models read
    "buhlmann_straub": ("estimator", *_ITERATION),
    "buhlmann": ("estimator", *_ITERATION),
    "hierarchical": ("levels", "estimator", *_ITERATION),
    "hachemeister": ("intercept", "estimator", "regressors", *_ITERATION),
    "time_varying": ("tau_next", "loss_weight", "target", *_ITERATION),
    "limited_fluctuation": ("standard", "manual_rate"),
}
_REQUIRED = {
    "hierarchical": ("levels", 'the columns above the risk, top first: levels = ["region", "class"]'),
    "limited_fluctuation": ("standard", "the weight that earns full credibility: standard = 1082"),
}


class Standard(Section):
    """The arguments of `full_credibility_standard`."""

    probability: float = Field(default=0.9, gt=0, lt=1)
    """The probability with which the mean is to lie close to its expectation."""
    within: float = Field(default=0.05, gt=0, lt=1)
    """How close that is, as a share of the expectation."""
    count_dispersion: NotNegative = 1.0
    """The variance of the claim count over its mean: 1 for a Poisson count, and 0 for a standard on severity alone."""
    cv: NotNegative = 0.0
    """The coefficient of variation of a claim's size, for a standard on severity or pure premium."""
    frequency: Positive = 1.0
    """The expected claims per unit of weight. Set it if the weights are exposure, since the standard is otherwise in
    expected claims."""


class CredibilityStudy(Source):
    model: Model = "buhlmann_straub"
    """The credibility model. Under `"buhlmann"`, every observation has a weight of 1."""
    estimator: Literal["unbiased", "iterative", "buhlmann_gisler", "ohlsson"] | None = None
    """The estimator of the variances. `hierarchical` takes `"buhlmann_gisler"` (its default), `"ohlsson"` or
    `"iterative"`. `buhlmann_straub`, `buhlmann` and `hachemeister` take `"unbiased"` (their default) or `"iterative"`,
    but `hachemeister` with its intercept at the origin is always iterative."""
    levels: list[str] = []
    """For `hierarchical`, the columns above the risk, top first. A risk is then named by its path, such as
    `north/3`."""
    intercept: Literal["origin", "barycentre"] = "origin"
    """For `hachemeister`, where in time the intercept lies."""
    regressors: dict[str, float] = {}
    """For `hachemeister`, each regressor's column with its value in the period to price, as in `{ time = 16, wages =
    1.31 }`. `time` needs no column. The default is `time` alone, one period ahead."""
    tau_next: Literal["last", "linear"] | float = "last"
    """For `time_varying`, the scale τ of the period to price: the last one, a linear trend through all, or a number."""
    loss_weight: float = Field(default=0.0, ge=0, le=1)
    """For `time_varying`, the weight that the balanced loss gives to `target`."""
    target: Literal["weighted_mean", "mean"] = "weighted_mean"
    """For `time_varying`, which mean of the risk's own experience the premium is drawn towards."""
    standard: float | Standard | None = None
    """For `limited_fluctuation`, the weight that earns full credibility. Give a number, or a table from which it is
    worked out."""
    manual_rate: float | None = None
    """For `limited_fluctuation`, the rate that gets the rest of the weight. By default it is the file's weighted
    mean."""
    tolerance: float | None = Field(default=None, gt=0, lt=1)
    """The change below which an iterative estimator stops. By default it is between 1e-12 and 1e-9, depending on the
    model."""
    max_iterations: int | None = Field(default=None, ge=1, le=1_000_000)
    """The most iterations that an estimator may take; by default between 200 and 10,000, depending on the model. One
    that stops before it converges gives a warning, and the report marks it."""
    rating: str | None = None
    """The rating study on top of whose GLM the risk is rated, in place of a `file`."""
    risk: str | None = None
    """With `rating`, the column of the policies that is rated by credibility. It must not be a term of that study."""
    response: Literal["frequency", "severity", "pure_premium"] = "frequency"
    """With `rating`, what is rated. Frequency is Poisson, severity has the rating study's family, and pure premium is
    Tweedie with that study's `power`."""
    in_tariff: bool = False
    """With `rating`, makes the credibility relativities one more factor of the exported tariff and of its prices."""

    @property
    def estimators(self) -> tuple[str, ...]:
        """Those that the model has, default first."""
        if self.model == "hierarchical":
            return "buhlmann_gisler", "ohlsson", "iterative"
        if self.model == "hachemeister" and self.intercept == "origin":
            return ("iterative",)
        return ("unbiased", "iterative") if "estimator" in OPTIONS[self.model] else ()

    def needs_rows(self) -> bool:
        return False

    def stated(self, *keys: str) -> dict[str, Any]:
        return {key: getattr(self, key) for key in keys if key in self.model_fields_set}

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if bool(self.place) == bool(self.rating):
            raise ValueError('give either a file of experience, file = "...", or a rating study, rating = "...".')
        if self.rating:
            if not self.risk:
                raise ValueError('name the column of the policies that is rated by credibility: risk = "broker".')
            if self.model != "buhlmann_straub":
                raise ValueError("on a rating study the model is always buhlmann_straub. Remove the key model.")
            reader = "A study on a rating study"
            read = {"rating", "risk", "response", "in_tariff", *_ITERATION}
        else:
            if self.risk:
                raise ValueError(f'name the risk of a file among its columns: columns = {{ risk = "{self.risk}" }}.')
            reader = f"The model {self.model}"
            read = {*Source.model_fields, *OPTIONS[self.model]}
        unread = sorted(self.model_fields_set - read - {"model"})
        if unread:
            raise ValueError(f"{reader} does not read {listing(unread)}. Remove that, or change the model.")
        if self.model in _REQUIRED and not getattr(self, _REQUIRED[self.model][0]):
            raise ValueError(f"{reader} needs {_REQUIRED[self.model][1]}.")
        if isinstance(self.standard, float) and self.standard <= 0:
            raise ValueError("the standard must be positive.")
        if self.estimator and self.estimator not in self.estimators:
            form = f" with the intercept at the {self.intercept}" if self.model == "hachemeister" else ""
            raise ValueError(f'{reader}{form} has no estimator "{self.estimator}". Use {listing(self.estimators)}.')
        if {"ratio", "loss"} <= self.columns.keys():
            raise ValueError("columns names both ratio and loss. Keep one: the loss is the ratio times the weight.")
        return self
