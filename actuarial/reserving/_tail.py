"""Tail factors from a curve through the development factors."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Bools, Floats, Refusal, require_choice
from actuarial._notes import Note, Severity
from actuarial.text import listing

Curve = Literal["exponential", "inverse_power"]

TAIL_YEARS = 100  # how far a curve is extended
FAR_BELOW = 20  # a factor that adds this many times less than the others' trend is as good as 1
NEXT_TO_NIL = 1e-5  # and so is one that adds less than this
SMALL_TAIL = 1.001  # how a smaller tail was fitted is only a remark


@dataclass(frozen=True, eq=False)
class TailFit:
    """A fitted curve, and the factors it gives beyond the triangle."""

    intercept: float
    slope: float
    factors: Floats
    notes: tuple[Note, ...]
    points: tuple[tuple[float, float, float], ...] = ()  # each factor's age, itself and its weight; 0 if too near 1

    @classmethod
    def stated(cls, factors: ArrayLike) -> "TailFit":
        """Factors for the periods beyond the triangle that come from no curve."""
        return cls(np.nan, np.nan, np.asarray(factors, dtype=float), ())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TailFit) and np.array_equal(self.factors, other.factors)

    def __hash__(self) -> int:
        return hash(self.factors.tobytes())

    @property
    def tail(self) -> float:
        """The product of the extended factors."""
        return float(self.factors.prod())


def fit_tail(
    factors: ArrayLike,
    curve: Curve = "exponential",
    *,
    periods: int = 100,
    ages: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> TailFit:
    """Fit the factors by least squares, and extend them for ``periods`` more.

        exponential:    log(f - 1) = a + b j
        inverse_power:  log(f - 1) = a + b log j        Sherman (1984)

    j is the age in periods from which a factor starts: 1, 2, ... unless ``ages`` gives them. A weight of 0 keeps a
    factor out of the fit. So is one of 1 or less, which has no logarithm, and one so near 1 that its logarithm would
    decide the curve alone.
    """
    require_choice("curve", curve, ("exponential", "inverse_power"))
    growth = np.asarray(factors, dtype=float) - 1
    age = np.arange(1.0, len(growth) + 1) if ages is None else np.asarray(ages, dtype=float)
    weight = np.ones(len(growth)) if weights is None else np.asarray(weights, dtype=float)
    if not growth.shape == age.shape == weight.shape or not (age > 0).all() or not (weight >= 0).all():
        raise Refusal("give each factor a positive age, and a weight of zero or more")

    offered = weight > 0
    rising = offered & (growth > 0)
    near_one = _near_one(age, growth, rising)
    fitted = rising & ~near_one
    if (weight[fitted] >= 1).sum() < 2:
        raise Refusal(f"an {curve} tail needs two factors above 1, of whole origins; state the tail as a number")
    later = age[-1] + np.arange(1, periods + 1)
    x, x_later = (np.log(age), np.log(later)) if curve == "inverse_power" else (age, later)
    slope, intercept = np.polyfit(x[fitted], np.log(growth[fitted]), 1, w=np.sqrt(weight[fitted]))
    if slope > -1e-12:
        raise Refusal(f"the {curve} curve through the factors does not fall, so it gives no tail; state it as a number")
    points = tuple(zip(age.tolist(), (growth + 1).tolist(), np.where(near_one, 0.0, weight).tolist(), strict=True))
    fit = TailFit(float(intercept), float(slope), 1 + np.exp(intercept + slope * x_later), (), points)

    notes = []
    severity: Severity = "warning" if fit.tail > SMALL_TAIL else "info"
    for left_out, cause in ((offered & ~rising, "not above 1"), (near_one, "so near 1 that it would decide the curve")):
        if left_out.any():
            message = (
                f"The tail curve leaves out development {listing(np.flatnonzero(left_out) + 1)}, where the factor is "
                f"{cause}. The tail is then {fit.tail:.4f}; state it if development has in fact ended."
            )
            notes.append(Note("tail_fit", message, severity))
    if curve == "inverse_power" and slope >= -1:
        message = f"The tail curve falls so slowly that only the cut-off after {periods} periods keeps it finite."
        notes.append(Note("tail_fit", message))
    return replace(fit, notes=tuple(notes))


def _near_one(age: Floats, growth: Floats, rising: Bools) -> Bools:
    """The factors far below the trend of log(f - 1), which is the line of medians of Theil (1950) and Sen (1968)."""
    near_one = np.zeros(len(growth), dtype=bool)
    if rising.sum() < 3:
        return near_one
    x = age[rising]
    y = np.log(growth[rising])
    first, second = np.triu_indices(len(x), 1)
    slope = np.median((y[second] - y[first]) / (x[second] - x[first]))
    level = y - slope * x
    near_one[rising] = (level < np.median(level) - np.log(FAR_BELOW)) | (growth[rising] < NEXT_TO_NIL)
    return near_one if (rising & ~near_one).sum() >= 2 else np.zeros_like(near_one)
