"""Stored findings, in the order in which a reader should meet them."""

import polars as pl

from assets.engine.step import Quarter
from assets.subjects.controls.acceptance import warnings_with_reasons

MOST_FINDINGS = 50
STATISTICAL = (  # the codes of findings on how a model fits, and not on the data or the booked figure
    "calendar_effects",
    "cells_left_out",
    "choice_ignored",
    "curve_below_latest",
    "dependent_residuals",
    "far_from_chain_ladder",
    "few_ratios",
    "fixed_window",
    "negative_increments",
    "negative_lambda",
    "nil_increments",
    "poor_fit",
    "range_fallback",
    "range_from_prior",
    "ratio_from_zero",
    "ratios_dropped",
    "regional_range",
    "skipped",
    "tail_error",
    "unstable_draws",
)


def findings(rows: pl.DataFrame, *severities: str) -> list[tuple[str, str, str]]:
    """(severity, subject, message) for the findings of these severities, in that order and then by subject."""
    wanted = rows.filter(pl.col("severity").is_in(severities)).select("severity", "subject", "message")
    ordered = wanted.unique(maintain_order=True).sort(
        pl.col("severity").cast(pl.Enum(severities)), "subject", maintain_order=True
    )
    return ordered.rows()


def open_findings(rows: pl.DataFrame, quarter: Quarter) -> tuple[pl.DataFrame, int]:
    """The findings but for the warnings that the book accepts, and how many those are."""
    accepted = warnings_with_reasons(rows, quarter.book.controls, quarter.end).drop_nulls("why")
    keys = ["severity", "code", "subject", "message"]
    others = rows.join(accepted.with_columns(severity=pl.lit("warning")), on=keys, how="anti", maintain_order="left")
    return others, len(accepted)
