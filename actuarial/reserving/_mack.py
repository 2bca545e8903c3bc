"""Mack's standard error of the chain-ladder reserve."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from actuarial._common import Floats, Refusal, require_choice
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._pattern import WEIGHT_POWER, Choices, Pattern
from actuarial.reserving._result import OneYear, Remark, Reserves
from actuarial.reserving._tail import log_line
from actuarial.reserving._triangle import Triangle

SigmaRule = Literal["mack", "log_linear"]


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
    require_choice("sigma_rule", sigma_rule, ("mack", "log_linear"))
    best = chain_ladder(triangle, choices)
    pattern = best.pattern
    assert pattern is not None
    sigma, factor_error, notes = _variation(triangle, pattern, sigma_rule)
    ldf = pattern.ldf
    if pattern.tail != 1:
        fitted_sigma, fitted_error, tail_notes = tail_variation(pattern, sigma, factor_error)
        sigma = np.append(sigma, fitted_sigma if tail_sigma is None else tail_sigma)
        factor_error = np.append(factor_error, fitted_error if tail_std_error is None else tail_std_error)
        ldf = np.append(ldf, pattern.tail)
        notes += tail_notes if None in (tail_sigma, tail_std_error) else ()

    power = 2 - WEIGHT_POWER[pattern.choices.average]
    amount = best.latest.copy()
    projected = np.zeros((len(amount), len(ldf)))
    process, parameter, total_parameter = np.zeros_like(amount), np.zeros_like(amount), 0.0
    for step in range(triangle.latest_index.min(), len(ldf)):
        ahead = triangle.latest_index <= step
        if np.isnan(sigma[step] + factor_error[step]):
            raise Refusal(f"development {step + 1} has too few link ratios for Mack's error; use more origins")
        for row in np.flatnonzero(ahead & (amount < 0)):
            raise Refusal(f"origin {triangle.origins[row]} is negative, and Mack's variance needs positive amounts")
        growth = ldf[step] ** 2
        process[ahead] = process[ahead] * growth + sigma[step] ** 2 * amount[ahead] ** power
        parameter[ahead] = parameter[ahead] * growth + (factor_error[step] * amount[ahead]) ** 2
        total_parameter = total_parameter * growth + (factor_error[step] * (pattern.scale * amount)[ahead].sum()) ** 2
        projected[ahead, step] = amount[ahead]
        amount[ahead] *= ldf[step]
    process, parameter = process * pattern.scale**2, parameter * pattern.scale**2
    by_year, total_by_year = _runoff(triangle, pattern, projected, ldf, sigma, factor_error)

    return MackResult(
        origins=best.origins,
        latest=best.latest,
        ultimate=best.ultimate,
        reserve=best.reserve,
        std_error=np.sqrt(process + parameter),
        total_std_error=float(np.sqrt(process.sum() + total_parameter)),
        one_year=OneYear(std_error=by_year[:, 0], total_std_error=float(total_by_year[0])),
        pattern=pattern,
        notes=best.notes + notes + window_notes(pattern) + part_way_notes(triangle, pattern),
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
    triangle: Triangle, pattern: Pattern, projected: Floats, ldf: Floats, sigma: Floats, factor_error: Floats
) -> tuple[Floats, Floats]:
    """The standard error of each future year's claims development result, by origin and in total.

    A year's variance is the fall in Mack's mean squared error over that year, at today's projection C. The steps taken
    in the year drop out, and their link ratios sharpen the factors for the origins that follow:

        1 / se'(f[k])^2 = 1 / se(f[k])^2 + sum of C[i,k]^a / sigma[k]^2 over the origins that take step k

    At yearly grain these are the formulas of Merz and Wüthrich (2008, 2014). A tail counts as one more step.
    """
    first, alpha = triangle.latest_index.min(), WEIGHT_POWER[pattern.choices.average]
    amount, variance, error = projected[:, first:], sigma[first:] ** 2, factor_error[first:] ** 2
    year_taken = (np.arange(first, len(ldf)) - triangle.latest_index[:, None]) // triangle.periods_per_year
    onward = pattern.scale[:, None] * np.append(ldf[first:], 1.0)[:0:-1].cumprod()[::-1]
    process, exposed = onward**2 * variance * amount ** (2 - alpha), onward * amount
    weight = np.where(amount > 0, amount**alpha, 0.0)

    years = year_taken.max(initial=0) + 1
    by_origin, total = np.zeros((len(amount), years)), np.zeros(years)
    for year in range(years):
        now, later = year_taken == year, year_taken > year
        learnt = error * (weight * now).sum(axis=0)
        fall = error * np.divide(learnt, learnt + variance, out=np.zeros_like(learnt), where=learnt > 0)
        by_origin[:, year] = (now * (process + exposed**2 * error) + later * exposed**2 * fall).sum(axis=1)
        leaving, staying = (exposed * now).sum(axis=0), (exposed * later).sum(axis=0)
        total[year] = (process * now).sum() + (leaving * (leaving + 2 * staying) * error + staying**2 * fall).sum()
        error = error - fall
    return np.sqrt(by_origin), np.sqrt(np.maximum(total, 0.0))


def part_way_spread(triangle: Triangle, pattern: Pattern) -> float:
    """The share of the newest origin's full-period error that is for its accidents so far; at least its scale.

    It is Mack's error from the same-months triangle over that from the whole, or else the share elapsed. The scale is
    a ratio of means, and is near zero for incurred amounts that move as much down as up.
    """
    if triangle.elapsed == 1 or triangle.latest_index[-1] > 0:
        return 1.0
    share, whole = triangle.elapsed, replace(triangle, elapsed=1.0, same_months=None)
    if triangle.same_months is not None:
        with suppress(Refusal):
            alike = replace(whole, cumulative=triangle.same_months)
            fits = (mack(each, replace(pattern.choices, factors={})) for each in (alike, whole))
            part, full = (np.hypot(fit.process_std_error[-1], fit.parameter_std_error[-1]) for fit in fits)
            share = part / full if full > 1e-9 * np.abs(whole.latest).max() else 0.0
    return float(max(share, abs(pattern.scale[-1])))


def part_way_notes(triangle: Triangle, pattern: Pattern) -> tuple[str, ...]:
    """What a method must say if it scales the newest origin's error as it scales its reserve."""
    scale, spread = abs(pattern.scale[-1]), part_way_spread(triangle, pattern)
    if spread <= 2 * scale:
        return ()
    return (
        f"The error of origin {triangle.origins[-1]} is scaled like its reserve, to {scale:.0%} of a full year's, but "
        f"its accidents so far carry {spread:.0%}. The range is too narrow; the calibrated one allows for this.",
    )


