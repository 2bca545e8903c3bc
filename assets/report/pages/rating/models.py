"""The part of a study's chapter that judges its models: their fit and tests, the hold-out test, and diagnostics."""

from collections.abc import Callable, Iterator

import polars as pl

from assets.book.rating import HoldOut, RatingStudy
from assets.engine.tables import Table
from assets.report.blocks import Block, Columns, Grid, Heading, Text
from assets.report.pages.rating.charts import diagnostic_charts, lift_chart
from assets.subjects.rating import tables
from assets.subjects.rating.residuals import MOST_POINTS

Read = Callable[[Table], pl.DataFrame]


def words(name: str) -> str:
    return name.replace("_", " ").capitalize().replace("gaussian", "Gaussian").replace("poisson", "Poisson")


def _in_words(rows: pl.DataFrame, *columns: str) -> pl.DataFrame:
    return rows.with_columns(
        pl.Series(name, [text and words(text) for text in rows[name]], pl.String) for name in columns
    )


def model_pages(read: Read, study: RatingStudy) -> Iterator[Block]:
    yield from _models(read)
    yield from _hold_out(read, study)
    yield from _diagnostics(read)


def _models(read: Read) -> Iterator[Block]:
    yield Heading("Models")
    fits = read(tables.RATING_MODELS).with_columns(
        explained=1 - pl.col("deviance") / pl.col("null_deviance").replace(0, None)
    )
    columns: Columns = {
        "model": ("Model", "text"),
        "family": ("Family", "text"),
        "base_value": ("At the base levels", "number"),
        "row_count": ("Rows", "count"),
        "deviance": ("Deviance", "number"),
        "explained": ("Share explained", "percent"),
        "pearson_dispersion": ("Pearson dispersion", "number"),
        "theta": ("θ", "number"),
        "aic": ("AIC", "number"),
        "bic": ("BIC", "number"),
        "fitted_to_actual": ("Fitted to actual", "percent"),
    }
    note = "Before rebalancing. AIC and BIC follow R's glm, and compare only models of the same response and rows."
    yield Grid.of("Fit", _in_words(fits, "model", "family"), columns, note)
    tests = read(tables.GLM_TESTS)
    if len(tests):
        p_values = pl.Series([p_text(p) for p in tests["p_value"]], dtype=pl.String)
        columns = {"model": ("Model", "text"), "term": ("Term", "text"), "df": ("Degrees of freedom", "count")}
        columns |= {"chi_square": ("χ²", "number"), "p": ("p-value", "factor")}
        note = "A small p-value says that the model fits worse without the term."
        yield Grid.of("Dropping each term", _in_words(tests, "model").with_columns(p=p_values), columns, note)


def p_text(p_value: float | None) -> str | None:
    return None if p_value is None else "< 0.0001" if p_value < 1e-4 else f"{p_value:.4f}"


def _hold_out(read: Read, study: RatingStudy) -> Iterator[Block]:
    scores = read(tables.HOLD_OUT_SCORES)
    if scores.is_empty():
        return
    titles = {"frequency": "Frequency", "pure_premium": "Indicated tariff", "current": "Current tariff"}
    titles["boosted"] = "Frequency, boosted"
    columns: Columns = {
        "rates": ("Rates", "text"),
        "deviance": ("Deviance", "number"),
        "null_deviance": ("Deviance of a flat rate", "number"),
        "actual_to_expected": ("Actual to expected", "percent"),
        "gini": ("Gini", "factor"),
        "gain_kept": ("Its gain that the study keeps", "percent"),
    }
    note = "Fitted again to the other policies. A lower deviance and a higher Gini index are better."
    yield Heading("Hold-out test")
    rows = scores.with_columns(pl.col("rates").replace(titles))
    yield Grid.of(_held_out(study.hold_out), rows, columns, note)
    for rates, unit in {
        "frequency": "Claims per unit of exposure",
        "pure_premium": "Cost per unit of exposure",
    }.items():
        lift = read(tables.HOLD_OUT_LIFT).filter(rates=rates)
        if len(lift):
            yield lift_chart(f"Lift: {titles[rates].lower()}", lift, unit)


def _held_out(rule: float | HoldOut) -> str:
    if not isinstance(rule, HoldOut):
        return f"On about {rule:.0%} of the policies"
    return f"On the rows that {rule.column} marks" if rule.column else f"On the cover that starts from {rule.since}"


def _diagnostics(read: Read) -> Iterator[Block]:
    points = read(tables.GLM_RESIDUALS).drop_nulls("residual")
    if points.is_empty():
        return
    yield Heading("Diagnostics")
    estimated = read(tables.GLM_COEFFICIENTS).filter(pl.col("std_error") > 0)
    for (model,), own in points.group_by("model", maintain_order=True):
        yield from diagnostic_charts(model, own, len(estimated.filter(model=model)))
    yield Text(
        "A point is a cell of the tariff for frequency, under a Poisson model, and a policy row with claims for "
        f"severity. Beyond {MOST_POINTS} points, the most extreme are drawn with an even sample of the rest."
    )
