"""A chart's layout: the legend on top, the axes' labels to the left and below, and the marks in the rest."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from html import escape

import numpy as np

from assets.report.blocks import Figure
from assets.report.charts.axes import Axis, Scale
from assets.report.charts.plot import GREY, INK, ChartMark, Plot
from assets.report.charts.text import FONT_SIZE, LINE_HEIGHT, fitted, width, written
from assets.report.charts.ticks import GAP, Ticks, level_ticks, upright_ticks

HALF_WIDTH = 450
FULL_WIDTH = 920
HEIGHT = 270
SHORTEST_PLOT = 90
LONGEST_KEY = 190
KEY_WIDTH = 20
TITLE_ROOM = LINE_HEIGHT + 6
OVERHANG = 5  # of a point that lies on the plot's edge


def chart(
    title: str,
    marks: Sequence[ChartMark],
    x: Axis,
    y: Axis,
    note: str = "",
    wide: bool = False,
    height: float = HEIGHT,
) -> Figure:
    """The marks, later ones on top, at half or all of the page's width. The SVG needs no style sheet or script."""
    full = FULL_WIDTH if wide else HALF_WIDTH
    extents = [mark.extent() for mark in marks]
    across = Scale.around(x, np.concatenate([[], *(xs for xs, _ in extents)]))
    upward = Scale.around(y, np.concatenate([[], *(ys for _, ys in extents)]))
    legend, top = _legend(marks, full)
    plot, x_ticks, y_ticks, height = _laid_out(Plot(across, upward, 0, top, full, height))
    area = (
        f'x="{plot.left - OVERHANG:.0f}" y="{plot.top - OVERHANG:.0f}" '
        f'width="{plot.right - plot.left + 2 * OVERHANG:.0f}" height="{plot.bottom - plot.top + OVERHANG + 2:.0f}"'
    )
    drawn = "".join(mark.svg(plot) for mark in marks)
    clip = f"plot-{zlib.crc32((area + drawn).encode(errors='replace')):x}"  # apart from the page's other charts
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {full} {height:.0f}" role="img" '
        f'font-size="{FONT_SIZE}" fill="{INK}" stroke-linejoin="round"><title>{escape(title)}</title>',
        *_frame(plot, x_ticks, y_ticks),
        *_axis_labels(plot, x_ticks, y_ticks, height),
        f'<clipPath id="{clip}"><rect {area}/></clipPath><g clip-path="url(#{clip})">{drawn}</g>',
        legend,
        "</svg>",
    ]
    return Figure(title, "".join(parts), note, wide)


def _legend(marks: Sequence[ChartMark], full: float) -> tuple[str, float]:
    """In as many rows as it needs, and where the plot may start."""
    drawn = []
    left = 0.0
    middle = LINE_HEIGHT / 2 + 2
    for label, sample in (key for mark in marks for key in mark.legend()):
        text = fitted(label, LONGEST_KEY)
        if left + KEY_WIDTH + width(text) > full:
            left = 0
            middle += LINE_HEIGHT + 2
        drawn.append(f'<g transform="translate({left + 8:.1f} {middle:.1f})">{sample}</g>')
        drawn.append(written(text, left + KEY_WIDTH, middle, "start"))
        left += KEY_WIDTH + width(text) + GAP
    return "".join(drawn), middle + (LINE_HEIGHT + 4 if drawn else 0)


def _laid_out(room: Plot) -> tuple[Plot, Ticks, Ticks, float]:
    """The plot within this room, its ticks, and the chart's height, which grows if the labels leave too little.

    The margins and the ticks depend on each other. Margins only ever widen, so a few rounds settle both.
    """
    plot = replace(room, right=room.right - GAP)
    height = room.bottom
    while True:
        x_ticks = level_ticks(plot.x, plot.right - plot.left)
        below = GAP + x_ticks.height + (TITLE_ROOM if plot.x.axis.title else 0)
        height = max(height, plot.top + SHORTEST_PLOT + below)
        plot = replace(plot, bottom=height - below)
        y_ticks = upright_ticks(plot.y, plot.bottom - plot.top, 0.38 * room.right)
        left = max(plot.left, y_ticks.widest + GAP + (TITLE_ROOM if plot.y.axis.title else 0))
        right = plot.right
        for value, place in zip(x_ticks.lines, plot.across(list(x_ticks.lines)), strict=True):
            before, after = x_ticks.reach(value)
            left = max(left, plot.left + before - place + 1)
            right = min(right, plot.right - (place + after - room.right) - 1)
        if left - plot.left < 1 and plot.right - right < 1:
            return plot, x_ticks, y_ticks, height
        plot = replace(plot, left=left, right=right)


def _frame(plot: Plot, x_ticks: Ticks, y_ticks: Ticks) -> Iterator[str]:
    across = plot.across(list(x_ticks.lines))
    grid = []
    if plot.x.axis.grid:
        grid += [f"M{x:.1f} {plot.top:.1f}V{plot.bottom:.1f}" for x in across]
    if plot.y.axis.grid:
        grid += [f"M{plot.left:.1f} {y:.1f}H{plot.right:.1f}" for y in plot.down(list(y_ticks.lines))]
    yield f'<path d="{"".join(grid)}" fill="none" stroke="#e7ebef"/>'
    notches = "".join(f"M{x:.1f} {plot.bottom:.1f}v4" for x in across)
    yield f'<path d="M{plot.left:.1f} {plot.bottom:.1f}H{plot.right:.1f}{notches}" fill="none" stroke="{GREY}"/>'


def _axis_labels(plot: Plot, x_ticks: Ticks, y_ticks: Ticks, height: float) -> Iterator[str]:
    first_line = plot.bottom + GAP + LINE_HEIGHT / 2 - 1
    for lines, x in zip(x_ticks.lines.values(), plot.across(list(x_ticks.lines)), strict=True):
        if x_ticks.slanted:
            yield written(lines[0], x, first_line - 2, "end", turn=-45)
        else:
            yield from (written(line, x, first_line + at * LINE_HEIGHT) for at, line in enumerate(lines))
    for lines, y in zip(y_ticks.lines.values(), plot.down(list(y_ticks.lines)), strict=True):
        yield written(lines[0], plot.left - GAP + 2, y, "end")
    if plot.x.axis.title:
        title = fitted(plot.x.axis.title, plot.right - plot.left)
        yield written(title, (plot.left + plot.right) / 2, height - LINE_HEIGHT / 2 - 1)
    if plot.y.axis.title:
        title = fitted(plot.y.axis.title, plot.bottom - plot.top + GAP)
        yield written(title, LINE_HEIGHT / 2 + 1, (plot.top + plot.bottom) / 2, turn=-90)
