"""Tail factors from a curve through the development factors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal, require_choice
from actuarial.text import listing

Curve = Literal["exponential", "inverse_power"]


@dataclass(frozen=True, eq=False)
class TailFit:
    """A fitted curve, and the factors it gives beyond the triangle."""

    intercept: float
    slope: float
    factors: Floats
    notes: tuple[str, ...]

    @property
    def tail(self) -> float:
        """The product of the extended factors."""
        return float(self.factors.prod())


def fit_tail(factors: ArrayLike, curve: Curve = "exponential", *, periods: int = 100) -> TailFit:
    """Fit the factors f[1], f[2], ... by least squares, and extend them for ``periods`` more.

        exponential:    log(f[j] - 1) = a + b j
        inverse_power:  log(f[j] - 1) = a + b log j

    A factor of 1 or less has no logarithm and is left out; the others keep their true period j.
    """
    require_choice("curve", curve, ("exponential", "inverse_power"))
    excess = np.asarray(factors, dtype=float) - 1
    position = np.arange(1.0, len(excess) + periods + 1)
    if curve == "inverse_power":
        position = np.log(position)
    line = log_line(position[: len(excess)], excess)
    if line is None:
        raise Refusal(f"an {curve} tail needs two factors above 1; state the tail as a number")
    intercept, slope = line
    if slope > -1e-12:
        raise Refusal(f"the {curve} curve through the factors does not fall, so it gives no tail; state it as a number")
    notes = []
    if len(left_out := np.flatnonzero(~(excess > 0))):
        notes.append(f"The tail curve leaves out development {listing(left_out + 1)}, where the factor is not above 1.")
    if curve == "inverse_power" and slope >= -1:
        notes.append(f"The tail curve falls so slowly that only the cut-off after {periods} periods keeps it finite.")
    return TailFit(intercept, slope, 1 + np.exp(intercept + slope * position[len(excess) :]), tuple(notes))


def log_line(x: Floats, y: Floats) -> tuple[float, float] | None:
    """Intercept and slope of log y on x, over the positive y; None if there are fewer than two."""
    usable = y > 0
    if usable.sum() < 2:
        return None
    slope, intercept = np.polyfit(x[usable], np.log(y[usable]), 1)
    return float(intercept), float(slope)
