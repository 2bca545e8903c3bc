"""The charts of reserving, from plain numbers, for the report and the review page alike."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from actuarial import Floats
from actuarial.reserving import LEVELS
from assets.report.blocks import Figure
from assets.report.charts.axes import Axis
from assets.report.charts.drawing import HEIGHT, chart
from assets.report.charts.labels import Labels
from assets.report.charts.marks import Band, Bars, Line, Points, Rule, Shape, Spans
from assets.report.charts.plot import BLUE, COLOURS, GREEN, GREY, INK, ORANGE, PALE, ChartMark, Numbers, floats, shades
from assets.report.charts.text import compact

MOST_NAMED = 12  # origins in a legend
_SHAPES: tuple[Shape, ...] = ("diamond", "ring", "square", "triangle")


def development_chart(
    origins: Sequence[str], ages: Sequence[int], cumulative: Floats, basis: str, ultimates: Numbers | None = None
) -> Figure:
    """A line for each row of `cumulative`, in which NaN is a cell not known."""
    beyond = ages[-1] + max(ages[-1] - ages[-2] if len(ages) > 1 else ages[0], ages[-1] // 8)
    named = np.linspace(0, len(origins) - 1, min(len(origins), MOST_NAMED)).round()
    ticks: dict[float, str] = {age: str(age) for age in ages}
    marks: list[ChartMark] = []
    for row, colour in enumerate(shades(len(origins))):
        latest = np.flatnonzero(np.isfinite(cumulative[row]))[-1:]
        marks.append(Line(ages, cumulative[row], colour=colour, label=origins[row] if row in named else ""))
        marks.append(Points(np.array(ages)[latest], cumulative[row, latest], colour=colour))
        if ultimates is not None:
            marks.append(Points(beyond, floats(ultimates)[0][row], 3.5, "diamond", colour=colour))
            ticks[beyond] = "Ult."
    note = "" if ultimates is None else "Diamonds are the selected ultimates."
    return chart("Development by origin", marks, Axis("Age in months", ticks=ticks), Axis(f"Cumulative {basis}"), note)


def link_ratio_chart(
    title: str, origins: Sequence[str], ratios: Numbers, used: Sequence[bool], factor: float
) -> Figure:
    """One column of link ratios, origin by origin, against the factor that is applied."""
    (values,) = floats(ratios)
    places = np.arange(len(origins))
    is_used = np.array(used, dtype=bool)
    marks: list[ChartMark] = [
        Line(places, values, colour=PALE, width=1),
        Rule(y=factor, colour=ORANGE, width=1.5, label="Applied"),
        Points(places[is_used], values[is_used], 3.5, label="Used"),
    ]
    if np.isfinite(values[~is_used]).any():
        marks.append(Points(places[~is_used], values[~is_used], 4, "ring", colour=GREY, label="Left out"))
    return chart(title, marks, Axis.of(origins, "Origin"), Axis("Link ratio"))


def ultimates_chart(
    origins: Sequence[str], layers: Mapping[str, Numbers], others: Mapping[str, Numbers], note: str = ""
) -> Figure:
    """Bars of the `layers` (paid, case reserves, IBNR), with a point for each of the `others` (earlier ultimates).

    Negative layers hang below the axis, so the selected ultimate, which is the sum, has a dash of its own.
    """
    places = np.arange(len(origins))
    above = np.zeros(len(origins))
    below = np.zeros(len(origins))
    marks: list[ChartMark] = []
    for (label, amounts), colour in zip(layers.items(), (PALE, "#7fa6cc", BLUE, GREEN), strict=False):
        heights = np.nan_to_num(floats(amounts)[0])
        base = np.where(heights < 0, below, above)
        marks.append(Bars(places, base + heights, base, colour=colour, label=label))
        above = above + np.maximum(heights, 0)
        below = below + np.minimum(heights, 0)
    size = min(4.0, max(120 / max(len(origins), 1), 2))
    marks.append(Points(places, above + below, 2 * size, "dash", colour=INK, label="Ultimate"))
    for (label, amounts), shape, colour in zip(others.items(), _SHAPES, COLOURS[1:], strict=False):
        marks.append(Points(places, amounts, size, shape, colour=colour, label=label))
    return chart("Ultimates by origin", marks, Axis.of(origins, "Origin"), Axis("Ultimate"), note)


def distribution_chart(quantiles: Mapping[str, Floats], reserves: Mapping[str, float], note: str = "") -> Figure | None:
    """A curve for each set of quantiles at `LEVELS` that has any width, and a rule at each of the `reserves`."""
    curves = {label: values for label, values in quantiles.items() if len(values) and _middle_half(values) > 0}
    if not curves:
        return None
    marks: list[ChartMark] = []
    for (label, values), colour in zip(curves.items(), COLOURS, strict=False):
        amounts = np.linspace(values[0], values[-1], 120)
        heights = _smoothed(values, amounts)
        marks.append(Band(amounts, 0, heights, colour=colour, opacity=0.13))
        marks.append(Line(amounts, heights, colour=colour, label=label))
        marks.append(Spans(values[-1], 0, values[-1], heights.max() / 6, colour=colour, width=1.2))
    for (label, reserve), colour in zip(reserves.items(), (INK, GREEN, GREY), strict=False):
        marks.append(Rule(x=reserve, colour=colour, dashed=True, label=label))
    likelihood = Axis("Relative likelihood", ticks={})
    return chart("The selected reserve's distribution", marks, Axis("Outcome"), likelihood, note)


def _middle_half(quantiles: Floats) -> float:
    """The width between the quartiles."""
    lower, upper = np.interp([0.25, 0.75], LEVELS, quantiles)
    return float(upper - lower)


def _smoothed(quantiles: Floats, amounts: Floats) -> Floats:
    """A curve through evenly spaced quantiles, whose kernel widens it by about 2% and bridges the tails' gaps."""
    width = np.maximum(0.15 * _middle_half(quantiles), np.gradient(quantiles))
    return (np.exp(-(((amounts[:, None] - quantiles) / width) ** 2) / 2) / width).mean(axis=1)


