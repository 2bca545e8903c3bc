"""The report's headline of aggregate studies, and each study's chapter."""

from collections.abc import Iterator

import polars as pl

from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Grid, Heading
from assets.report.pages.aggregate.charts import family_chart, fit_charts, total_charts
from assets.report.pages.aggregate.view import AggregateView, capitalised, number, or_infinite, percent
from assets.subjects.aggregate.tables import AGGREGATE_MOMENTS, AGGREGATE_RISK, LOSS_GROUPS, PROBABILITIES, TOP

SCOPE = (
    "Claims are taken to be independent of each other and of their number, and their distribution to be known. Totals "
    "are undiscounted. TVaR is the average VaR above its level."
)
_SUMMARY = ["Mean", "Standard deviation", f"VaR at {percent(TOP)}", f"TVaR at {percent(TOP)}"]


def _summary(view: AggregateView) -> Iterator[list[object]]:
    """For each share, its name and the figures of `_SUMMARY`."""
    for share in ("gross", "ceded", "net") if view.study.layer else ("gross",):
        method = view.main_method(share)
        moments = view.read(AGGREGATE_MOMENTS, share=share).select("mean", "std_dev").rows()
        risk = view.read(AGGREGATE_RISK, share=share, method=method, probability=TOP).select("var", "tvar").rows()
        if method != "fft":
            moments = [(mean, "withheld") for mean, _ in moments]
        figures = (cell for rows in (moments, risk) for cell in (rows[0] if rows else ["withheld"] * 2))
        yield [
            share.capitalize() + (" (VaR and TVaR simulated)" if risk and method != "fft" else ""),
            *map(or_infinite, figures),
        ]


def headline(quarter: Quarter) -> Chapter | None:
    rows = [[name, *row] for name in quarter.book.aggregate for row in _summary(AggregateView(quarter, name))]
    grid = Grid("Next year's total loss", ["Study", "Share", *_SUMMARY], rows, ["text", "text", "number"])
    return Chapter("Aggregate loss", [grid]) if rows else None


def chapters(quarter: Quarter) -> list[Chapter]:
    return [
        Chapter(name, list(_study(AggregateView(quarter, name))), "Aggregate study") for name in quarter.book.aggregate
    ]


def _study(view: AggregateView) -> Iterator[Block]:
    shares = view.read(AGGREGATE_MOMENTS)["share"].to_list()
    yield Grid("Next year's total loss", ["Share", *_SUMMARY], list(_summary(view)), ["text", "number"], note=SCOPE)
    yield view.model()
    yield from view.layer_price()
    if shares:
        yield from total_charts(view)
        yield from (_methods(view, share) for share in shares if len(view.read(AGGREGATE_RISK, share=share)))
        yield view.grids(*shares)
    by_family = list(view.by_family(*shares))
    if by_family:
        yield Heading("How far the answer depends on the family")
        yield from by_family
        yield family_chart(view)
    groups = view.read(LOSS_GROUPS)
    if len(groups):
        yield Heading("Claim sizes")
        yield from view.ranking()
        yield from fit_charts(view)
        yield _groups(groups)
    yield from view.count_models()
    notices = list(view.notices())
    if notices:
        yield from (Heading("Findings"), *notices)


def _methods(view: AggregateView, share: str) -> Grid:
    """FFT first, then each other method's VaR; then the same for TVaR."""
    risk = view.read(AGGREGATE_RISK, share=share)
    rows = []
    for column, figure in {"var": "VaR", "tvar": "TVaR"}.items():
        for (method,), own in risk.group_by("method", maintain_order=True):
            cells = {level: or_infinite(value) for level, value in own.select("probability", column).rows()}
            rows.append([figure, capitalised(method), *map(cells.get, PROBABILITIES)])
    notes = risk.drop_nulls("note").unique("note", keep="first", maintain_order=True).select("method", "note")
    note = " ".join(text if method == "fft" else f"{capitalised(method)}: {text}" for method, text in notes.rows())
    header = ["Figure", "Method", *map(percent, PROBABILITIES)]
    return Grid(f"The {share} total by method", header, rows, ["text", "text", "number"], note=note)


def _groups(groups: pl.DataFrame) -> Grid:
    labels = [
        f"{number(lower)} to {number(upper)}" if upper else f"above {number(lower)}"
        for lower, upper in groups.select("lower", "upper").rows()
    ]
    return Grid.of(
        "The losses by size",
        groups.with_columns(label=pl.Series(labels)),
        {
            "label": ("Size", "text"),
            "losses": ("Losses", "count"),
            "amount": ("Amount", "amount"),
            "ogive": ("Ogive", "percent"),
            "limited_mean": ("Limited expected value", "number"),
        },
        "The ogive and the limited expected value are at each group's upper end, and allow for truncation and "
        "censoring.",
    )
