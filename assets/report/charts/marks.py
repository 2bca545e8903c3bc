"""The marks of a chart. Each takes plain numbers, leaves out what is missing, and is in the legend if labelled."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

import numpy as np

from actuarial import Floats
from assets.report.charts.plot import BLUE, Numbers, Plot, blend, finite_rows, floats

Shape = Literal["circle", "square", "diamond", "triangle", "ring", "dash"]
_NOTHING = np.empty(0)
_LOW_TO_HIGH = ["#2166ac", "#92c5de", "#f1f1f1", "#f4a582", "#b2182b"]


@dataclass(frozen=True)
class _Filled:
    _: KW_ONLY
    colour: str = BLUE
    opacity: float = 1
    label: str = ""

    def painted(self, path: str) -> str:
        return f'<path d="{path}" fill="{self.colour}" opacity="{self.opacity:g}"/>'

    def sample(self) -> str:
        return "M-5 -5h10v10h-10z"

    def legend(self) -> list[tuple[str, str]]:
        return [(self.label, self.painted(self.sample()))] if self.label else []


@dataclass(frozen=True, kw_only=True)
class _Stroked(_Filled):
    width: float = 1.8
    dashed: bool = False

    def painted(self, path: str) -> str:
        dashes = ' stroke-dasharray="4 3"' if self.dashed else ""
        stroke = f'stroke="{self.colour}" stroke-width="{self.width:g}" opacity="{self.opacity:g}"{dashes}'
        return f'<path d="{path}" fill="none" {stroke}/>'

    def sample(self) -> str:
        return "M-8 0h16"


@dataclass(frozen=True)
class Line(_Stroked):
    """Through the points in order, and broken where one is missing."""

    x: Numbers
    y: Numbers

    def extent(self) -> tuple[Floats, Floats]:
        x, y = floats(self.x, self.y)
        return x[np.isfinite(y)], y

    def svg(self, plot: Plot) -> str:
        x, y = floats(plot.across(self.x), plot.down(self.y))
        known = np.isfinite(x + y)
        follows = np.append(False, known)[:-1]
        return self.painted("".join(f"{'L' if on else 'M'}{a:.1f} {b:.1f}" for a, b, on in finite_rows(x, y, follows)))


@dataclass(frozen=True)
class Spans(_Stroked):
    """A straight stroke from each (x, y) to its (to_x, to_y)."""

    x: Numbers
    y: Numbers
    to_x: Numbers
    to_y: Numbers

    def extent(self) -> tuple[Floats, Floats]:
        return np.ravel(floats(self.x, self.to_x)), np.ravel(floats(self.y, self.to_y))

    def svg(self, plot: Plot) -> str:
        ends = finite_rows(plot.across(self.x), plot.down(self.y), plot.across(self.to_x), plot.down(self.to_y))
        return self.painted("".join("M{:.1f} {:.1f}L{:.1f} {:.1f}".format(*row) for row in ends))


@dataclass(frozen=True, kw_only=True)
class Rule(_Stroked):
    """Right across the plot, at `x` or at `y`."""

    x: float = np.nan
    y: float = np.nan
    width: float = 1

    def extent(self) -> tuple[Floats, Floats]:
        return floats(self.x)[0], floats(self.y)[0]

    def svg(self, plot: Plot) -> str:
        upright = [f"M{x:.1f} {plot.top:.1f}V{plot.bottom:.1f}" for (x,) in finite_rows(plot.across(self.x))]
        level = [f"M{plot.left:.1f} {y:.1f}H{plot.right:.1f}" for (y,) in finite_rows(plot.down(self.y))]
        return self.painted("".join(upright + level))


@dataclass(frozen=True)
class Band(_Filled):
    """The area between two curves."""

    x: Numbers
    low: Numbers
    high: Numbers

    def extent(self) -> tuple[Floats, Floats]:
        return floats(self.x)[0], np.ravel(floats(self.low, self.high))

    def svg(self, plot: Plot) -> str:
        rows = finite_rows(plot.across(self.x), plot.down(self.low), plot.down(self.high))
        outline = [f"{x:.1f} {low:.1f}" for x, low, _ in rows] + [f"{x:.1f} {high:.1f}" for x, _, high in rows[::-1]]
        return self.painted(f"M{' '.join(outline)}z") if rows else ""


@dataclass(frozen=True)
class Bars(_Filled):
    """Upright, from `base` to `y`. The width is in units of x."""

    x: Numbers
    y: Numbers
    base: Numbers = 0.0
    width: float = 0.7

    def extent(self) -> tuple[Floats, Floats]:
        x, y, base = floats(self.x, self.y, self.base)
        return np.append(x - self.width / 2, x + self.width / 2), np.append(y, base)

    def svg(self, plot: Plot) -> str:
        (x,) = floats(self.x)
        sides = (plot.across(x - self.width / 2), plot.across(x + self.width / 2))
        return self.painted(_boxes(*sides, plot.down(self.base), plot.down(self.y)))


@dataclass(frozen=True)
class Backdrop(_Filled):
    """Bars behind the other marks, on no axis: the tallest takes under half of the plot."""

    x: Numbers
    sizes: Numbers

    def extent(self) -> tuple[Floats, Floats]:
        return _NOTHING, _NOTHING

    def svg(self, plot: Plot) -> str:
        x, sizes = floats(self.x, self.sizes)
        tops = plot.bottom - 0.45 * (plot.bottom - plot.top) * sizes / (np.nanmax(sizes, initial=0) or 1)
        return self.painted(_boxes(plot.across(x - 0.4), plot.across(x + 0.4), np.array([plot.bottom]), tops))


@dataclass(frozen=True)
class Points(_Filled):
    x: Numbers
    y: Numbers
    radius: float = 2.5
    shape: Shape = "circle"

    def extent(self) -> tuple[Floats, Floats]:
        x, y = floats(self.x, self.y)
        return x[np.isfinite(y)], y[np.isfinite(x)]

    def svg(self, plot: Plot) -> str:
        outline = self._outline()
        places = finite_rows(plot.across(self.x), plot.down(self.y))
        return self.painted("".join(f"M{x:.1f} {y:.1f}{outline}" for x, y in places))

    def sample(self) -> str:
        return f"M0 0{self._outline()}"

    def _outline(self) -> str:
        r = self.radius
        disc = f"m{-r:g} 0a{r:g} {r:g} 0 1 0 0 -.01z"
        return {
            "circle": disc,
            "ring": f"{disc}m1.2 0a{r - 1.2:g} {r - 1.2:g} 0 1 1 0 .01z",
            "square": f"m{-r:g} {-r:g}h{2 * r:g}v{2 * r:g}h{-2 * r:g}z",
            "diamond": f"m0 {-r:g}l{r:g} {r:g} {-r:g} {r:g} {-r:g} {-r:g}z",
            "triangle": f"m0 {-r:g}l{r:g} {2 * r:g}h{-2 * r:g}z",
            "dash": f"m{-r:g} -1h{2 * r:g}v2h{-2 * r:g}z",
        }[self.shape]


@dataclass(frozen=True)
class Cells:
    """A heat map on two axes of categories: blue at `-limit` and below, red at `limit` and above."""

    x: Numbers
    y: Numbers
    values: Numbers
    limit: float

    def extent(self) -> tuple[Floats, Floats]:
        return _NOTHING, _NOTHING

    def svg(self, plot: Plot) -> str:
        x, y, values = floats(self.x, self.y, self.values)
        tones = np.clip(values / self.limit, -1, 1).round(1)
        drawn = []
        for tone in np.unique(tones[np.isfinite(tones)]):
            across = x[tones == tone]
            down = y[tones == tone]
            sides = (plot.across(across - 0.5), plot.across(across + 0.5))
            drawn.append(_toned(tone).painted(_boxes(*sides, plot.down(down - 0.5), plot.down(down + 0.5))))
        return "".join(drawn)

    def legend(self) -> list[tuple[str, str]]:
        return [key for tone in (-1, -0.5, 0, 0.5, 1) for key in _toned(tone, f"{tone * self.limit:g}").legend()]


def _toned(tone: float, label: str = "") -> _Filled:
    return _Filled(colour=blend(_LOW_TO_HIGH, (tone + 1) / 2), label=label)


def _boxes(left: Floats, right: Floats, start: Floats, end: Floats) -> str:
    return "".join(f"M{a:.1f} {c:.1f}H{b:.1f}V{d:.1f}H{a:.1f}z" for a, b, c, d in finite_rows(left, right, start, end))
