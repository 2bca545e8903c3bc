"""Charts in the report's one style, as inline SVG whose text stays text."""

import io
import re
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from assets.report.blocks import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK = "#1d2733"
GREY = "#8793a1"
COLOURS = ["#1f5c99", "#d9762b", "#3a8f6b", "#9a4f9e", "#b8a02e", "#b5443f", "#4aa3c4", GREY]  # in order of use
_STYLE = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e7ebef",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"], INK),
    **dict.fromkeys(["xtick.color", "ytick.color"], GREY),
}


def chart(
    title: str, draw: Callable[["Axes"], object], note: str = "", wide: bool = False, height: float = 2.9
) -> Figure:
    """The figure that `draw` makes on a fresh pair of axes, at half or all of the page's width. Height is in inches."""
    import matplotlib
    import matplotlib.figure
    import matplotlib.rcsetup

    style: Any = _STYLE | {"svg.hashsalt": title, "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS)}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")  # the browser has the fonts
        figure = matplotlib.figure.Figure(figsize=(9.2 if wide else 4.5, height), layout="constrained")
        draw(figure.add_subplot())
        buffer = io.StringIO()
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
    svg = buffer.getvalue()
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    svg = re.sub(r"font-family: [^;\"]*;? ?|<style.*?</style>", "", svg)
    return Figure(title, svg, note, wide)


def compact(value: float, _position: object = None) -> str:
    """An amount for an axis, as in `axes.yaxis.set_major_formatter(compact)`: 950, 12k, 3.4m, 1.2bn."""
    size, unit = next(
        (pair for pair in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")) if abs(value) >= pair[0]), (1, "")
    )
    return f"{value / size:z.4g}{unit}"


def short(label: str, most: int = 28) -> str:
    """A user's label, cut to fit beside a chart."""
    label = " ".join(label.split())
    return label if len(label) <= most else f"{label[: most - 1]}…"
