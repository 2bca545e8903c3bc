"""A segment's methods side by side in the report, with what each has to say about it."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from actuarial.reserving import METHODS
from assets.engine.tables import FINDINGS
from assets.report.blocks import Block, Grid, Heading, Mark, Notices
from assets.report.findings import findings
from assets.report.pages.reserving.parameters import parameter_blocks
from assets.report.pages.reserving.view import StoredSegment, method_title
from assets.subjects.reserving.tables import RESERVE_TOTALS, RESERVES

METHODS_ACROSS = 7  # columns of large amounts that fit a page


def method_blocks(view: StoredSegment) -> Iterator[Block]:
    yield Heading("Methods side by side")
    yield from _by_origin(view)
    if len(view.bases) > 1 and len(totals := view.read(RESERVE_TOTALS).filter(pl.col("method") != "selected")):
        yield _both_bases(totals)
    yield from parameter_blocks(view)
    found = view.quarter.read(FINDINGS).filter(subject=view.booked.segment.name)
    if len(found):
        yield from (Heading("Warnings and notes"), _gravest_first(found))


def _gravest_first(rows: pl.DataFrame) -> Notices:
    labels = {"error": "Withheld", "warning": "Warning", "info": "Note"}
    return Notices([(severity, labels[severity], message) for severity, _, message in findings(rows, *labels)])


def _by_origin(view: StoredSegment) -> Iterator[Grid]:
    """On the booked basis. Mack's reserve is chain ladder's, so it has no column."""
    basis = view.booked
    amount, name = ("reserve", "Reserve") if "paid" in basis.segment.triangles else ("ibnr", "IBNR")
    by_origin = view.read(RESERVES, basis=basis.name)
    totals = view.read(RESERVE_TOTALS, basis=basis.name)
    total = dict(totals["method", amount].rows())
    methods = [method for method in ("selected", *METHODS) if method in total and method != "mack"]
    for at, part in enumerate(np.array_split(methods, -(-len(methods) // METHODS_ACROSS)) if methods else []):
        across = part.tolist()
        columns = [by_origin.filter(method=method)[amount] for method in across]
        yield Grid(
            f"{name} by method, on {basis.name} amounts{', continued' if at else ''}",
            ["Origin", *map(method_title, across)],
            list(zip(basis.triangle.origins, *columns, strict=True)),
            footer=[["Total", *(total[method] for method in across)]],
            marks={(row, 1): Mark(look="strong") for row in range(len(columns[0])) if across[0] == "selected"},
        )


def _both_bases(totals: pl.DataFrame) -> Grid:
    figures = {(row["method"], row["basis"]): row for row in totals.iter_rows(named=True)}
    rows = []
    for method in (method for method in METHODS if method in totals["method"]):
        paid, incurred = (figures.get((method, basis), {}) for basis in ("paid", "incurred"))
        gap = incurred["reserve"] - paid["reserve"] if paid and incurred else None
        reserves, errors = ([paid.get(name), incurred.get(name)] for name in ("reserve", "std_error"))
        rows.append([method_title(method), *reserves, gap, *errors])
    return Grid(
        "Paid against incurred",
        ["Method", "Reserve on paid", "On incurred", "Difference", "Standard error on paid", "On incurred"],
        rows,
        note="Each reserve is ultimate less paid, so that on incurred amounts includes the case reserves.",
    )
