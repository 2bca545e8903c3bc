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
    within: float = Field(default=0.05, gt=0, lt=1)
    count_dispersion: NotNegative = 1.0
    cv: NotNegative = 0.0
    frequency: Positive = 1.0


class CredibilityStudy(Source):
    model: Model = "buhlmann_straub"
    estimator: Literal["unbiased", "iterative", "buhlmann_gisler", "ohlsson"] | None = None
    levels: list[str] = []
    intercept: Literal["origin", "barycentre"] = "origin"
    regressors: dict[str, float] = {}  # each column's value in the period to price; `time` needs no column
    tau_next: Literal["last", "linear"] | float = "last"
    loss_weight: float = Field(default=0.0, ge=0, le=1)
    target: Literal["weighted_mean", "mean"] = "weighted_mean"
    standard: float | Standard | None = None
    manual_rate: float | None = None
    tolerance: float | None = Field(default=None, gt=0, lt=1)
    max_iterations: int | None = Field(default=None, ge=1, le=1_000_000)
    rating: str | None = None
    risk: str | None = None
    response: Literal["frequency", "severity", "pure_premium"] = "frequency"
    in_tariff: bool = False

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
