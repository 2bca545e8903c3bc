"""The reserving methods that a book may name. To add one, write a function of a `Case` and give it a line here."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

from actuarial.reserving import Reserves
from assets.book.reserving import Judgement
from assets.engine.step import Output
from assets.subjects.reserving import classical, models
from assets.subjects.reserving.cases import Case


@dataclass(frozen=True)
class Method:
    """`fit` returns the result or raises `Refusal`, and may add rows of its own to the output."""

    title: str
    asset: str  # the one that computes it
    fit: Callable[[Case, Output], Reserves]
    beside: tuple[str, ...] = ()  # the methods that are computed whenever it is


METHODS = {
    "chain_ladder": Method("Chain ladder", "reserves", classical.chain_ladder),
    "mack": Method("Mack", "reserves", classical.mack),
    "bornhuetter_ferguson": Method("Bornhuetter-Ferguson", "reserves", classical.bornhuetter_ferguson),
    "benktander": Method("Benktander", "reserves", classical.benktander),
    "cape_cod": Method("Cape Cod", "reserves", classical.cape_cod),
    "calibrated": Method("Calibrated", "calibrated", models.calibrated),
    "bootstrap": Method("Bootstrap", "bootstrap", models.bootstrap),
    "regional_bootstrap": Method("Regional bootstrap", "regional_bootstrap", models.regional_bootstrap, ("bootstrap",)),
    "lognormal": Method("Lognormal", "bayesian_models", models.lognormal),
    "poisson": Method("Poisson", "bayesian_models", partial(models.poisson, "none")),
    "poisson_effects": Method("Poisson with effects", "bayesian_models", partial(models.poisson, "independent")),
    "car": Method("CAR Poisson", "bayesian_models", partial(models.poisson, "car")),
    "loglogistic": Method("Loglogistic curve", "bayesian_models", partial(models.growth_curve, "loglogistic")),
    "weibull": Method("Weibull curve", "bayesian_models", partial(models.growth_curve, "weibull")),
    "growth_average": Method("Curve average", "model_averages", models.growth_average, ("loglogistic", "weibull")),
    "tail_average": Method("Tail-start average", "model_averages", models.tail_average),
}
RANGE_METHODS = ["calibrated", "bootstrap", "mack", "lognormal"]  # in order of preference


def method_title(name: str) -> str:
    return METHODS[name].title if name in METHODS else name.capitalize()


def named_methods(settings: Judgement) -> list[str]:
    """Chain ladder, the methods listed, and those that the selection needs."""
    selected = settings.selected.values() if isinstance(settings.selected, dict) else [settings.selected]
    return ["chain_ladder", *settings.methods, *selected, *filter(None, [settings.range])]


def wanted(settings: Judgement) -> list[str]:
    """The methods to compute."""
    names = {each for name in named_methods(settings) for each in (name, *METHODS[name].beside)}
    return [name for name in METHODS if name in names]


def relied_on(case: Case) -> set[str | None]:
    """The methods whose cautions are warnings: chain ladder, the selected ones, and the first choice for the range."""
    offered = [name for name in wanted(case.settings) if name in RANGE_METHODS or name == case.settings.range]
    return {"chain_ladder", *case.selected, range_method(case, offered, offered)}


def range_method(case: Case, to_ultimate: Collection[str], one_year: Collection[str]) -> str | None:
    """The method that lends the selected reserve its range, given those that have one for each horizon.

    It is the stated one. Otherwise a method that is selected for every origin comes before the preferred ones, unless
    it has no one-year view and they do.
    """
    own = case.selected[:1] if len(set(case.selected)) == 1 else []
    order = [case.settings.range] if case.settings.range else [*own, *RANGE_METHODS]
    return next((name for horizon in (one_year, to_ultimate) for name in order if name in horizon), None)
