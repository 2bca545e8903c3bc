"""A segment's reserve risk in the report, on its booked basis: the ranges, the checks behind them, and the models."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from actuarial.reserving import METHODS, ResidualTestOptions
from actuarial.text import listing
from assets.report.blocks import Block, Grid, Heading, Mark, Text
from assets.report.pages.reserving import risk_charts as figures
from assets.report.pages.reserving.headline import range_source
from assets.report.pages.reserving.view import StoredSegment, method_title
from assets.subjects.reserving.risk_tables import (
    GROWTH_CURVES,
    MODEL_FITS,
    MODEL_WEIGHTS,
    MORAN_TESTS,
    RESIDUAL_TESTS,
    RESIDUALS,
)
from assets.subjects.reserving.tables import CDR_RUNOFF_TOTALS, CDR_TOTALS, RESERVE_QUANTILES, RESERVE_TOTALS

SHOWN_LEVELS = (0.005, 0.05, 0.95, 0.995)
_ORDER = pl.col("method").cast(pl.Enum(list(dict.fromkeys(["selected", "joint", "calibrated", *METHODS]))))


def range_blocks(view: StoredSegment, range_method: str | None, reserve: float) -> list[Block]:
    return _titled("Reserve risk", _ranges(view, view.booked.name, range_method, reserve))


def check_blocks(view: StoredSegment) -> list[Block]:
    basis = view.booked.name
    return _titled("Residuals and run-off", _checks(view, basis)) + _titled("Bayesian models", _models(view, basis))


def _titled(title: str, blocks: Iterator[Block]) -> list[Block]:
    return [Heading(title), *found] if (found := list(blocks)) else []


def _ranges(view: StoredSegment, basis: str, range_method: str | None, reserve: float) -> Iterator[Block]:
    ranges = view.read(RESERVE_TOTALS, basis=basis).sort(_ORDER)
    quantiles = view.read(RESERVE_QUANTILES, basis=basis)
    if quantiles.is_empty():
        return
    one_year = view.read(CDR_TOTALS, basis=basis).select("method", "capital", one_year="std_error")
    points = [
        quantiles.filter(horizon="ultimate", probability=level).select("method", pl.col("value").alias(str(level)))
        for level in SHOWN_LEVELS
    ]
    for columns in (one_year, *points):
        ranges = ranges.join(columns, on="method", how="left", maintain_order="left")
    yield figures.ranges_chart(ranges)
    chart = figures.distribution_chart(quantiles.filter(method="selected"), reserve)
    if chart:
        yield chart
    grid = Grid.of(
        f"Ranges by method, on {basis} amounts",
        ranges.drop_nulls("std_error").with_columns(pl.col("method").map_elements(method_title, pl.String)),
        {
            "method": ("Method", "text"),
            "reserve": ("Reserve", "amount"),
            "std_error": ("Standard error", "amount"),
            "0.05": ("5%", "amount"),
            "0.95": ("95%", "amount"),
            "0.995": ("99.5%", "amount"),
            "one_year": ("One-year error", "amount"),
            "capital": ("One-year capital", "amount"),
        },
        f"{range_source(range_method) if range_method else ''}Capital is the one-year loss at 99.5%.",
    )
    yield replace(grid, marks={(0, column): Mark(look="strong") for column in range(len(grid.header)) if range_method})


def _checks(view: StoredSegment, basis: str) -> Iterator[Block]:
    residuals = view.read(RESIDUALS, basis=basis)
    tests = view.read(RESIDUAL_TESTS, basis=basis)
    flagged = tests.filter("flagged")
    sentences = []
    if len(tests):
        ages = view.booked.ages
        lines = listing(
            f"{f'age {ages[place - 1]}' if line == 'development' else f'{line} {label}'} (q = {q:.2f})"
            for line, label, place, q in flagged["line", "label", "place", "q_value"].rows()
        )
        sentences.append(
            f"Of {len(tests)} origins, ages and calendar periods, the runs tests flag {lines or 'none'} at a false "
            f"discovery rate of {view.booked.judgement.options(ResidualTestOptions).fdr:.0%}."
        )
    for test in view.read(MORAN_TESTS, basis=basis).iter_rows(named=True):
        kind = "alike, which the CAR model allows for" if test["statistic"] > test["expected"] else "opposite in sign"
        verdict = f"neighbouring cells tend to be {kind}" if test["p_value"] < 0.05 else "it shows no dependence"
        sentences.append(f"Moran's I is {test['statistic']:z.3f}, with a p-value of {test['p_value']:.2g}: {verdict}.")
    if sentences:
        yield Text(" ".join(sentences))
    if len(residuals):
        yield figures.residual_chart(view.booked, residuals, flagged)
    runoff = view.read(CDR_RUNOFF_TOTALS, basis=basis)
    if len(runoff) > 1:
        yield figures.runoff_chart(runoff)


def _models(view: StoredSegment, basis: str) -> Iterator[Block]:
    fits = view.read(MODEL_FITS, basis=basis).sort(_ORDER)
    if fits.is_empty():
        return
    errors = view.read(RESERVE_TOTALS, basis=basis).select("method", "std_error")
    yield Grid.of(
        "Fit and convergence",
        fits.join(errors, on="method", maintain_order="left").with_columns(
            pl.col("method").map_elements(method_title, pl.String),
            choice=pl.when(pl.col("std_error") > 0).then(pl.col("model_choice_variance") / pl.col("std_error") ** 2),
        ),
        {
            "method": ("Model", "text"),
            "scale": ("Describes", "text"),
            "log_evidence": ("Log evidence", "number"),
            "dic": ("DIC", "number"),
            "effective_parameters": ("Effective parameters", "number"),
            "effective_draws": ("Effective draws", "count"),
            "choice": ("Variance due to model choice", "percent"),
        },
        "Higher evidence and a lower DIC are better, but only among models that describe the same thing.",
    )
    curves = view.read(GROWTH_CURVES, basis=basis)
    if len(curves):
        yield figures.growth_chart(view.booked, curves)
    for _, weights in view.read(MODEL_WEIGHTS, basis=basis).group_by("average", maintain_order=True):
        yield figures.weights_chart(view.booked, weights)