def window_notes(pattern: Pattern) -> tuple[str, ...]:
    """What every one-year view must say about a window."""
    if pattern.choices.n_periods is None:
        return ()
    note = "The one-year view adds next year's link ratios to the window and drops none; a rolling one moves more."
    return (Remark(note),)


def extend_variances(variances: Floats, rule: SigmaRule = "mack") -> Floats:
    """Fill each NaN in the squared sigmas, where the others allow it.

    Mack (1993): min(s[k-1]^2 / s[k-2], s[k-2], s[k-1]), or s[k-1] alone if there is no s[k-2].
    Log-linear: the least-squares line of log s[k] on k.
    """
    filled = variances.copy()
    line = log_line(np.arange(len(variances), dtype=float), variances) if rule == "log_linear" else None
    for step in np.flatnonzero(np.isnan(variances)):
        before = [variance for variance in filled[max(step - 2, 0) : step] if not np.isnan(variance)]
        if line:
            filled[step] = np.exp(line[0] + line[1] * step)
        elif rule == "mack" and before:
            filled[step] = min(*before, before[-1] ** 2 / before[0] if before[0] else 0.0)
    return filled


def _variation(triangle: Triangle, pattern: Pattern, rule: SigmaRule) -> tuple[Floats, Floats, tuple[str, ...]]:
    start = triangle.cumulative[:, :-1]
    if (negative := pattern.used & (start < 0)).any():
        cells = triangle.name_cells(negative)
        raise Refusal(f"Mack's variance needs positive amounts; exclude the ratios that start below zero: {cells}")
    counted = pattern.used & (start != 0)
    weight = np.where(counted, start ** WEIGHT_POWER[pattern.choices.average], 0.0)
    squares = np.where(counted, weight * (triangle.link_ratios - pattern.averages) ** 2, 0.0).sum(axis=0)
    count, volume = counted.sum(axis=0), weight.sum(axis=0)
    variances = extend_variances(np.divide(squares, count - 1, out=np.full(len(count), np.nan), where=count > 1), rule)
    factor_variances = np.divide(variances, volume, out=np.full(len(count), np.nan), where=volume > 0)

    notes = []
    if (from_zero := pattern.used & (start == 0) & (triangle.cumulative[:, 1:] != 0)).any():
        notes.append(f"Sigma leaves out ratios that start from zero: {triangle.name_cells(from_zero)}.")
    if len(count) > 1 and (count > 1).sum() == 1:
        notes.append("Only one development has two link ratios, so its sigma stands for all. The error is a rough one.")
    return np.sqrt(variances), np.sqrt(factor_variances), tuple(notes)


def tail_variation(pattern: Pattern, sigma: Floats, factor_error: Floats) -> tuple[float, float, tuple[str, ...]]:
    """Log-linear fits of both by period, read where the fit of log(f - 1) reaches the tail. Mack (1999)."""
    if not len(sigma):
        return np.nan, np.nan, ()
    period = np.arange(1.0, len(sigma) + 1)
    decay, of_sigma, of_error = (log_line(period, values) for values in (pattern.ldf - 1, sigma, factor_error))
    if pattern.tail < 1 or not decay or decay[1] >= 0 or not of_sigma or not of_error:
        note = Remark("No curve places the tail, so it takes the last step's sigma and error.")
        return sigma[-1], factor_error[-1], (note,)
    position = (np.log(pattern.tail - 1) - decay[0]) / decay[1]
    return np.exp(of_sigma[0] + of_sigma[1] * position), np.exp(of_error[0] + of_error[1] * position), ()
