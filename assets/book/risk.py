"""The tables of options in [reserving] that belong to one method or family."""

from typing import Literal

from pydantic import Field

from assets.book.section import NotNegative, Positive, Section


class Bootstrap(Section):
    dispersion: Literal["by_development", "single"] = "by_development"
    process: Literal["gamma", "poisson"] = "gamma"
    bias_correction: bool = True


class ResidualTests(Section):
    split: Literal["median", "sign"] = "median"
    fdr: float = Field(default=0.2, gt=0, lt=1)


class Lognormal(Section):
    """A list has an entry for each development. Stated numbers are for the booked basis alone."""

    sigma_rule: Literal["mack", "log_linear", "third_last"] | None = None  # by default, that of Mack's method
    sigma: NotNegative | list[NotNegative] | None = None
    prior_mean: float | list[float] | None = None
    prior_std: Positive | list[Positive] | None = None


class Car(Section):
    """For all three Poisson models."""

    prior: Literal["default", "published"] = "default"


class Growth(Section):
    """For both curves and their average."""

    tail: bool = False
