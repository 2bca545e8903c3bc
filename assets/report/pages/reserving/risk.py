"""A segment's reserve risk in the report, on its booked basis: the ranges, the checks behind them, and the models."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from actuarial.reserving import METHODS, ResidualTestOptions
from actuarial.text import listing
from assets.report.blocks import Block, Figure, Grid, Mark, Text
from assets.report.pages.reserving import risk_charts as figures
from assets.report.pages.reserving.headline import range_source
from assets.report.pages.reserving.view import StoredSegment, method_title
from assets.report.rounding import with_rough_rows
from assets.subjects.reserving.risk_tables import (
    GROWTH_CURVES,
    MODEL_FITS,
    MODEL_WEIGHTS,
    MORAN_TESTS,
    RESIDUAL_TESTS,
    RESIDUALS,
)
from assets.subjects.reserving.tables import (
    ASSUMPTION_TESTS,
    CDR_RUNOFF_TOTALS,
    CDR_TOTALS,
    RESERVE_QUANTILES,
    RESERVE_TOTALS,
    SIMULATIONS,
)

SHOWN_LEVELS = (0.005, 0.05, 0.95, 0.995)
_ORDER = pl.col("method").cast(pl.Enum(list(dict.fromkeys(["selected", "joint", "calibrated", *METHODS]))))


def range_figures(view: StoredSegment, reserve: float) -> Iterator[Figure]:
    """For the segment's own pages."""
    quantiles = view.read(RESERVE_QUANTILES, basis=view.booked.name)
    if len(quantiles):
        yield figures.ranges_chart(_ranges(view, quantiles))
        yield from filter(None, [figures.outcomes_chart(quantiles.filter(method="selected"), reserve)])


def statistics_blocks(view: StoredSegment, range_method: str | None) -> Iterator[Block]:
    """For the end of the report."""
    basis = view.booked.name
    quantiles = view.read(RESERVE_QUANTILES, basis=basis)
    if len(quantiles):
        yield _ranges_grid(view, _ranges(view, quantiles), range_method)
    yield from _checks(view, basis)
    tests = view.read(ASSUMPTION_TESTS)
    if len(tests):
        yield _mack_tests(tests)
    yield from _models(view, basis)


def _ranges(view: StoredSegment, quantiles: pl.DataFrame) -> pl.DataFrame:
    basis = view.booked.name
    ranges = view.read(RESERVE_TOTALS, basis=basis).sort(_ORDER)
    one_year = view.read(CDR_TOTALS, basis=basis).select("method", "capital", one_year="std_error")
    points = [
        quantiles.filter(horizon="ultimate", probability=level).select("method", pl.col("value").alias(str(level)))
        for level in SHOWN_LEVELS
    ]
    for columns in (one_year, *points):
        ranges = ranges.join(columns, on="method", how="left", maintain_order="left")
    return ranges


def _ranges_grid(view: StoredSegment, ranges: pl.DataFrame, range_method: str | None) -> Grid:
    ranges = ranges.drop_nulls("std_error")
    simulated = set(view.read(SIMULATIONS)["method"])
    sources = [range_method if method == "selected" else method for method in ranges["method"]]
    grid = Grid.of(
        f"Ranges by method, on {view.booked.name} amounts",
        ranges.with_columns(pl.col("method").map_elements(method_title, pl.String)),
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
    grid = with_rough_rows(grid, [row for row, source in enumerate(sources) if source in simulated])
    return replace(grid, marks={(0, column): Mark(look="strong") for column in range(len(grid.header)) if range_method})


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


def _mack_tests(tests: pl.DataFrame) -> Grid:
    names = {"calendar_year": "No calendar-year effect", "factor_correlation": "Successive ratios are uncorrelated"}
    verdict = pl.when("significant").then(pl.lit("outside the range")).otherwise(pl.lit("within the range"))
    return Grid.of(
        "Mack's tests of the assumptions",
        tests.with_columns(pl.col("test").replace(names), verdict=verdict),
        {
            "basis": ("Basis", "text"),
            "test": ("Assumption", "text"),
            "statistic": ("Statistic", "number"),
            "lower": ("Range from", "number"),
            "upper": ("to", "number"),
            "confidence": ("Confidence", "percent"),
            "verdict": ("Result", "text"),
        },
        "The correlation test uses Mack's 50% range, so half of all sound triangles fall outside it.",
    )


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
