"""Charts as inline SVG whose text stays text: `chart(title, marks, x, y)`. Those of reserving are in `reserving`."""

from assets.report.charts.axes import Axis
from assets.report.charts.drawing import chart
from assets.report.charts.labels import Labels
from assets.report.charts.marks import Backdrop, Band, Bars, Cells, Line, Points, Rule, Spans
from assets.report.charts.plot import BLUE, COLOURS, GREEN, GREY, INK, ORANGE, PALE, ChartMark, Numbers, shades
from assets.report.charts.text import compact, percentage, short

__all__ = [
    "BLUE",
    "COLOURS",
    "GREEN",
    "GREY",
    "INK",
    "ORANGE",
    "PALE",
    "Axis",
    "Backdrop",
    "Band",
    "Bars",
    "Cells",
    "ChartMark",
    "Labels",
    "Line",
    "Numbers",
    "Points",
    "Rule",
    "Spans",
    "chart",
    "compact",
    "percentage",
    "shades",
    "short",
]
