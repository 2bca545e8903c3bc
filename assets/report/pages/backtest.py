"""A stored back-test as chapters: for its own page, for the terminal, and in the reports of later quarters."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Figure, Format, Grid, Heading, Notices, Text, shown
from assets.report.charts import (
    COLOURS,
    GREY,
    Axis,
    Band,
    ChartMark,
    Line,
    Points,
    chart,
    percentage,
)
from assets.report.findings import MOST_FINDINGS, findings
from assets.report.pages.reserving.view import method_title
from assets.subjects.reserving.backtest_tables import (
    BACKTEST_DECLINED,
    BACKTEST_FINDINGS,
    BACKTEST_SCORES,
    BACKTEST_SUMMARY,
    BACKTESTS,
)

FEW_SEGMENTS = 20  # with fewer, coverage and KS say little, and every segment's scores are shown
MOST_LINES = 5  # in one P-P plot
_TITLE = pl.col("method").map_elements(method_title, return_dtype=pl.String)


def summary_blocks(quarter: Quarter) -> list[Block]:
    """What was compared, and each method's scores."""
    scores = quarter.read(BACKTEST_SCORES)
    summary = quarter.read(BACKTEST_SUMMARY)
    blocks: list[Block] = [Text(" ".join(_scope(quarter, scores)))]
    for (basis,), rows in summary.group_by("basis", maintain_order=True):
        blocks.append(
            Grid.of(
                f"Scores by method, on {basis} amounts",
                rows.with_columns(_TITLE, pl.col("crps") / pl.col("scored")),
                {
                    "method": ("Method", "text"),
                    "scored": ("Scored", "count"),
                    "declined": ("Declined", "count"),
                    "inside_90": ("Inside 90%", "percent"),
                    "above_995": ("Above 99.5%", "percent"),
                    "ks_distance": ("KS", "factor"),
                    "ks_critical": ("KS limit", "factor"),
                    "crps": ("Mean CRPS", "factor"),
                    "crps_ratio": ("CRPS / Mack's", "factor"),
                    "bias": ("Bias", "percent"),
                },
                "A range that holds has about 90% inside, 0.5% above, and KS within its 5% limit. A lower CRPS is "
                "better. Positive bias means predictions were too high. CRPS and bias are shares of each segment's "
                "premium or, without it, of its claims to date.",
            )
        )
    return blocks


def _scope(quarter: Quarter, scores: pl.DataFrame) -> Iterator[str]:
    if scores.is_empty():
        yield "No prediction could be scored."
        return
    count = scores["segment"].n_unique()
    partial = scores.filter(pl.col("share_seen") < 1)
    yield (
        f"Predictions for {count:,} segment{'s' * (count > 1)}, from the data and judgement of {quarter.label}, are "
        f"compared with the development up to {shown(scores['seen_to'].max())}."
    )
    if len(partial):
        shares = partial.unique(["segment", "basis"], keep="first")["share_seen"]  # chain ladder's, where it has one
        span = " to ".join(dict.fromkeys(shown(share, "percent") for share in shares.sort()[[0, -1]]))
        yield (
            f"Run-off is not complete for {partial['segment'].n_unique():,} of them. There, only the diagonals since "
            f"seen are scored, which hold {span} of the predicted development. Each method's prediction for those "
            "cells is an approximation, with its own level and width and chain ladder's timing."
        )
    else:
        yield (
            "All of the predicted development has been seen, so each outcome is compared directly with the method's "
            "own quantiles."
        )
    if count < FEW_SEGMENTS:
        yield "With so few segments, coverage and KS say little: look at each segment's percentile."


