"""This quarter's data against the previous quarter's: the segments and the rows that are gone."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from actuarial import Note
from actuarial.text import amount_text, counted, listing
from assets.engine.step import Output, Quarter
from assets.subjects.controls.general_ledger import latest_diagonals
from assets.subjects.controls.names import unmatched_names
from assets.subjects.controls.tables import CONTINUITY
from assets.subjects.ledger.rows import all_rows, first_accident, has_snapshots
from assets.subjects.ledger.tables import LEDGER_SUMS
from assets.subjects.triangles.steps import TRIANGLES_STEP
from assets.subjects.triangles.tables import SEGMENTS

MANY = ((5, 0.01), (2, 0.1))  # so many rows, which are at least this share of the segment's


def continuity(quarter: Quarter) -> Output:
    """Whether the segments and rows of the previous quarter are still there."""
    output = Output()
    output.add_notes("segments", *unmatched_names(quarter))
    previous = _previous(quarter)
    if previous is None:
        return output
    names = quarter.book.segments.successors(previous.book.segments)
    present = set(quarter.read(SEGMENTS)["segment"])
    then = latest_diagonals(previous).with_columns(pl.col("segment").replace(names))
    newcomers = sorted(present - set(then["segment"]))
    gone = then.filter(~pl.col("segment").is_in(present))
    for name, paid, case_reserve in gone.select("segment", "paid", "case_reserve").iter_rows():
        output.add_notes(name, _segment_is_gone(previous, paid, case_reserve, newcomers))

    sums = quarter.read(LEDGER_SUMS).filter(pl.col("booked_in") <= previous.end)
    paid_now = sums.group_by("segment").agg(paid_now=pl.sum("paid"))
    paid_then = then.group_by("segment").agg(paid_then=pl.sum("paid"))
    compared = paid_then.join(paid_now, on="segment", how="left").sort("segment")
    output.add(
        CONTINUITY, compared.with_columns(is_gone=~pl.col("segment").is_in(present)), previous_quarter=previous.end
    )
    if _are_comparable(previous, quarter):
        before = previous.read(LEDGER_SUMS).with_columns(pl.col("segment").replace(names))
        for name, note in _rows_gone(
            previous, quarter, _changes(before, sums, _common_start(previous, quarter)), names
        ):
            output.add_notes(name, note)
    return output


def _previous(quarter: Quarter) -> Quarter | None:
    sql = "SELECT max(quarter) FROM steps JOIN quarters USING (quarter, fingerprint) WHERE asset = $asset"
    end = quarter.query(f"{sql} AND quarter < $quarter", asset=TRIANGLES_STEP.name).item()
    return Quarter(quarter.warehouse, end) if end else None


def _segment_is_gone(previous: Quarter, paid: float | None, case_reserve: float | None, newcomers: list[str]) -> Note:
    amounts = [f"{amount_text(paid)} paid"] if paid is not None else []
    if case_reserve:
        amounts.append(f"case reserves of {amount_text(case_reserve)}")
    message = f"It was in {previous.label}, with {' and '.join(amounts) or 'a triangle'}, and has no data now."
    message += " Its reserve is not in the total. Restore its file."
    if newcomers:
        message += f" If it is now called {listing(newcomers)}, say so with merge in [segments]."
    return Note("missing_data", message)


def _are_comparable(previous: Quarter, quarter: Quarter) -> bool:
    return bool(previous.book.claims and quarter.book.claims) and has_snapshots(previous) == has_snapshots(quarter)


def _common_start(previous: Quarter, quarter: Quarter) -> date:
    return max(first_accident(previous), first_accident(quarter))


def _changes(then: pl.DataFrame, now: pl.DataFrame, start: date) -> pl.DataFrame:
    """The segments that are still there and whose past sums differ, with their `paid` `then` and `now`."""
    both = pl.concat([then.with_columns(sign=-1), now.with_columns(sign=1)]).filter(
        pl.col("accident_month") >= start.replace(day=1), pl.col("segment").is_in(now["segment"].unique().to_list())
    )
    cells = both.group_by("segment", "booked_in").agg(
        then=pl.col("paid").filter(pl.col("sign") < 0).sum(),
        now=pl.col("paid").filter(pl.col("sign") > 0).sum(),
        case_reserve=(pl.col("case_reserve") * pl.col("sign")).sum(),
    )
    differs = ((pl.col("then") != pl.col("now")) | (pl.col("case_reserve") != 0)).any()
    return cells.filter(differs.over("segment")).group_by("segment").agg(pl.sum("then", "now")).sort("segment")


def _rows_gone(
    previous: Quarter, quarter: Quarter, changes: pl.DataFrame, names: dict[str, str]
) -> Iterator[tuple[str, Note]]:
    """Rows are counted only if sums differ, so neither a renamed file nor a more compact extract is a loss."""
    if changes.is_empty():
        return
    dates = f"accident_date >= DATE '{_common_start(previous, quarter)}' AND transaction_date <= DATE '{previous.end}'"
    then, now = (
        each.query(f"SELECT segment, file, count(*) AS n FROM {all_rows(each)} WHERE {dates} GROUP BY ALL")
        for each in (previous, quarter)
    )
    then = then.with_columns(pl.col("segment").replace(names)).join(now, on="segment", how="semi")
    rows_then, rows_now = (dict(rows.group_by("segment").agg(pl.sum("n")).rows()) for rows in (then, now))
    lost_files = dict(then.join(now, on="file", how="anti").sort("file").group_by("segment").agg("file").rows())
    net_loss = sum(rows_then.values()) - sum(rows_now.values())  # rows that went to another segment are not gone
    for name, paid_then, paid_now in changes.iter_rows():
        before = rows_then.get(name, 0)
        lost = before - rows_now.get(name, 0)
        if net_loss > 0 and any(lost >= rows and lost >= share * before for rows, share in MANY):
            message = (
                f"It has {counted(lost, 'row')} fewer up to {previous.end} than the {before:,} of {previous.label}. "
                f"Paid to that date was {amount_text(paid_then)}, and is now {amount_text(paid_now)}."
            )
            if name in lost_files:
                message += f" {listing(lost_files[name])} is no longer read."
            yield name, Note("missing_data", f"{message} Restore the file, or export the whole history again.")
