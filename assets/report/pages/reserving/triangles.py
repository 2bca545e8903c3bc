"""A segment's triangles in the report, with their link ratios, factors and tests."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from actuarial.reserving import Basis
from assets.report.blocks import Block, Grid, Heading, Mark
from assets.report.pages.reserving.view import StoredSegment, as_projected
from assets.subjects.reserving.tables import FACTORS, LINK_RATIOS
from assets.subjects.triangles.tables import TRIANGLES

COUNTS = {"claim_count": "Cumulative claims reported", "closed_count": "Cumulative claims closed"}


def triangle_blocks(view: StoredSegment) -> Iterator[Block]:
    for basis in view.bases:
        yield Heading(f"{basis.name.capitalize()} development")
        yield _triangle(view, basis.name, f"Cumulative {basis.name}")
        projected = as_projected(basis)
        if projected is not basis:
            yield _restated(projected, "capped" if basis.judgement.large else "restated")
        if len(basis.ages) > 1:
            yield _link_ratios(view, projected)
    counts = [measure for measure in COUNTS if len(view.read(TRIANGLES, measure=measure))]
    if counts:
        yield Heading("Claim counts")
        yield from (_triangle(view, measure, COUNTS[measure]) for measure in counts)


def _triangle(view: StoredSegment, measure: str, title: str) -> Grid:
    cells = view.read(TRIANGLES, measure=measure).with_columns(pl.col("value").cast(pl.Float64))
    rows = cells.group_by("origin", maintain_order=True).agg("value").rows()
    return Grid(
        f"{title}, by age in months",
        ["Origin", *map(str, cells["age_months"].unique().sort())],
        [[origin, *("?" if value is None else value for value in values)] for origin, values in rows],
        ("text", "count" if measure in COUNTS else "amount"),
        marks={(row, len(values)): Mark(look="strong") for row, (_, values) in enumerate(rows)},
        note="A question mark is a cell that is not known." if cells["value"].has_nulls() else "",
    )


def _restated(basis: Basis, how: str) -> Grid:
    triangle = basis.triangle
    rows = [
        [origin, *("?" if np.isnan(value) else value for value in cells[: reached + 1].tolist())]
        for origin, cells, reached in zip(triangle.origins, triangle.cumulative, triangle.latest_index, strict=True)
    ]
    note = "The link ratios and factors below are of this triangle. Ranges come from the one as recorded."
    return Grid(f"Cumulative {basis.name}, {how}", ["Origin", *map(str, basis.ages)], rows, note=note)


def _link_ratios(view: StoredSegment, basis: Basis) -> Grid:
    """The heat of a ratio is its rank within its column."""
    ratios = basis.triangle.link_ratios
    origins = basis.triangle.origins
    ages = basis.ages
    stored = view.read(LINK_RATIOS, basis=basis.name).filter(~pl.col("used"))
    unused = {(origins.index(origin), step - 1) for origin, step in stored.select("origin", "development").iter_rows()}
    marks = {}
    for row, step in np.argwhere(~np.isnan(ratios)).tolist():
        column = ratios[~np.isnan(ratios[:, step]), step]
        heat = float(np.sign(ratios[row, step] - column).sum() / max(len(column) - 1, 1))
        why = basis.exclusions.get((origins[row], step + 1))
        outside = Mark(look="faint") if (row, step) in unused else Mark(heat)
        marks[row, step + 1] = outside if why is None else Mark(look="struck", hint=why)
    rows = [
        [origin, *("–" if np.isnan(ratio) else ratio for ratio in ratios[row, :reached].tolist())]
        for row, (origin, reached) in enumerate(zip(origins, basis.triangle.latest_index, strict=True))
        if reached
    ]
    factors = view.read(FACTORS, basis=basis.name)
    footer = [
        [name, *factors[column]]
        for name, column in (("Average", "average"), ("Applied", "factor"), ("To ultimate", "to_ultimate"))
    ]
    selected = factors.filter(source="selected")["development"]
    marks |= {(len(rows) + 1, step): Mark(look="boxed") for step in selected}
    return Grid(
        f"Link ratios, {basis.name}",
        ["Origin", *(f"{age}–{age + basis.segment.period_months}" for age in ages[:-1]), "Tail"],
        rows,
        ("text", "factor"),
        footer if len(factors) else (),
        marks,
        "Red is high for its column and blue is low. A struck ratio is excluded, a grey one lies outside the window, "
        "a dash has no ratio, and a boxed factor is selected.",
    )
