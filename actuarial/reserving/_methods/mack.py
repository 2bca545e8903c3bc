"""Mack's standard error of the chain-ladder reserve."""

from dataclasses import dataclass, replace

import numpy as np

from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._mack_tests import calendar_year_test
from actuarial.reserving._method import Method, by_factor
from actuarial.reserving._open_origin import open_origin
from actuarial.reserving._pattern import WEIGHT_POWER, Choices
from actuarial.reserving._result import OneYear, Reserves
from actuarial.reserving._triangle import Triangle
from actuarial.reserving._variation import SigmaRule, Variation, variation, window_notes


@dataclass(frozen=True, eq=False, kw_only=True)
class MackResult(Reserves):
    """Process and parameter errors add in squares. With a tail, it is the last entry of each per-step array."""

    sigma: Floats  # per step
    factor_std_error: Floats  # per step
    sigma_rule: SigmaRule
    process_std_error: Floats
    parameter_std_error: Floats
    total_process_std_error: float
    total_parameter_std_error: float
    runoff_std_error: Floats  # origin by future year, of that year's claims development result
    total_runoff_std_error: Floats  # per future year; the squares add up to that of ``total_std_error``


def mack(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    sigma_rule: SigmaRule = "mack",
    tail_sigma: float | None = None,
    tail_std_error: float | None = None,
) -> MackResult:
    """Chain ladder with its standard error, by the recursion of Mack (1999), ASTIN Bulletin 29(2).

        sigma[k]^2 = sum_i C[i,k]^a (F[i,k] - f[k])^2 / (n[k] - 1),    se(f[k])^2 = sigma[k]^2 / sum_i C[i,k]^a
        process[i, k+1]   = process[i, k] f[k]^2   + sigma[k]^2 C[i,k]^(2-a)
        parameter[i, k+1] = parameter[i, k] f[k]^2 + se(f[k])^2 C[i,k]^2

    For the total's parameter variance, C[i,k] is summed over the origins being projected. A selected factor enters the
    recursion, and keeps the sigma and standard error of the average it replaces.

    ``one_year`` holds the error of next year's claims development result, and ``runoff_std_error`` that of every year.
    """
    return _mack(triangle, choices, sigma_rule, tail_sigma, tail_std_error)


def mack_of_shares(basis: Basis, shares: Floats | float) -> MackResult:
    """Under a basis's judgement, with the errors of a share of each origin, such as a quota share leaves."""
    judgement = basis.judgement
    tail_sigma = judgement.tail_sigma if basis.booked else None
    tail_std_error = judgement.tail_std_error if basis.booked else None
    return _mack(basis.triangle, basis.choices, judgement.sigma_rule, tail_sigma, tail_std_error, shares)


def _mack(
    triangle: Triangle,
    choices: Choices | None,
    sigma_rule: SigmaRule,
    tail_sigma: float | None,
    tail_std_error: float | None,
    shares: Floats | float = 1.0,
) -> MackResult:
    require_choice("sigma_rule", sigma_rule, ("mack", "log_linear"))
    best = chain_ladder(triangle, choices)
    pattern = best.pattern
    assert pattern is not None
    steps = variation(triangle, pattern, sigma_rule, tail_sigma, tail_std_error)
    ldf = steps.ldf
    sigma = steps.sigma
    factor_error = steps.factor_error
    weight = shares * open_origin(triangle, pattern).weight
    alpha = WEIGHT_POWER[pattern.choices.average]

    amount = best.latest.copy()
    projected = np.zeros((len(amount), len(ldf)))
    process = np.zeros_like(amount)
    parameter = np.zeros_like(amount)
    total_parameter = 0.0
    for step in range(triangle.latest_index.min(), len(ldf)):
        ahead = triangle.latest_index <= step
        if np.isnan(sigma[step] + factor_error[step]):
            raise Refusal(f"development {step + 1} has too few link ratios for Mack's error; use more origins")
        negative = ahead & (amount < 0)
        if negative.any():
            origin = triangle.origins[negative.argmax()]
            raise Refusal(f"origin {origin} is negative, and Mack's variance needs positive amounts")
        growth = ldf[step] ** 2
        process[ahead] = process[ahead] * growth + sigma[step] ** 2 * amount[ahead] ** (2 - alpha)
        parameter[ahead] = parameter[ahead] * growth + (factor_error[step] * amount[ahead]) ** 2
        total_parameter = total_parameter * growth + (factor_error[step] * (weight * amount)[ahead].sum()) ** 2
        projected[ahead, step] = amount[ahead]
        amount[ahead] *= ldf[step]
    process *= weight**2
    parameter *= weight**2
    by_year, total_by_year = _runoff(triangle, steps, projected, weight, alpha)

    return MackResult(
        origins=best.origins,
        latest=best.latest,
        ultimate=best.ultimate,
        reserve=best.reserve,
        std_error=np.sqrt(process + parameter),
        total_std_error=float(np.sqrt(process.sum() + total_parameter)),
        one_year=OneYear(std_error=by_year[:, 0], total_std_error=float(total_by_year[0])),
        pattern=pattern,
        notes=best.notes + steps.notes + window_notes(pattern),
        sigma=sigma,
        factor_std_error=factor_error,
        sigma_rule=sigma_rule,
        process_std_error=np.sqrt(process),
        parameter_std_error=np.sqrt(parameter),
        total_process_std_error=float(np.sqrt(process.sum())),
        total_parameter_std_error=float(np.sqrt(total_parameter)),
        runoff_std_error=by_year,
        total_runoff_std_error=total_by_year,
    )


