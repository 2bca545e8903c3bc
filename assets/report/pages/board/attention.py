"""What a board must be told: that a total is incomplete, and the warnings that bear on the booked reserve."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from actuarial.text import counted, listing
from assets.report.blocks import Block, Notices, Text, shown
from assets.report.charts import short
from assets.report.findings import STATISTICAL
from assets.report.pages.board.position import Position
from assets.report.pages.board.story import MOST_NAMES, names
from assets.subjects.aggregate.steps import AGGREGATE
from assets.subjects.controls.acceptance import ACCEPT
from assets.subjects.credibility.steps import CREDIBILITY
from assets.subjects.rating.steps import RATING

MOST_KINDS = 5
LONGEST_MESSAGE = 330
HOUSEKEEPING = ("unused_key", "exclusion_unused", "part_of_the_year", "not_in_total")  # the last is told on its own
OF_STUDIES = [step.name for subject in (RATING, CREDIBILITY, AGGREGATE) for step in subject.steps]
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
    sizes = dict(now.counted.select("segment", pl.col("reserve").abs()).rows())
    whole = sum(sizes.values())  # a finding on a file or on the book may touch it all
    matter = _on_the_total(now, warnings)
    touched = pl.Series([sizes.get(subject, whole) for subject in matter["subject"]], dtype=pl.Float64)
    kinds = (
        matter.with_columns(touched=touched, is_accepted=pl.col("why").is_not_null())
        .sort(pl.col("subject") == "book", -pl.col("touched"), "subject", "message")
        .group_by("severity", "is_accepted", "code", maintain_order=True)
        .agg("subject", pl.first("message", "why"), pl.sum("touched"))
        .sort("severity", "is_accepted", -pl.col("touched"), "code")
    )
    listed = kinds.head(MOST_KINDS)
    if len(listed):
        yield Notices([_notice(kind) for kind in listed.iter_rows(named=True)])
    else:
        yield Text("No warning bears on the data or the judgement behind the booked reserve.")
    unlisted = len(kinds) - len(listed)
    aside = len(warnings) - len(matter)
    rest = []
    if unlisted:
        rest.append(f"{counted(unlisted, 'more kind')} of warning on the reserve")
    if aside:
        rest.append(f"{counted(aside, 'warning')} on statistics, studies, settings or segments outside the total")
    if rest:
        yield Text(f"Not shown here: {', and '.join(rest)}. See the chapters Warnings and Controls.", "note")


def _notice(kind: dict[str, Any]) -> tuple[str, str, str]:
    first, *others = dict.fromkeys(kind["subject"])
    message = short(kind["message"], LONGEST_MESSAGE)
    if kind["why"]:
        message += f" Accepted: “{short(kind['why'], LONGEST_MESSAGE)}”"
    if others:
        named = listing(map(short, others), MOST_NAMES)
        message += f" The same kind of {kind['severity']} concerns {named}."
    return "info" if kind["is_accepted"] else kind["severity"], first, message
