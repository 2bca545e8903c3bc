"""The cumulative amounts of the claims that a threshold or a layer can reach, quarter by quarter."""

import math
from collections.abc import Iterator, Sequence

import polars as pl

from actuarial import Note
from actuarial.reserving import Segment, smallest_large_claim
from actuarial.text import amount_text, counted, listing
from assets.book.book import Book
from assets.engine.step import Output, Quarter
from assets.subjects.ledger.rows import ledger_columns, movements
from assets.subjects.triangles.tables import CLAIM_AMOUNTS, CLAIM_FLOORS

FLOOR_SHARE = 0.8  # of the lowest bound, so that next year's treaty, taken as if, finds its claims in this quarter too


def asks_for_claims(book: Book) -> bool:
    has_threshold = any(layer.keys.large for layer in book.reserving_with("large").layers())
    return has_threshold or any(treaty.has_layer for treaty in book.reinsurance)


def claim_amounts(quarter: Quarter, segments: Sequence[Segment]) -> Output:
    output = Output()
    if not segments or not asks_for_claims(quarter.book) or "claim_id" not in ledger_columns(quarter):
        return output
    floors = {segment.name: _floor(quarter, segment) for segment in segments}
    floors = {name: floor for name, floor in floors.items() if math.isfinite(floor)}
    if not floors:
        return output
    rows = _by_claim_and_quarter(quarter, floors)
    output.add(CLAIM_FLOORS, segment=list(floors), above=list(floors.values()))
    output.add(CLAIM_AMOUNTS, rows.filter("is_above").drop_nulls("claim_id"))
    for (name,), own in rows.partition_by("segment", as_dict=True).items():
        output.add_notes(name, *_without_id(own), *_in_pieces(own, floors[name]))
    return output


def _floor(quarter: Quarter, segment: Segment) -> float:
    """Earlier thresholds count too, since a movement or a back-test projects under them."""
    layers = quarter.book.reserving_with("large").layers_in_force(segment.name, quarter.end)
    treaties = quarter.book.treaties_of(segment.name)
    return FLOOR_SHARE * min(smallest_large_claim(segment, layer.keys.large, treaties) for layer in layers)


def _by_claim_and_quarter(quarter: Quarter, floors: dict[str, float]) -> pl.DataFrame:
    """Of the ids whose rises add up to more than a floor. They are few, so only they are sorted."""
    incurred = "paid + case_reserve" if "case_reserve" in ledger_columns(quarter) else "paid"
    rows = f"(SELECT *, {incurred} AS incurred FROM {movements(quarter)} WHERE list_contains($names, segment))"
    sql = f"""
        WITH candidates AS (
            SELECT hash(claim_id) AS claim FROM {rows}
            GROUP BY claim HAVING sum(greatest(paid::DOUBLE, incurred::DOUBLE, 0)) > $lowest
        ), moved AS (
            SELECT segment, claim_id, accident_date,
                   last_day(date_trunc('quarter', transaction_date) + INTERVAL 2 MONTH) AS booked_in,
                   sum(paid) AS more_paid, sum(incurred) AS more_incurred
            FROM {rows} WHERE hash(claim_id) IN (FROM candidates) GROUP BY ALL
        )
        SELECT segment, claim_id, accident_date, booked_in,
               sum(more_paid) OVER so_far AS paid, sum(more_incurred) OVER so_far AS incurred,
               paid - more_paid AS paid_before, incurred - more_incurred AS incurred_before,
               greatest(paid, incurred, paid_before, incurred_before) > $floors[list_position($names, segment)]
                   AS is_above
        FROM moved WINDOW so_far AS (PARTITION BY segment, claim_id, accident_date ORDER BY booked_in)
        ORDER BY segment, accident_date, claim_id, booked_in
    """
    return quarter.query(sql, names=list(floors), floors=list(floors.values()), lowest=min(floors.values()))


def _latest(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.unique(["claim_id", "accident_date"], keep="last", maintain_order=True)


def _without_id(rows: pl.DataFrame) -> Iterator[Note]:
    nameless = rows.filter(pl.col("claim_id").is_null())
    large = _latest(nameless).join(nameless.filter("is_above"), on="accident_date", how="semi")
    if len(large):
        yield Note(
            "unclear_claim",
            f"The rows without a claim_id on the accident date {listing(map(str, large['accident_date']))} are as "
            f"large as a large claim, with {amount_text(large['incurred'].sum())} incurred. They are neither capped "
            "nor put through a layer. If they are claims, give them ids.",
        )


def _in_pieces(rows: pl.DataFrame, floor: float) -> Iterator[Note]:
    """A corrected accident date splits a claim. Where many ids have several, the numbers start again each year."""
    pieces = _latest(rows).drop_nulls("claim_id").filter((pl.col("paid") != 0) | (pl.col("incurred") != 0))
    by_id = pieces.group_by("claim_id", maintain_order=True).agg(pl.len(), pl.sum("paid", "incurred"))
    split = by_id.filter(pl.col("len") > 1, pl.max_horizontal("paid", "incurred").cast(pl.Float64) > floor)
    if len(split):
        are_reused = len(split) >= 10 and 2 * len(split) > len(by_id)
        yield Note(
            "unclear_claim",
            f"{counted(len(split), 'large claim id')}, with {amount_text(split['incurred'].sum())} incurred, "
            f"{'has' if len(split) == 1 else 'have'} several accident dates: {listing(split['claim_id'])}. Each date "
            "counts as a claim of its own, with its own threshold and retention. If it is one claim, give its rows "
            "one date.",
            "info" if are_reused else "warning",
        )
