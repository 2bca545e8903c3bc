"""The charts of a credibility study."""

from collections.abc import Iterator

import polars as pl

from assets.report.blocks import Figure
from assets.report.charts import (
    GREY,
    ORANGE,
    Axis,
    ChartMark,
    Labels,
    Line,
    Points,
    Rule,
    chart,
    percentage,
    short,
)
from assets.report.pages.credibility.view import CredibilityView
from assets.subjects.credibility.tables import CREDIBILITY_LINES

MOST_LINES = 4
MOST_NAMED = 12


def shrinkage_chart(points: pl.DataFrame, collective: float, note: str, wide: bool) -> Figure:
    diameter = 4 + 8 * (pl.col("weight") / pl.col("weight").max()) ** 0.25
    ends = [min(collective, *points["mean"]), max(collective, *points["mean"])]
    marks: list[ChartMark] = [
        Line(ends, ends, colour=GREY, width=1.2, label="Full credibility"),
        Rule(y=collective, colour=ORANGE, dashed=True, label="Collective"),
    ]
    for (size,), alike in points.group_by(size=diameter.round(), maintain_order=True):
        marks.append(Points(alike["mean"], alike["premium"], size / 2, opacity=0.55))
    if len(points) <= MOST_NAMED:
        marks.append(Labels(points["mean"], points["premium"], [short(risk, 12) for risk in points["risk"]]))
    lowest = min(collective, *points["premium"])
    highest = max(collective, *points["premium"])
    margin = 0.14 * (highest - lowest)
    premium = Axis("Premium", low=lowest - margin, high=highest + margin)
    return chart("Own experience against credibility premium", marks, Axis("Own experience"), premium, note, wide)


def weight_chart(points: pl.DataFrame, note: str) -> Figure:
    weight = points["weight"].to_numpy()
    z = points["credibility"].to_numpy()
    is_spread = weight.max() > 100 * weight.min()
    across = Axis("Weight (log scale)" if is_spread else "Weight", log=is_spread)
    upward = Axis("Credibility", percentage, low=min(0, z.min()) - 0.03, high=max(1, z.max()) + 0.03)
    return chart("Credibility by weight", [Points(weight, z, opacity=0.55)], across, upward, note)


def over_time(view: CredibilityView, seen: pl.DataFrame) -> Iterator[Figure]:
    """The largest risks' lines in a regression, or the scale of a time-varying effect."""
    lines = view.read(CREDIBILITY_LINES)
    if len(lines):
        for risk in seen.sort("weight", descending=True, maintain_order=True)["risk"].head(MOST_LINES):
            yield _lines_chart(risk, lines.filter(risk=risk))
    tau = view.parameters.filter(parameter="tau")
    if len(tau):
        yield _tau_chart(tau, view.values("tau_next")[0])


def _lines_chart(risk: str, lines: pl.DataFrame) -> Figure:
    places = range(len(lines))
    marks: list[ChartMark] = [
        Points(places, lines["ratio"], colour=GREY, label="Observed"),
        Line(places, lines["individual"], colour=GREY, width=1.2, label="Own"),
        Line(places, lines["collective"], colour=ORANGE, width=1.2, dashed=True, label="Collective"),
        Line(places, lines["premium"], label="Credibility"),
        Points(places[-1], lines["premium"][-1], 4),
    ]
    periods = Axis.of(lines["period"].to_list(), "Period")
    return chart(f"Risk {short(risk)}: its data and lines", marks, periods, Axis("Per unit of weight"), height=240)


def _tau_chart(tau: pl.DataFrame, following: float) -> Figure:
    marks: list[ChartMark] = [
        Rule(y=0, colour=GREY),
        Line(range(len(tau)), tau["value"], label="Estimated"),
        Points(range(len(tau)), tau["value"], 4),
        Points(len(tau), following, 4, colour=ORANGE, label="Assumed"),
    ]
    periods = Axis.of([*tau["label"], "next"], "Period")
    note = "The next period's scale cannot be estimated from the data, so it is assumed."
    return chart("Scale of the risk effect by period", marks, periods, Axis("τ"), note, wide=True, height=220)