def segment_blocks(quarter: Quarter) -> list[Block]:
    """Every score of a small book; of a large one, the selected reserve's furthest misses."""
    scores = quarter.read(BACKTEST_SCORES)
    title = "Prediction and outcome"
    note = "Amounts are the development in the cells seen since: payments, or on incurred, the change in incurred."
    if scores["segment"].n_unique() >= FEW_SEGMENTS:
        miss = [(pl.col("percentile") - 0.5).abs().round(4), pl.col("crps") / pl.col("size")]
        scores = scores.filter(method="selected").sort(miss, descending=True, nulls_last=True, maintain_order=True)
        scores = scores.head(FEW_SEGMENTS)
        title = "The selected reserve's furthest misses"
        note += " Every score is in the warehouse's table backtest_scores."
    columns: dict[str, tuple[str, Format]] = {
        "segment": ("Segment", "text"),
        "basis": ("Basis", "text"),
        "method": ("Method", "text"),
        "share_seen": ("Share seen", "percent"),
        "expected": ("Expected", "amount"),
        "lower": ("5%", "amount"),
        "upper": ("95%", "amount"),
        "outcome": ("Outcome", "amount"),
        "percentile": ("Percentile", "percent"),
    }
    return [Grid.of(title, scores.with_columns(_TITLE), columns, note)] if len(scores) else []


def _pp_plots(quarter: Quarter) -> Iterator[Figure]:
    scores = quarter.read(BACKTEST_SCORES).drop_nulls("percentile")
    ranged = quarter.read(BACKTEST_SUMMARY).filter(pl.col("with_range") > 0)
    for (basis,), methods in ranged.group_by("basis", maintain_order=True):
        for part in np.array_split(np.arange(len(methods)), -(-len(methods) // MOST_LINES)):
            yield _pp_plot(basis, methods[part], scores.filter(basis=basis))


def _pp_plot(basis: str, methods: pl.DataFrame, scores: pl.DataFrame) -> Figure:
    limit = methods["ks_critical"].to_numpy().min()
    ends = np.array([0.0, 1.0])
    marks: list[ChartMark] = [
        Band(ends, ends - limit, ends + limit, colour=GREY, opacity=0.15),
        Line(ends, ends, colour=GREY, width=1),
    ]
    for name, colour in zip(methods["method"], COLOURS, strict=False):
        levels = scores.filter(method=name)["percentile"].sort().to_numpy()
        uniform = (np.arange(len(levels)) + 0.5) / len(levels)
        marks.append(Line(uniform, levels, colour=colour, label=method_title(name)))
        if len(levels) < FEW_SEGMENTS:
            marks.append(Points(uniform, levels, 3, colour=colour))
    expected = Axis("Percentile if the range holds", percentage, low=0, high=1)
    found = Axis("Percentile of the outcome", percentage, low=0, high=1)
    note = (
        "A range that holds follows the diagonal, within the grey band of the KS limit. An S shape means too narrow a "
        "range; a sag below the diagonal, predictions that were too high."
    )
    return chart(f"P-P plot, on {basis} amounts", marks, expected, found, note, height=380)


def backtest_chapters(quarter: Quarter) -> list[Chapter]:
    """The summary, and then the detail."""
    record = quarter.read(BACKTESTS).row(0, named=True)
    found = quarter.read(BACKTEST_FINDINGS)
    made = (
        f"On {shown(record['made_at'].date())} by quarterend {record['code_version']}, with the fingerprint "
        f"{record['fingerprint']}. To make it again: quarterend backtest BOOK --quarter {quarter.label}."
    )
    front = [*summary_blocks(quarter), *_pp_plots(quarter), Notices([("info", "Made", made)])]
    notes = findings(found, "warning", "info") + [
        ("info", segment, f"{method_title(method)} is not scored on {basis} amounts: {reason}.")
        for segment, basis, method, reason in quarter.read(BACKTEST_DECLINED).iter_rows()
    ]
    detail = segment_blocks(quarter)
    if notes:
        detail += [Heading("Warnings and notes"), Notices(notes[:MOST_FINDINGS])]
    if len(notes) > MOST_FINDINGS:
        detail.append(Text(f"{len(notes) - MOST_FINDINGS:,} more are in backtest_findings and backtest_declined."))
    return [Chapter(f"Back-test from {quarter.label}", front, "Back-test"), Chapter("By segment", detail, "Back-test")]


def newest_backtest(quarter: Quarter) -> list[Chapter]:
    """The last one made, of those that used no data from after this quarter."""
    if not quarter.warehouse.has_table(BACKTESTS.name):
        return []
    sql = "SELECT quarter FROM backtests WHERE seen_to <= $quarter ORDER BY made_at DESC, quarter DESC LIMIT 1"
    return [
        each for end in quarter.query(sql)["quarter"] for each in backtest_chapters(Quarter(quarter.warehouse, end))
    ]
