"""The claims behind one cell of a triangle, largest first."""

from decimal import Decimal

import polars as pl

from actuarial.reserving import Basis
from actuarial.text import counted
from assets.audit.explain.origin_rows import origin_rows
from assets.engine.step import Quarter
from assets.report.blocks import Block, Grid, Mark, Text

MOST_CLAIMS = 50


def cell_claims(quarter: Quarter, basis: Basis, origin: str, development: int, by_movement: bool) -> list[Block]:
    """Their amounts add up to the cell, and their movements to its change from the cell before."""
    if basis.segment.ledger is None:
        return [Text("A ready-made triangle has no claims. For the lines of its file, use quarterend explain.")]
    rows = origin_rows(quarter, basis, origin).filter(pl.col("development") <= development)
    amount = pl.col("paid") + pl.col("case_reserve").fill_null(0) if basis.name == "incurred" else pl.col("paid")
    line = pl.format("{}, line {}", "file", "line")
    claims = (
        rows.with_columns(amount=amount, claim=pl.coalesce("claim_id", line) if "claim_id" in rows else line)
        .group_by("claim")
        .agg(
            accident=pl.col("accident_date").max().cast(pl.String),
            movement=pl.col("amount").filter(pl.col("development") == development).sum(),
            amount=pl.col("amount").sum(),
        )
        .select("claim", "accident", (pl.col("amount") - pl.col("movement")).alias("before"), "movement", "amount")
    )
    size = pl.col("movement" if by_movement else "amount").abs()
    largest = claims.filter(size > 0).sort(size, "claim", descending=[True, False]).head(MOST_CLAIMS)
    others = claims.join(largest, on="claim", how="anti")
    noun = "claim" if "claim_id" in rows else "row"
    footer = [[counted(len(others), f"other {noun}"), "", *_sums(others)]] if len(others) else []
    age = basis.ages[development - 1]
    before = f"At {basis.ages[development - 2]} months" if development > 1 else "Before"
    header = [noun.capitalize(), "Accident", before, "Movement", f"At {age} months"]
    title = f"Largest {'movements' if by_movement else 'amounts'} first, as recorded"
    whole = [f"All {counted(len(claims), noun)}", "", *_sums(claims)]
    marks = {(0, column): Mark(look="strong") for column in range(len(header))}
    return [Grid(title, header, [whole, *largest.rows()], ("text", "text", "amount"), footer, marks)]


def _sums(claims: pl.DataFrame) -> tuple[Decimal, ...]:
    return claims.select("before", "movement", "amount").sum().row(0)
