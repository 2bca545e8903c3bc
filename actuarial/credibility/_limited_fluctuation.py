"""Limited-fluctuation credibility: the standard for full credibility, and the square-root rule."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from actuarial._columns import table
from actuarial._common import Refusal
from actuarial._notes import Note
from actuarial._scipy import special
from actuarial.credibility._panel import Panel


def full_credibility_standard(
    *,
    probability: float = 0.9,
    within: float = 0.05,
    count_dispersion: float = 1.0,
    cv: float = 0.0,
    frequency: float = 1.0,
) -> float:
    """The volume at which a mean lies ``within`` a fraction k of its expectation with this probability p.

        n₀ = (Φ⁻¹((1 + p)/2) / k)² × (Var N / E[N] + CV²) / frequency

    The defaults give the expected claims needed for a Poisson frequency. For a pure premium add the severity's ``cv``.
    For a severity, or the mean of any observations, give their ``cv`` and a ``count_dispersion`` of 0. A ``frequency``
    per unit of exposure turns expected claims into exposure.
    """
    if not (0 < probability < 1 and within > 0 and frequency > 0):
        raise Refusal("probability must lie between 0 and 1, and within and frequency must be positive")
    if not (count_dispersion >= 0 and cv >= 0 and count_dispersion + cv > 0):
        raise Refusal("count_dispersion and cv cannot be negative, and one of them must be positive")
    return float(special.ndtri((1 + probability) / 2) / within) ** 2 * (count_dispersion + cv**2) / frequency


@dataclass(frozen=True, eq=False)
class LimitedFluctuationResult:
    premiums: pl.DataFrame  # risk, weight, mean, credibility, premium
    collective_mean: float  # the manual rate
    notes: tuple[Note, ...]


def limited_fluctuation(panel: Panel, *, standard: float, manual_rate: float | None = None) -> LimitedFluctuationResult:
    """Z = min(1, √(w_i / standard)) and premium = Z X_i + (1 − Z) × manual rate.

    The standard is in the unit of the panel's weights. The manual rate defaults to the panel's weighted mean.
    """
    if not 0 < standard < math.inf or not len(panel.ratio) or not math.isfinite(manual_rate or 0):
        raise Refusal("limited fluctuation needs a positive standard, a finite manual rate and some experience")
    weight, mean = panel._totals()
    manual = float(np.average(panel.ratio, weights=panel.weight) if manual_rate is None else manual_rate)
    z = np.minimum(1, np.sqrt(weight / standard))
    premium = z * np.nan_to_num(mean) + (1 - z) * manual
    premiums = table(risk=panel.labels, weight=weight, mean=mean, credibility=z, premium=premium)
    return LimitedFluctuationResult(premiums, manual, panel.notes)
