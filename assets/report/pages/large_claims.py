"""The report's chapter on large claims."""

from collections.abc import Iterator

import polars as pl

from actuarial.text import counted
from assets.engine.step import Quarter
from assets.report.blocks import Block, Chapter, Format, Grid, Heading, Text
from assets.subjects.reinsurance.tables import CAPPED_TRIANGLES, EXCESS_LOADS, EXCESS_ULTIMATES, LARGE_CLAIMS
from assets.subjects.triangles.tables import CLAIM_FLOORS

MOST_CLAIMS = 20
MOST_MOVERS = 10
LOADS = "A load is what that step adds to the excess, as a share of the capped ultimate."
CLAIM_COLUMNS: dict[str, tuple[str, Format]] = {
    "claim_id": ("Claim", "text"),
    "origin": ("Origin", "text"),
    "paid": ("Paid", "amount"),
    "incurred": ("Incurred", "amount"),
    "moved": ("Moved in the quarter", "amount"),
    "excess": ("Above the threshold", "amount"),
    "ceded_paid": ("Ceded paid", "amount"),
    "ceded_incurred": ("Ceded incurred", "amount"),
}


def chapters(quarter: Quarter) -> list[Chapter]:
    claims = quarter.read(LARGE_CLAIMS)
    sizes = dict(claims.group_by("segment").agg(pl.sum("incurred")).iter_rows())
    names = sorted(quarter.read(CLAIM_FLOORS)["segment"], key=lambda name: -sizes.get(name, 0))
    blocks: list[Block] = []
    for name in names[: quarter.book.report.segments]:
        blocks += [Heading(name), *_claims(claims.filter(segment=name)), *_excess(quarter, name)]
    return [Chapter("Large claims", blocks)] if blocks else []


def _claims(claims: pl.DataFrame) -> Iterator[Block]:
    if claims.is_empty():
        yield Text("No claim is above its threshold or retention.")
        return
    note = f"The table large_claims has all {counted(len(claims), 'claim')}." if len(claims) > MOST_CLAIMS else ""
    yield Grid.of("The largest claims", claims.head(MOST_CLAIMS), CLAIM_COLUMNS, note)
    movers = claims.filter(pl.col("moved") != 0).sort(pl.col("moved").abs(), descending=True, maintain_order=True)
    if len(movers):
        yield Grid.of("Those whose incurred amount moved most", movers.head(MOST_MOVERS), CLAIM_COLUMNS)
    else:
        yield Text("The incurred amount of none of them moved in the quarter.")


def _excess(quarter: Quarter, name: str) -> Iterator[Block]:
    ultimates = quarter.read(EXCESS_ULTIMATES).filter(segment=name)
    if len(ultimates):
        columns: dict[str, tuple[str, Format]] = {
            "origin": ("Origin", "text"),
            "threshold": ("Threshold", "amount"),
            "capped": ("Capped", "amount"),
            "excess": ("Excess", "amount"),
            "ultimate": ("Ultimate", "amount"),
        }
        yield Grid.of("Booked ultimates", ultimates.with_columns(ultimate=pl.col("capped") + pl.col("excess")), columns)
    loads = quarter.read(EXCESS_LOADS).filter(segment=name)
    for (measure,), cells in (
        quarter.read(CAPPED_TRIANGLES).filter(segment=name).group_by("measure", maintain_order=True)
    ):
        by_origin = cells.group_by("origin", maintain_order=True).agg("excess")
        measured = [f"{load:z.2%}" for load in loads.filter(basis=measure)["load"]]
        yield Grid(
            f"Cumulative {measure} above the threshold, by age in months",
            ["Origin", *map(str, cells["age_months"].unique().sort())],
            [[origin, *values] for origin, values in by_origin.iter_rows()],
            footer=[["Load", *measured[:-1]]] if measured else [],
            note=f"{LOADS} The tail adds {measured[-1]}." if measured else "",
        )
