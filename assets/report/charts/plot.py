"""What every mark has to hand: the colours, and the plot, which turns values into places on the drawing."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import polars as pl

from actuarial import Floats
from assets.report.charts.axes import Scale

INK = "#1d2733"
GREY = "#8793a1"
PALE = "#c3ccd6"
BLUE = "#1f5c99"
ORANGE = "#d9762b"
GREEN = "#3a8f6b"
COLOURS = [BLUE, ORANGE, GREEN, "#9a4f9e", "#b8a02e", "#b5443f", "#4aa3c4", GREY]  # in order of use
_OLD_TO_NEW = ["#addc30", "#3fbc73", "#23898e", "#3a548c", "#440154"]  # viridis

Numbers = Iterable[Any] | float  # a list, an array or a column, where None and NaN are gaps; or one number for all
Box = tuple[float, float, float, float]  # left, top, right, bottom


def floats(*columns: Numbers) -> list[Floats]:
    """As arrays of one length."""
    return list(np.broadcast_arrays(*map(_array, columns)))


def _array(column: Numbers) -> Floats:
    values = column.to_numpy() if isinstance(column, pl.Series) else column
    return np.array(values, dtype=float, ndmin=1, copy=None)


def blend(colours: list[str], share: float) -> str:
    """The colour that lies this share of the way through a list of them."""
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in colours]).T
    stops = np.linspace(0, 1, len(colours))
    return "#" + bytes(round(np.interp(share, stops, channel)) for channel in channels).hex()


def shades(count: int) -> list[str]:
    """A colour for each of so many origins: the oldest light, and the newest dark."""
    return [blend(_OLD_TO_NEW, share) for share in np.linspace(1, 0, count)[::-1]]


@dataclass(frozen=True)
class Plot:
    x: Scale
    y: Scale
    left: float
    top: float
    right: float
    bottom: float
    taken: list[Box] = field(default_factory=list)  # by the labels written so far

    def across(self, values: Numbers) -> Floats:
        return self.left + self.x.shares(_array(values)) * (self.right - self.left)

    def down(self, values: Numbers) -> Floats:
        shares = self.y.shares(_array(values))
        return self.top + (shares if self.y.axis.is_categorical else 1 - shares) * (self.bottom - self.top)


class ChartMark(Protocol):
    def extent(self) -> tuple[Floats, Floats]:
        """The values of x, and of y, that the axes should have room for."""

    def svg(self, plot: Plot) -> str: ...

    def legend(self) -> list[tuple[str, str]]:
        """Its entries in the legend: each one's label, and a sample about (0, 0) that is at most 16 wide."""


def finite_rows(*columns: Floats) -> list[list[float]]:
    """The rows in which every column has a value."""
    rows = np.column_stack(np.broadcast_arrays(*columns))
    return list(rows[np.isfinite(rows).all(axis=1)].tolist())
