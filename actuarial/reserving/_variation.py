"""The scatter of link ratios about their averages, as Mack measures it. The other ranges borrow from it too."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial._notes import Note
from actuarial.reserving._pattern import WEIGHT_POWER, Pattern
from actuarial.reserving._triangle import Triangle

SigmaRule = Literal["mack", "log_linear"]


@dataclass(frozen=True, eq=False)
class Variation:
    """Per step, with any tail as the last; NaN where there are too few link ratios."""

    ldf: Floats
    sigma: Floats
    factor_error: Floats
    notes: tuple[Note, ...]


def variation(
    triangle: Triangle,
    pattern: Pattern,
    rule: SigmaRule = "mack",
    tail_sigma: float | None = None,
    tail_std_error: float | None = None,
) -> Variation:
    """sigma[k]^2 = sum_i C[i,k]^a (F[i,k] - f[k])^2 / (n[k] - 1),    se(f[k])^2 = sigma[k]^2 / sum_i C[i,k]^a"""
    start = triangle.cumulative[:, :-1]
    negative = pattern.used & (start < 0)
    if negative.any():
        cells = triangle.name_cells(negative)
        raise Refusal(f"Mack's variance needs positive amounts; exclude the ratios that start below zero: {cells}")
    counted = pattern.used & (start != 0)
    count = counted.sum(axis=0)
    weight = np.where(counted, start ** WEIGHT_POWER[pattern.choices.average], 0.0)
    volume = weight.sum(axis=0)
    squares = np.where(counted, weight * (triangle.link_ratios - pattern.averages) ** 2, 0.0).sum(axis=0)
    variances = extend_variances(squares / np.where(count > 1, count - 1, np.nan), rule)
    sigma = np.sqrt(variances)
    factor_error = np.sqrt(variances / np.where(volume > 0, volume, np.nan))

    notes = []
    from_zero = pattern.used & (start == 0) & (triangle.cumulative[:, 1:] != 0)
    if from_zero.any():
        message = f"Sigma leaves out ratios that start from zero: {triangle.name_cells(from_zero)}."
        notes.append(Note("ratio_from_zero", message))
    if len(count) > 1 and (count > 1).sum() == 1:
        message = "Only one development has two link ratios, so its sigma stands for all. The error is a rough one."
        notes.append(Note("few_ratios", message))
    if pattern.tail == 1:
        return Variation(pattern.ldf, sigma, factor_error, tuple(notes))

    fitted_sigma, fitted_error, tail_notes = tail_variation(pattern, sigma, factor_error)
    if tail_sigma is None or tail_std_error is None:
        notes += tail_notes
    return Variation(
        ldf=np.append(pattern.ldf, pattern.tail),
        sigma=np.append(sigma, fitted_sigma if tail_sigma is None else tail_sigma),
        factor_error=np.append(factor_error, fitted_error if tail_std_error is None else tail_std_error),
        notes=tuple(notes),
    )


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


def tail_variation(pattern: Pattern, sigma: Floats, factor_error: Floats) -> tuple[float, float, tuple[Note, ...]]:
    """Log-linear fits of both by period, read where the fit of log(f - 1) reaches the tail. Mack (1999)."""
    if not len(sigma):
        return np.nan, np.nan, ()
    period = np.arange(1.0, len(sigma) + 1)
    decay = log_line(period, pattern.ldf - 1)
    of_sigma = log_line(period, sigma)
    of_error = log_line(period, factor_error)
    if pattern.tail < 1 or not decay or decay[1] >= 0 or not of_sigma or not of_error:
        note = Note(
            "tail_error",
            "The tail's sigma and error cannot be extrapolated from the triangle, so those of the last factor are "
            "used.",
            "info",
        )
        return sigma[-1], factor_error[-1], (note,)
    position = (np.log(pattern.tail - 1) - decay[0]) / decay[1]
    return np.exp(of_sigma[0] + of_sigma[1] * position), np.exp(of_error[0] + of_error[1] * position), ()


def log_line(x: Floats, y: Floats) -> tuple[float, float] | None:
    """Intercept and slope of log y on x, over the positive y; None if there are fewer than two."""
    usable = y > 0
    if usable.sum() < 2:
        return None
    slope, intercept = np.polyfit(x[usable], np.log(y[usable]), 1)
    return float(intercept), float(slope)


def window_notes(pattern: Pattern) -> tuple[Note, ...]:
    """What every one-year view must say about a window."""
    if pattern.choices.n_periods is None:
        return ()
    message = (
        "The one-year view adds next year's link ratios to the n_periods that are averaged, and drops none. If you "
        "will drop the oldest, the reserve can move more than this."
    )
    return (Note("fixed_window", message, "info"),)
