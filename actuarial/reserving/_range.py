"""The range of a total reserve, as a warehouse keeps it; and that of several segments together."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import fsum

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial.reserving._result import LEVELS, level_of


@dataclass(frozen=True, eq=False)
class Range:
    """A distribution to ultimate, with its quantiles at ``LEVELS``."""

    mean: float
    std_error: float
    quantiles: Floats

    @classmethod
    def total(cls, ranges: Sequence["Range"], std_error: float) -> "Range":
        """Of the sum, whose standard error after diversification is given. It has the segments' average shape:

            quantile = sum of means + sum of (quantile - mean) * std_error / sum of standard errors

        That is exact for one segment, for segments that move together, and for normal ones.
        """
        mean = fsum(each.mean for each in ranges)
        plain = fsum(each.std_error for each in ranges)
        deviations = np.sum([each.quantiles - each.mean for each in ranges], axis=0)
        return cls(mean, std_error, mean + deviations * (std_error / plain if plain else 0.0))

    def level_of(self, amount: float) -> float:
        """The chance that this amount is enough. Beyond the quantiles it is 0.0025 or 0.9975."""
        return level_of(amount, self.quantiles)

    def shortfall(self, amount: float, confidence: float) -> float:
        """What must be added to the amount for it to be enough with this confidence; nil if it is already."""
        if not LEVELS[0] <= confidence <= LEVELS[-1]:
            raise Refusal(f"the range is known from 0.5% to 99.5% only, and not at a confidence of {confidence:.2%}")
        return max(float(np.interp(confidence, LEVELS, self.quantiles)) - amount, 0.0)
