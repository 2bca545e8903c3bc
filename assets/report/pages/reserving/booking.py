"""How a segment's booked ultimates follow from its methods', in the report."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from assets.report.blocks import Block, Grid, Notices, shown
from assets.report.pages.reserving.view import StoredSegment, method_title
from assets.subjects.reserving.tables import ADJUSTMENTS, RESERVES, SELECTION_WEIGHTS, SELECTIONS


def selection_titles(view: StoredSegment) -> list[str]:
    """For each origin, its method or methods in words. Their bases are named unless all are the booked one."""
    weights = view.read(SELECTION_WEIGHTS)
    names_bases = set(weights["basis"]) != {view.booked.name}
    by_origin = weights.select("origin", "basis", "method", "weight").rows_by_key("origin")
    titles = []
    for origin, method in view.read(SELECTIONS).select("origin", "method").iter_rows():
        parts = []
        for basis, name, weight in by_origin.get(origin, []):
            share = f"{weight:.0%} " if weight < 1 else ""
            parts.append(f"{share}{method_title(name)}" + (f" on {basis}" if names_bases else ""))
        titles.append(method_title(method) if method in ("typed", "held") or not parts else ", ".join(parts))
    return titles


def booking_blocks(view: StoredSegment) -> Iterator[Block]:
    """Nothing where every origin is booked at its methods' figure."""
    stages = view.read(SELECTIONS).with_columns(booked=view.read(RESERVES, method="selected")["ultimate"])
    if stages.select((pl.col("by_methods") == pl.col("booked")).fill_null(False).all()).item():
        return
    replaced = pl.coalesce("typed", "held", "by_methods") - pl.col("by_methods")
    is_typed = pl.col("typed").is_not_null()
    changes = stages.select(
        "origin",
        "by_methods",
        "booked",
        holding=pl.when(~is_typed & pl.col("held").is_not_null()).then(replaced),
        typing=pl.when(is_typed).then(replaced),
        floor=pl.when(pl.col("raised_to_floor") != 0).then("raised_to_floor"),
        adjusted=pl.when(pl.col("adjusted_by") != 0).then("adjusted_by"),
    )
    total = changes.select(pl.when(pl.col(name).count() > 0).then(pl.col(name).sum()) for name in changes.columns[1:])
    grid = Grid.of(
        "From the methods to the booked ultimate",
        pl.concat([changes, total.with_columns(origin=pl.lit("Total"))], how="diagonal"),
        {
            "origin": ("Origin", "text"),
            "by_methods": ("By the methods", "amount"),
            "holding": ("Change by holding", "amount"),
            "typing": ("Change by typing", "amount"),
            "floor": ("Floor at case reserves", "amount"),
            "adjusted": ("Adjustments", "amount"),
            "booked": ("Booked", "amount"),
        },
    )
    yield replace(grid, rows=grid.rows[:-1], footer=grid.rows[-1:])
    reasons = [
        ("info", f"Adjustment to {origin}", f"{shown(amount, cents=True)}: {why or 'no reason is given'}")
        for origin, amount, why in view.read(ADJUSTMENTS).select("origin", "amount", "why").iter_rows()
    ]
    if reasons:
        yield Notices(reasons)