def range_chart(
    title: str,
    names: Sequence[str],
    reserves: Numbers,
    inner: tuple[Numbers, Numbers],
    outer: tuple[Numbers, Numbers] = (np.nan, np.nan),
    note: str = "",
    wide: bool = False,
    leads: bool = True,
) -> Figure:
    """A row for each name: a dot at its reserve, a bar over `inner` and a line over `outer`.

    If the first row `leads`, it stands out, and no wilder range may flatten it.
    """
    dots, low, high, lowest, highest = floats(reserves, *inner, *outer)
    rows = np.arange(len(names))
    marks: list[ChartMark] = []
    for part, colour in ((rows[leads:], BLUE), (rows[:leads], ORANGE)):
        marks.append(Spans(lowest[part], part, highest[part], part, colour=colour, width=1.2))
        marks.append(Spans(low[part], part, high[part], part, colour=colour, width=9, opacity=0.45))
        marks.append(Points(dots[part], part, 3.2, colour=colour))
    across = Axis("Reserve")
    spans = highest - lowest
    if leads and len(names):
        marks.append(Rule(x=dots[0], colour=ORANGE, width=0.8, dashed=True))
    if leads and len(names) and spans[0] > 0:
        edge = np.nanmax(dots) + 2 * max(spans[0], np.nanmedian(spans))
        if (highest > edge).any():
            start = np.nanmin([dots, lowest])
            across = Axis("Reserve", low=start - 0.04 * (edge - start), high=edge)
            note += " A line that reaches the edge goes on."
    return chart(title, marks, across, Axis.of(names), note, wide, max(60 + 19 * len(names), 0 if wide else HEIGHT))


def waterfall_chart(
    labels: Sequence[str],
    amounts: Numbers,
    write: Callable[[float], str] = compact,
    wide: bool = True,
    height: float = HEIGHT,
) -> Figure:
    """The first amount is the opening reserve, the last the closing one, and those between are the steps."""
    (steps,) = floats(amounts)
    levels = np.append(steps[:-1].cumsum(), steps[-1])
    span = np.ptp(levels)
    floor = float(levels.min() - span) if levels.min() > 2 * span > 0 else 0.0
    bases = np.array([floor, *levels[:-2], floor])
    places = np.arange(len(steps))
    is_step = (places > 0) & (places < places[-1])
    rises = is_step & (steps > 0)
    marks: list[ChartMark] = [
        Bars(places[part], levels[part], bases[part], 0.62, colour=colour)
        for part, colour in ((~is_step, BLUE), (rises, ORANGE), (is_step & ~rises, GREEN))
    ]
    marks.append(Spans(places[:-1] - 0.31, levels[:-1], places[1:] + 0.31, levels[:-1], colour=GREY, width=0.8))
    texts = [write(step) for step in steps.tolist()]
    signed = [f"+{text}" if rise and text != write(0) else text for text, rise in zip(texts, rises, strict=True)]
    marks.append(Labels(places, np.maximum(levels, bases), signed))
    low = min(floor, levels.min())
    high = max(levels.max(), 0)
    upward = Axis("Reserve", low=low, high=high + 0.16 * (high - low or 1))
    note = "The axis does not start at zero." if floor else ""
    return chart("From opening to closing", marks, Axis.of(labels, named=True), upward, note, wide, height)
