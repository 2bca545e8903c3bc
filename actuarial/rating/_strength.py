"""The strength of one term's penalty, by cross-validation with the other terms held as they are.

Under a log link with V(μ) = μ^p, a level's rows then count only by two sums, and for a move of d in its logarithm

    A = Σ w y μ^(1−p),    H = Σ w μ^(2−p),    deviance / 2 = H e^((2−p) d) / (2−p) − A e^((1−p) d) / (1−p) + constant
"""

import numpy as np

from actuarial._common import Floats
from actuarial.rating._penalised import REOPENED, Penalty

STRENGTHS = 2.0 ** np.arange(12, -1, -1)  # times the dispersion
ROUNDS = 10
AS_GOOD = 0.25  # standard errors of the difference from the best
LONGEST_MOVE = 1.5


def chosen_strength(
    actual: Floats, expected: Floats, logs: Floats, penalty: Penalty, power: float, dispersion: float
) -> float:
    """From A and H by fold and level. It is the strongest that is about as good as the best."""
    fitting = [sums.sum(axis=0) - sums for sums in (actual, expected)]
    betas = np.tile(logs, (len(actual), 1))
    losses = []
    for strength in STRENGTHS * dispersion:
        scaled = penalty.scaled(strength)
        for turn in range(ROUNDS if penalty.is_absolute.any() else 3):
            betas = _next_round(betas, logs, fitting, scaled, power, REOPENED / 2**turn)
        losses.append(_half_deviance(actual, expected, betas - logs, power))
    best = losses[int(np.sum(losses, axis=(1, 2)).argmin())]
    is_as_good = [(loss - best).sum() <= AS_GOOD * np.linalg.norm(loss - best) for loss in losses]
    return float(STRENGTHS[is_as_good.index(True)] * dispersion)


def _next_round(
    betas: Floats, logs: Floats, sums: list[Floats], penalty: Penalty, power: float, least: float
) -> Floats:
    """One step of Fisher scoring for each fold."""
    information = sums[1] * np.exp((2 - power) * (betas - logs))
    score = sums[0] * np.exp((1 - power) * (betas - logs)) - information
    matrices = np.array(
        [penalty.matrix(beta, least) + np.diag(own) for beta, own in zip(betas, information, strict=True)]
    )
    target = np.linalg.solve(matrices, (information * betas + score)[..., None])[..., 0]
    longest = np.abs(target - betas).max(axis=1, keepdims=True)
    return betas + (target - betas) / np.maximum(longest / LONGEST_MOVE, 1)


def _half_deviance(actual: Floats, expected: Floats, move: Floats, power: float) -> Floats:
    def grown(rate: float) -> Floats:
        return np.expm1(rate * move) / rate if rate else move

    return expected * grown(2 - power) - actual * grown(1 - power)
