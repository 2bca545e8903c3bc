"""What a board must be told: that a total is incomplete, and the warnings that bear on the booked reserve."""

import math
from collections.abc import Iterator
from typing import Any

import polars as pl

from actuarial.text import counted, listing
from assets.report.blocks import Block, Notices, Text, shown
from assets.report.charts import short
from assets.report.findings import STATISTICAL
from assets.report.pages.board.position import Position
from assets.report.pages.board.story import LONGEST_NAME, names
from assets.subjects.aggregate.steps import AGGREGATE
from assets.subjects.controls.acceptance import ACCEPT
from assets.subjects.controls.steps import EVERY_CONTROL
from assets.subjects.credibility.steps import CREDIBILITY
from assets.subjects.rating.steps import RATING

MOST_KINDS = 5
MATERIAL = 0.01  # the share of the reserve that the segments with one kind of warning must hold
LONGEST_MESSAGE = 330
HOUSEKEEPING = ("unused_key", "exclusion_unused", "part_of_the_year", "not_in_total")  # the last is told on its own
OF_STUDIES = [step.name for subject in (RATING, CREDIBILITY, AGGREGATE) for step in subject.steps]
ON_THE_DATA = [control.code for control in EVERY_CONTROL]  # a segment may be small only because its rows are missing
TITLES = {
    "below_case": "Below case reserves",
    "carried_forward": "Old judgement",
    "case_drift": "Claims practice",
    "control_total": "Accounts do not tie",
    "empty_origin": "No claims yet",
    "implausible": "Possible slip",
    "late_start": "Short history",
    "missing_data": "Missing data",
    "no_tail": "Late claims left out",
    "not_analysed": "Not analysed",
    "overlap": "Doubled data",
    "paid_incurred_drift": "Claims practice",
    "settlement_drift": "Claims practice",
    "stale_data": "Data stop early",
    "suspect_cell": "Possible slip",
    "withheld": "Withheld",
    "young_origin": "Little to go on",
}
GAPS = {
    "missing_data": "some data are missing",
    "stale_data": "some data stop early",
    "prior_years": "the oldest accident years have no reserve",
}


def with_reasons(now: Position, found: pl.DataFrame) -> pl.DataFrame:
    """The errors and warnings, with `why` the book accepts each, which is null for an open one."""
    rows = found.filter(pl.col("severity") != "info").unique(["code", "subject", "message"], maintain_order=True)
    controls = now.quarter.book.controls
    reasons = [
        controls.why_accepted(code, subject, now.quarter.end) if severity == "warning" and subject != ACCEPT else None
        for severity, code, subject in rows.select("severity", "code", "subject").iter_rows()
    ]
    return rows.with_columns(why=pl.Series(reasons, dtype=pl.String))


def completeness(now: Position, warnings: pl.DataFrame) -> Iterator[Block]:
    """Nothing if the total has every segment, and no open warning doubts it."""
    still_open = _on_the_total(now, warnings).filter(pl.col("why").is_null())
    notices = []
    if now.withheld:
        notices.append(("error", "Incomplete total", f"The reserve is withheld for {names(now.withheld)}."))
    unexpected = now.outside.filter(~pl.col("segment").is_in(_accepted_outside(warnings)))
    if len(unexpected):
        notices.append(("warning", "Incomplete total", _left_out(now, unexpected)))
    gaps = [words for code, words in GAPS.items() if code in still_open["code"]]
    if gaps:
        notices.append(("warning", "Possibly incomplete", f"{', and '.join(gaps).capitalize()}. See the warnings."))
    if notices:
        yield Notices(notices)


def left_out_on_purpose(now: Position, warnings: pl.DataFrame) -> str:
    accepted = now.outside.filter(pl.col("segment").is_in(_accepted_outside(warnings)))
    return _left_out(now, accepted) if len(accepted) else ""


def _accepted_outside(warnings: pl.DataFrame) -> list[str]:
    return warnings.filter(code="not_in_total").drop_nulls("why")["subject"].to_list()