def _runoff(
    triangle: Triangle, steps: Variation, projected: Floats, weight: Floats, alpha: int
) -> tuple[Floats, Floats]:
    """The standard error of each future year's claims development result, by origin and in total.

    A year's variance is the fall in Mack's mean squared error over that year, at today's projection C. The steps taken
    in the year drop out, and their link ratios sharpen the factors for the origins that follow:

        1 / se'(f[k])^2 = 1 / se(f[k])^2 + sum of C[i,k]^a / sigma[k]^2 over the origins that take step k

    At yearly grain these are the formulas of Merz and Wüthrich (2008, 2014). A tail counts as one more step. With
    U the ultimate, their terms for next year are, for the step that an origin takes and for each later one:

        U^2 sigma^2 / f^2 (1 / C + 1 / S)        U^2 sigma^2 / f^2 (C' / S') / S

    where S is the volume behind a factor, C' the amount that takes that step next year, and S' = S + C'.
    """
    first = triangle.latest_index.min()
    amount = projected[:, first:]  # C, by origin and step
    variance = steps.sigma[first:] ** 2
    factor_variance = steps.factor_error[first:] ** 2  # sigma^2 / S; it falls as the years add link ratios
    later_factors = np.append(steps.ldf[first:], 1.0)[:0:-1].cumprod()[::-1]
    onward = weight[:, None] * later_factors
    exposed = onward * amount  # U / f
    process = onward**2 * variance * amount ** (2 - alpha)  # U^2 sigma^2 / f^2 / C
    new_volume = np.where(amount > 0, amount**alpha, 0.0)
    year_taken = (np.arange(first, len(steps.ldf)) - triangle.latest_index[:, None]) // triangle.periods_per_year

    years = year_taken.max(initial=0) + 1
    by_origin = np.zeros((len(amount), years))
    total = np.zeros(years)
    for year in range(years):
        now = year_taken == year
        later = year_taken > year
        learnt = factor_variance * (new_volume * now).sum(axis=0)
        credibility = np.divide(learnt, learnt + variance, out=np.zeros_like(learnt), where=learnt > 0)  # C' / S'
        fall = factor_variance * credibility

        of_steps_taken = now * (process + exposed**2 * factor_variance)
        of_later_steps = later * exposed**2 * fall
        by_origin[:, year] = (of_steps_taken + of_later_steps).sum(axis=1)

        leaving = (exposed * now).sum(axis=0)
        staying = (exposed * later).sum(axis=0)
        shared = leaving * (leaving + 2 * staying) * factor_variance + staying**2 * fall  # over all pairs of origins
        total[year] = (process * now).sum() + shared.sum()
        factor_variance = factor_variance - fall
    return np.sqrt(by_origin), np.sqrt(np.maximum(total, 0.0))


def _run(basis: Basis) -> Reserves:
    result = mack_of_shares(basis, 1.0)
    try:
        has_calendar_effects = calendar_year_test(basis.triangle).significant
    except Refusal:  # too small a triangle
        has_calendar_effects = False
    if not has_calendar_effects:
        return result
    message = "Mack's test finds calendar-year effects, and chain ladder assumes none. Look at the diagonals."
    return replace(result, notes=(*result.notes, Note("calendar_effects", message, "info")))


METHODS = [Method("mack", "Mack", _run, by_factor)]
