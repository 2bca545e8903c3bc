"""The rows that only some kinds of result have: factors, sigmas, parameters and fits."""

from contextlib import suppress

import numpy as np
import polars as pl

from actuarial import Floats, Refusal
from actuarial.reserving import (
    Basis,
    BootstrapResult,
    CaseOutstandingResult,
    ClarkResult,
    DisposalResult,
    DoubleChainLadderResult,
    GrowthResult,
    LognormalResult,
    MackResult,
    ModelAverage,
    ModelFit,
    MunichResult,
    Pattern,
    PoissonResult,
    Reserves,
    calendar_year_test,
    factor_correlation_test,
    restated,
)
from assets.engine.step import Output
from assets.subjects.reserving.risk_tables import GROWTH_CURVES, MODEL_FITS, MODEL_PARAMETERS, MODEL_WEIGHTS
from assets.subjects.reserving.tables import (
    ASSUMPTION_TESTS,
    CDR_RUNOFF,
    CDR_RUNOFF_TOTALS,
    FACTORS,
    LINK_RATIOS,
    MACK_SIGMAS,
)

Keys = dict[str, str]  # the segment and the basis

_PARAMETERS: dict[type[Reserves], tuple[str, ...]] = {
    MunichResult: ("correlation", "slopes", "usual_ratios"),
    CaseOutstandingResult: ("paid_to_case", "case_to_case", "worth"),
    DisposalResult: ("rates", "cost", "trend"),
    DoubleChainLadderResult: ("delay",),
    ClarkResult: ("omega", "theta", "sigma2"),
    BootstrapResult: ("dispersion",),
    LognormalResult: ("sigma", "posterior_mean", "posterior_variance"),
    PoissonResult: ("dispersion", "sigma_independent", "sigma_neighbours"),
    GrowthResult: ("log_shape", "log_scale", "cell_variance", "ultimate_variance"),
}
_FIGURES_OF_FIT = ("mean_deviance", "effective_parameters", "dic", "model_choice_variance")  # each kind has some


def add_details(output: Output, basis: Basis, method: str, result: Reserves) -> None:
    keys = {"segment": basis.segment.name, "basis": basis.name}
    if method == "chain_ladder" and result.pattern:
        _add_pattern(output, keys, restated(basis), result.pattern)
    if isinstance(result, MackResult):
        _add_mack(output, keys, basis, result)
    if isinstance(result, ModelFit):
        _add_fit(output, keys, result)
    if method != "regional_bootstrap":  # it has the plain one's
        for name in _PARAMETERS.get(type(result), ()):
            value = getattr(result, name)
            development = range(1, len(value) + 1) if np.ndim(value) else None
            value = _with_nulls(value) if np.ndim(value) else value
            output.add(MODEL_PARAMETERS, **keys, method=method, parameter=name, development=development, value=value)


def _with_nulls(values: Floats) -> pl.Series:
    """Null where the library marks a value as not defined."""
    return pl.Series(values, nan_to_null=True)


def _add_pattern(output: Output, keys: Keys, basis: Basis, pattern: Pattern) -> None:
    steps = range(1, len(basis.ages) + 1)
    output.add(
        FACTORS,
        **keys,
        development=steps,
        age_months=basis.ages,
        source=[*("selected" if step in pattern.choices.factors else "average" for step in steps[:-1]), "tail"],
        average=_with_nulls(np.append(pattern.averages, np.nan)),
        factor=_with_nulls(np.append(pattern.ldf, pattern.tail)),
        to_ultimate=_with_nulls(pattern.cdf),
    )
    seen = basis.triangle.past[:, 1:]
    cells = [(basis.segment.origins[row], int(column) + 1) for row, column in np.argwhere(seen)]
    output.add(
        LINK_RATIOS,
        **keys,
        origin=[origin for origin, _ in cells],
        development=[development for _, development in cells],
        ratio=_with_nulls(basis.triangle.link_ratios[seen]),
        used=pattern.used[seen],
        why=["dropped as high or low" if cell in basis.dropped else basis.exclusions.get(cell) for cell in cells],
    )


def _add_mack(output: Output, keys: Keys, basis: Basis, result: MackResult) -> None:
    output.add(
        MACK_SIGMAS,
        **keys,
        development=range(1, len(result.sigma) + 1),
        sigma=_with_nulls(result.sigma),
        factor_std_error=_with_nulls(result.factor_std_error),
        sigma_rule=result.sigma_rule,
    )
    by_year = result.runoff_std_error
    rows, years = np.indices(by_year.shape).reshape(2, -1)
    output.add(CDR_RUNOFF, **keys, origin=np.array(result.origins)[rows], year=years + 1, std_error=by_year.ravel())
    output.add(CDR_RUNOFF_TOTALS, **keys, year=np.unique(years) + 1, std_error=result.total_runoff_std_error)
    for name, run in {"calendar_year": calendar_year_test, "factor_correlation": factor_correlation_test}.items():
        with suppress(Refusal):  # too small a triangle, which the report says
            test = run(basis.triangle)
            output.add(
                ASSUMPTION_TESTS,
                **keys,
                test=name,
                statistic=test.statistic,
                confidence=test.confidence,
                lower=test.interval[0],
                upper=test.interval[1],
                significant=test.significant,
            )


def _add_fit(output: Output, keys: Keys, fit: ModelFit) -> None:
    output.add(
        MODEL_FITS,
        **keys,
        method=fit.model,
        scale=fit.scale,
        log_evidence=fit.log_evidence,
        effective_draws=fit.effective_draws,
        **{name: getattr(fit, name, None) for name in _FIGURES_OF_FIT},
    )
    if isinstance(fit, GrowthResult):
        rows, columns = np.indices(fit.fitted.shape).reshape(2, -1)
        output.add(
            GROWTH_CURVES,
            **keys,
            method=fit.model,
            origin=np.array(fit.origins)[rows],
            development=columns + 1,
            growth=fit.growth[columns],
            fitted=fit.fitted.ravel(),
        )
    if isinstance(fit, ModelAverage):
        output.add(
            MODEL_WEIGHTS,
            **keys,
            average=fit.model,
            model=fit.models,
            log_evidence=fit.log_evidences,
            weight=fit.weights,
            ultimate=[each.ultimate.sum() for each in fit.fits],
        )