def _left_out(now: Position, segments: pl.DataFrame) -> str:
    earlier = segments.filter(pl.col("valued_at") != now.quarter.end)
    unpaid = segments.filter(valued_at=now.quarter.end)
    parts = []
    if len(earlier):
        dates = earlier["valued_at"].unique()
        when = shown(dates[0]) if len(dates) == 1 else "other dates"
        parts.append(f"{names(earlier['segment'].to_list())}, valued at {when}")
    if len(unpaid):
        parts.append(f"{names(unpaid['segment'].to_list())}, for lack of paid amounts")
    return f"The total leaves out {'; and '.join(parts)}."


def _on_the_total(now: Position, warnings: pl.DataFrame) -> pl.DataFrame:
    """Every error, and the warnings on the data and judgement behind the total."""
    is_aside = (
        pl.col("code").is_in([*STATISTICAL, *HOUSEKEEPING])
        | pl.col("asset").is_in(OF_STUDIES)
        | pl.col("subject").is_in(now.outside["segment"].to_list())
    )
    return warnings.filter((pl.col("severity") == "error") | ~is_aside.fill_null(False))


def warning_blocks(now: Position, warnings: pl.DataFrame) -> Iterator[Block]:
    """One line for each kind: errors, then open warnings, then accepted ones, each by the reserve that it touches."""
    kinds = _kinds(now, _on_the_total(now, warnings))
    is_material = (pl.col("share") >= MATERIAL) | (pl.col("severity") == "error") | pl.col("code").is_in(ON_THE_DATA)
    material = kinds.filter(is_material)
    listed = material.head(MOST_KINDS)
    if len(listed):
        yield Notices([_notice(kind) for kind in listed.iter_rows(named=True)])
    elif len(kinds):
        yield Text(f"No kind of warning on the booked reserve touches segments that hold {MATERIAL:.0%} of it.")
    else:
        yield Text("No warning bears on the data or the judgement behind the booked reserve.")
    unlisted = len(warnings) - int(listed["count"].sum())
    if unlisted:
        others = counted(unlisted, "other warning")
        if len(material) > len(listed):
            others += ", some of them on the booked reserve"
        elif len(kinds) > len(listed):
            others += ", on small segments or on matters apart from the booked reserve"
        else:
            others += ", on statistics, studies, settings or segments outside the total"
        yield Text(f"Not shown here: {others}. See the chapters Warnings and Controls.", "note")


def _kinds(now: Position, warnings: pl.DataFrame) -> pl.DataFrame:
    """With the `share` of the reserve that their subjects hold. A file, or the book, may touch it all."""
    whole = math.fsum(now.counted["reserve"].abs())
    shares = {name: abs(reserve) / whole for name, reserve in now.counted["segment", "reserve"].rows() if whole}
    share = pl.Series([shares.get(subject, 1.0) for subject in warnings["subject"]], dtype=pl.Float64)
    return (
        warnings.with_columns(share=share, is_accepted=pl.col("why").is_not_null())
        .sort(pl.col("subject") == "book", -pl.col("share"), "subject", "message")
        .group_by("severity", "is_accepted", "code", maintain_order=True)
        .agg(
            pl.col("subject").unique(maintain_order=True),
            pl.first("message", "why"),
            pl.col("share").filter(pl.col("subject").is_first_distinct()).sum(),
            count=pl.len(),
        )
        .sort("severity", "is_accepted", -pl.col("share"), "code")
    )


def _notice(kind: dict[str, Any]) -> tuple[str, str, str]:
    """In the words of its largest subject."""
    first, *others = kind["subject"]
    others = [name for name in others if name != "book"]  # whose finding follows from a segment's
    message = short(kind["message"], LONGEST_MESSAGE)
    if first != "book":
        message = f"{short(first, LONGEST_NAME)}: {message}"
    if kind["why"]:
        message += f" Accepted: “{short(kind['why'], LONGEST_MESSAGE)}”"
    if others:
        message += f" Likewise for {listing((short(name, LONGEST_NAME) for name in others), 2)}."
    title = TITLES.get(kind["code"], kind["severity"].capitalize())
    return "info" if kind["is_accepted"] else kind["severity"], title, message
