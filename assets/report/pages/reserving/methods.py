"""A segment's methods side by side in the report, with what each has to say about it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from actuarial.reserving import METHODS, Basis
from assets.engine.tables import FINDINGS
from assets.report.blocks import Block, Grid, Heading, Mark, Notices
from assets.report.findings import STATISTICAL, findings
from assets.report.pages.reserving.view import StoredSegment, method_title
from assets.report.rounding import rough
from assets.subjects.reserving.tables import RESERVE_TOTALS, RESERVES, SIMULATIONS

METHODS_ACROSS = 8  # columns of large amounts that fit a screen


def method_blocks(view: StoredSegment) -> list[Block]:
    grids = list(_by_method(view))
    totals = view.read(RESERVE_TOTALS).filter(pl.col("method") != "selected")
    if len(view.bases) > 1 and len(totals):
        grids += [*_bases_by_origin(view), _both_bases(totals, set(view.read(SIMULATIONS)["method"]))]
    return [Heading("Methods side by side"), *grids] if grids else []


def findings_blocks(view: StoredSegment, statistical: bool) -> list[Block]:
    """The segment's findings on its statistics, or else all its others. The gravest come first."""
    is_statistical = pl.col("code").is_in(STATISTICAL).fill_null(False) & (pl.col("severity") != "error")
    rows = view.quarter.read(FINDINGS).filter(is_statistical == statistical, subject=view.booked.segment.name)
    labels = {"error": "Withheld", "warning": "Warning", "info": "Note"}
    notices = [(severity, labels[severity], message) for severity, _, message in findings(rows, *labels)]
    return [Notices(notices)] if notices else []


def _by_method(view: StoredSegment) -> Iterator[Grid]:
    """On the booked basis. Mack's ultimate is chain ladder's, so it has no column."""
    basis = view.booked
    by_origin = view.read(RESERVES, basis=basis.name)
    totals = view.read(RESERVE_TOTALS, basis=basis.name).rows_by_key("method", named=True, unique=True)
    methods = [method for method in ("selected", *METHODS) if method in totals and method != "mack"]
    for at, part in enumerate(np.array_split(methods, -(-len(methods) // METHODS_ACROSS)) if methods else []):
        yield from _across(basis, part.tolist(), by_origin, totals, ", continued" if at else "")


def _across(
    basis: Basis, methods: list[str], by_origin: pl.DataFrame, totals: dict[str, Any], suffix: str
) -> Iterator[Grid]:
    """The ultimates of these methods, and their loss ratios."""
    origins = basis.triangle.origins
    header = ["Origin", *map(method_title, methods)]
    ultimates = np.column_stack([by_origin.filter(method=method)["ultimate"] for method in methods])
    marks = {(row, 1): Mark(look="strong") for row in range(len(origins)) if methods[0] == "selected"}
    unpaid, name = ("reserve", "Reserve") if "paid" in basis.segment.triangles else ("ibnr", "IBNR")
    yield Grid(
        f"Ultimate by method, on {basis.name} amounts{suffix}",
        header,
        [[origin, *row] for origin, row in zip(origins, ultimates.tolist(), strict=True)],
        footer=[
            ["Total", *(totals[method]["ultimate"] for method in methods)],
            [name, *(totals[method][unpaid] for method in methods)],
        ],
        marks=marks,
    )
    premium = basis.segment.premium
    earned = np.flatnonzero(premium > 0)
    if len(earned):
        yield Grid(
            f"Loss ratio by method, on {basis.name} amounts{suffix}",
            header,
            [[origins[row], *(ultimates[row] / premium[row]).tolist()] for row in earned],
            ("text", "percent"),
            [["Together", *(ultimates[earned].sum(axis=0) / premium[earned].sum()).tolist()]],
            {(row, column): mark for (row, column), mark in marks.items() if row < len(earned)},
        )


def _bases_by_origin(view: StoredSegment) -> Iterator[Grid]:
    paid, incurred = (view.read(RESERVES, method="chain_ladder", basis=basis.name) for basis in view.bases)
    if paid.is_empty() or incurred.is_empty():
        return
    rows = paid.select("origin", on_paid="ultimate", on_incurred=incurred["ultimate"])
    total = rows.select(pl.lit("Total").alias("origin"), pl.sum("on_paid", "on_incurred"))
    yield Grid.of(
        "Chain ladder's ultimate, paid against incurred",
        pl.concat([rows, total]).with_columns(
            gap=pl.col("on_incurred") - pl.col("on_paid"),
            ratio=pl.when(pl.col("on_incurred") > 0).then(pl.col("on_paid") / pl.col("on_incurred")),
        ),
        {
            "origin": ("Origin", "text"),
            "on_paid": ("On paid", "amount"),
            "on_incurred": ("On incurred", "amount"),
            "gap": ("Difference", "amount"),
            "ratio": ("Paid over incurred", "percent"),
        },
    ).with_footer()


def _both_bases(totals: pl.DataFrame, simulated: set[str]) -> Grid:
    figures = {(row["method"], row["basis"]): row for row in totals.iter_rows(named=True)}
    rows = []
    stored = set(totals["method"])
    for method in (method for method in METHODS if method in stored):
        paid, incurred = (figures.get((method, basis), {}) for basis in ("paid", "incurred"))
        gap = incurred["reserve"] - paid["reserve"] if paid and incurred else None
        reserves = [each.get("reserve") for each in (paid, incurred)]
        errors = [rough(each.get("std_error"), method in simulated) for each in (paid, incurred)]
        rows.append([method_title(method), *reserves, gap, *errors])
    return Grid(
        "Paid against incurred",
        ["Method", "Reserve on paid", "On incurred", "Difference", "Standard error on paid", "On incurred"],
        rows,
        note="Each reserve is ultimate less paid, so that on incurred amounts includes the case reserves.",
    )
