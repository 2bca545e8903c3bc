"""The simulated and Bayesian methods, called with a book's settings."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from actuarial import reserving
from actuarial.reserving import ModelFit, Reserves
from actuarial.reserving._growth import Curve
from actuarial.reserving._model_average import ModelAverage
from assets.engine.step import Output
from assets.subjects.reserving.cases import Case
from assets.subjects.reserving.classical import known
from assets.subjects.reserving.risk_tables import GROWTH_CURVES, MODEL_FITS, MODEL_PARAMETERS, MODEL_WEIGHTS


def calibrated(case: Case, output: Output) -> Reserves:
    missing = np.isnan(case.premium)
    if missing.any() and not missing.all():
        output.note("info", case.segment, "The calibrated model uses no premium, since some origins have none.")
    premium = None if missing.any() else case.premium
    return reserving.calibrated(case.triangle, case.choices, premium=premium, **_sampling(case))


def bootstrap(case: Case, output: Output) -> Reserves:
    result = reserving.odp_bootstrap(case.triangle, case.choices, **_bootstrap_options(case))
    _parameters(case, output, "bootstrap", result, "dispersion")
    return result


def regional_bootstrap(case: Case, output: Output) -> Reserves:
    tests = case.settings.residual_tests.model_dump()
    return reserving.regional_bootstrap(case.triangle, case.choices, **_bootstrap_options(case), **tests)


def lognormal(case: Case, output: Output) -> Reserves:
    stated = case.settings.lognormal.model_dump(exclude_none=True, include=None if case.booked else {"sigma_rule"})
    options: dict[str, Any] = {"sigma_rule": case.settings.sigma_rule} | stated | _sampling(case)
    result = reserving.lognormal(case.triangle, case.choices, **options)
    _parameters(case, output, "lognormal", result, "sigma", "posterior_mean", "posterior_variance")
    return result


def poisson(effects: Literal["none", "independent", "car"], case: Case, output: Output) -> Reserves:
    options = case.settings.car.model_dump() | _sampling(case)
    fit = reserving.bayesian_poisson(case.triangle, case.choices, effects=effects, **options)
    _fit(case, output, fit, mean_deviance=fit.mean_deviance, effective_parameters=fit.effective_parameters, dic=fit.dic)
    _parameters(case, output, fit.model, fit, "dispersion", "sigma_independent", "sigma_neighbours")
    return fit


def growth_curve(curve: Curve, case: Case, output: Output) -> Reserves:
    options = case.settings.growth.model_dump() | _sampling(case)
    fit = reserving.growth_curve(case.triangle, case.choices, curve=curve, **options)
    _fit(case, output, fit)
    if case.booked and (fit.reserve < 0).any():  # one warning for both curves; the notes of each name the origins
        message = (
            "A growth curve gives an origin a negative reserve: it predicts a level, not the step from the latest."
        )
        output.note("warning", case.segment, message)
    _parameters(case, output, curve, fit, "log_shape", "log_scale", "cell_variance", "ultimate_variance")
    rows, columns = np.indices(fit.fitted.shape).reshape(2, -1)
    cells = {"origin": np.array(fit.origins)[rows], "development": columns + 1}
    output.add(GROWTH_CURVES, **case.keys, method=curve, **cells, growth=fit.growth[columns], fitted=fit.fitted.ravel())
    return fit


def growth_average(case: Case, output: Output) -> Reserves:
    options = case.settings.growth.model_dump() | _sampling(case)
    average = reserving.growth_average(case.triangle, case.choices, **options)
    return _average(case, output, replace(average, notes=()))  # each curve gives its own


def tail_average(case: Case, output: Output) -> Reserves:
    return _average(case, output, reserving.tail_average(case.triangle, case.choices, **_sampling(case)))


def _sampling(case: Case) -> dict[str, Any]:
    return {"draws": case.settings.draws, "seed": case.seed}


def _bootstrap_options(case: Case) -> dict[str, Any]:
    tail_std_error = case.settings.tail_std_error if case.booked else None
    return case.settings.bootstrap.model_dump() | _sampling(case) | {"tail_std_error": tail_std_error}


def _parameters(case: Case, output: Output, method: str, result: Reserves, *names: str) -> None:
    for name in names:
        value = getattr(result, name)
        cells = {"development": range(1, len(value) + 1), "value": known(value)} if np.ndim(value) else {"value": value}
        output.add(MODEL_PARAMETERS, **case.keys, method=method, parameter=name, **cells)


def _fit(case: Case, output: Output, fit: ModelFit, **figures: float) -> None:
    shared = {"scale": fit.scale, "log_evidence": fit.log_evidence, "effective_draws": fit.effective_draws}
    output.add(MODEL_FITS, **case.keys, method=fit.model, **shared, **figures)


def _average(case: Case, output: Output, average: ModelAverage) -> Reserves:
    _fit(case, output, average, model_choice_variance=average.model_choice_variance)
    output.add(
        MODEL_WEIGHTS,
        **case.keys,
        average=average.model,
        model=average.models,
        log_evidence=average.log_evidences,
        weight=average.weights,
        ultimate=[fit.ultimate.sum() for fit in average.fits],
    )
    return average
