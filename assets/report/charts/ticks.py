"""The labels along an axis, laid out so that none meets another: wrapped, slanted or thinned, and cut if need be."""

from dataclasses import dataclass

import numpy as np

from assets.report.charts.axes import Scale
from assets.report.charts.text import LINE_HEIGHT, fitted, width, wrapped

GAP = 8
MOST_LINES = 3
LONGEST_LEVEL = 110
LONGEST_SLANTED = 95
SLANT = 0.71  # the sine of 45 degrees


@dataclass(frozen=True)
class Ticks:
    lines: dict[float, list[str]]  # of each label, by its value
    slanted: bool = False

    @property
    def widest(self) -> float:
        return max((width(line) for lines in self.lines.values() for line in lines), default=0)

    @property
    def height(self) -> float:
        """Under a level axis."""
        if self.slanted:
            return SLANT * self.widest + LINE_HEIGHT
        return LINE_HEIGHT * max(map(len, self.lines.values()), default=0)

    def reach(self, value: float) -> tuple[float, float]:
        """How far a label on a level axis goes to the left of its tick, and to the right."""
        widest = max(map(width, self.lines[value]))
        return (SLANT * widest + GAP, GAP) if self.slanted else (widest / 2, widest / 2)


def upright_ticks(scale: Scale, length: float, room: float) -> Ticks:
    labels = scale.ticks(max(int(length / 32), 2))
    return Ticks({at: [fitted(labels[at], room)] for at in _thinned(scale, list(labels), length, LINE_HEIGHT + 1)})


def level_ticks(scale: Scale, length: float) -> Ticks:
    labels = scale.ticks(max(int(length / 55), 2))
    values = list(labels)
    if scale.axis.named:
        room = length / max(len(labels), 1) - GAP
        whole = Ticks({at: wrapped(label, room) for at, label in labels.items()})
        if whole.widest <= room and whole.height <= MOST_LINES * LINE_HEIGHT:
            return whole
        if room < LONGEST_SLANTED:
            kept = _thinned(scale, values, length, (LINE_HEIGHT + 1) / SLANT)
            return Ticks({at: [fitted(labels[at], LONGEST_SLANTED)] for at in kept}, slanted=True)
        return Ticks({at: [fitted(label, room)] for at, label in labels.items()})
    every = Ticks({at: [fitted(label, LONGEST_LEVEL)] for at, label in labels.items()})
    return Ticks({at: every.lines[at] for at in _thinned(scale, values, length, every.widest + GAP)})


def _thinned(scale: Scale, values: list[float], length: float, pitch: float) -> list[float]:
    """Those at least `pitch` apart. The last, which is the newest, is kept."""
    places = length * scale.shares(np.array(values, dtype=float))
    kept = []
    previous = np.inf
    for place, value in sorted(zip(places.tolist(), values, strict=True), reverse=True):
        if previous - place >= pitch:
            kept.append(value)
            previous = place
    return kept[::-1]
