"""The IFRS 17 risk adjustment and its confidence level (para. 119).

The standard prescribes no technique. By convention the discounted reserve to ultimate is lognormal, with

    s^2 = log(1 + (std_error / mean)^2),    mu = log(mean) - s^2 / 2
"""

import math
from statistics import NormalDist

from actuarial._common import Refusal


def risk_adjustment(mean: float, std_error: float, *, confidence: float = 0.75) -> float:
    """exp(mu + s z) - mean, where z is the normal quantile of ``confidence``. It is negative below the mean's level."""
    if not 0 < confidence < 1:
        raise Refusal(f"confidence must lie strictly between 0 and 1, not {confidence}")
    s = _shape(mean, std_error)
    return mean * math.expm1(s * NormalDist().inv_cdf(confidence) - s * s / 2)


def confidence_level(mean: float, std_error: float, margin: float) -> float:
    """Phi((log(mean + margin) - mu) / s): the chance that the reserve with this margin is enough."""
    s = _shape(mean, std_error)
    if not s or not -mean < margin < math.inf:
        raise Refusal("a confidence level needs a positive standard error, and a positive reserve with its margin")
    return NormalDist().cdf(math.log1p(margin / mean) / s + s / 2)


def _shape(mean: float, std_error: float) -> float:
    if not (0 < mean < math.inf and 0 <= std_error < math.inf):
        raise Refusal(f"a lognormal needs a positive mean and a standard error, not {mean:,.2f} and {std_error:,.2f}")
    return math.sqrt(math.log1p((std_error / mean) ** 2))
