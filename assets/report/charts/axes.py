"""An axis as a chart declares it, and the scale that it becomes: its limits, and round ticks."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from actuarial import Floats
from assets.report.charts.text import compact

MARGIN = 0.05  # of the data's span, at each end
TICK_DIGITS = 12  # ticks are round, so they show only the digits that they need


@dataclass(frozen=True)
class Axis:
    """Linear unless it says otherwise. A limit that is not given follows the marks."""

    title: str = ""
    label: Callable[[float, int], str] = compact  # from a tick and its most digits
    log: bool = False
    low: float | None = None
    high: float | None = None
    whole: bool = False  # ticks only at whole numbers
    ticks: Mapping[float, str] | None = None  # in place of round ones; those that would crowd are left out
    grid: bool = True
    named: bool = False  # every tick is a name that the reader needs, so they slant before any is left out

    @classmethod
    def of(cls, labels: Sequence[str], title: str = "", named: bool = False) -> "Axis":
        """Categories at 0, 1, 2 and so on: from the left, or from the top."""
        high = max(len(labels), 1) - 0.5
        return cls(title, low=-0.5, high=high, ticks=dict(enumerate(labels)), grid=False, named=named)

    @property
    def is_categorical(self) -> bool:
        return self.ticks is not None and not self.grid and self.low == -0.5


@dataclass(frozen=True)
class Scale:
    axis: Axis
    low: float
    high: float

    @classmethod
    def around(cls, axis: Axis, values: Floats) -> "Scale":
        """With room for the values that it can show. A linear scale that ends at nil has no margin there."""
        stated = [limit for limit in (axis.low, axis.high) if limit is not None]
        places = _places(np.append(values, stated), axis.log)
        places = places[np.isfinite(places)]
        low = float(places.min()) if len(places) else 0.0
        high = float(places.max()) if len(places) else 0.0
        if high - low <= 1e-9 * max(abs(low), abs(high), axis.log):
            spread = 0.1 if axis.log else 0.1 * abs(high)
            low -= spread
            high += spread or 1
        margin = MARGIN * (high - low)
        if axis.log:
            return cls(axis, 10 ** (low - margin), 10 ** (high + margin))._within_limits()
        return cls(axis, low and low - margin, high and high + margin)._within_limits()

    def _within_limits(self) -> "Scale":
        low = self.low if self.axis.low is None else self.axis.low
        high = self.high if self.axis.high is None else self.axis.high
        is_usable = high - low > 1e-9 * abs(high) and (low > 0 or not self.axis.log)
        return Scale(self.axis, low, high) if is_usable else self

    def shares(self, values: Floats) -> Floats:
        """How far along the axis each value lies, from 0 to 1. NaN where it cannot be shown."""
        low, high = self._ends
        return ((_places(values, self.axis.log) - low) / (high - low)).clip(-1e3, 1e3)

    @cached_property
    def _ends(self) -> list[float]:
        return list(_places(np.array([self.low, self.high]), self.axis.log))

    def ticks(self, most: int) -> dict[float, str]:
        """No more than about `most`, unless the axis states its own."""
        if self.axis.ticks is not None:
            return {at: label for at, label in self.axis.ticks.items() if self.low <= at <= self.high}
        values = self._logarithmic(most) if self.axis.log and self.high > 6 * self.low else self._linear(most)
        return {value: self.axis.label(value, TICK_DIGITS) for value in values}

    def _linear(self, most: int) -> list[float]:
        rough = (self.high - self.low) / most
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= rough * (1 - 1e-9))
        if self.axis.whole:
            step = max(step, 1)
        first = math.ceil(self.low / step - 1e-9)
        last = math.floor(self.high / step + 1e-9)
        if last - first < 2 and most < 10:
            return self._linear(most + 1)
        return [count * step for count in range(first, last + 1) if count > 0 or not self.axis.log]

    def _logarithmic(self, most: int) -> list[float]:
        powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
        for multiples in ((1, 2, 5), (1, 3), (1,)):
            values = [multiple * 10.0**power for power in powers for multiple in multiples]
            values = [value for value in values if self.low <= value <= self.high]
            if len(values) <= most + 2:
                return values
        return values[:: -(-len(values) // (most + 2))]


def _places(values: Floats, log: bool) -> Floats:
    values = np.where(np.isfinite(values), values, np.nan)
    return np.log10(np.where(values > 0, values, np.nan)) if log else values
