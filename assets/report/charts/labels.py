"""Words beside points, each where it covers no other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from actuarial import Floats
from assets.report.charts.plot import Box, Numbers, Plot, finite_rows, floats
from assets.report.charts.text import LINE_HEIGHT, fitted, width, written

LONGEST = 170
_SHIFTS = (-10, 11, -25, 26)  # above the point, or else below it, or else further off


@dataclass(frozen=True)
class Labels:
    """A label that finds no free place is left out."""

    x: Numbers
    y: Numbers
    texts: Sequence[str]

    def extent(self) -> tuple[Floats, Floats]:
        return floats(self.x)[0], floats(self.y)[0]

    def legend(self) -> list[tuple[str, str]]:
        return []

    def svg(self, plot: Plot) -> str:
        drawn = []
        for x, y, at in finite_rows(plot.across(self.x), plot.down(self.y), np.arange(len(self.texts), dtype=float)):
            text = fitted(self.texts[int(at)], LONGEST)
            half = width(text) / 2
            middle = min(max(x, plot.left + half), plot.right - half)
            for shift in _SHIFTS:
                box = (middle - half, y + shift - LINE_HEIGHT / 2, middle + half, y + shift + LINE_HEIGHT / 2)
                if _is_free(box, plot):
                    plot.taken.append(box)
                    drawn.append(written(text, middle, y + shift))
                    break
        return "".join(drawn)


def _is_free(box: Box, plot: Plot) -> bool:
    left, top, right, bottom = box
    if top < plot.top or bottom > plot.bottom:
        return False
    return not any(
        left < other[2] and other[0] < right and top < other[3] and other[1] < bottom for other in plot.taken
    )
