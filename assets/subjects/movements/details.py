"""The rows behind a segment's steps: its changes of judgement, its payments, and actual against expected."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date

import polars as pl

from actuarial import Refusal
from actuarial.reserving import ActualVsExpected, JudgementChange, Payments, actual_vs_expected, incurred_vs_expected
from assets.book.writing import written
from assets.engine.step import Output, Quarter
from assets.engine.tables import Table
from assets.subjects.movements.merging import Side
from assets.subjects.movements.tables import (
    ACTUAL_VS_EXPECTED,
    INCURRED_VS_EXPECTED,
    JUDGEMENT_CHANGES,
    MOVEMENT_PAYMENTS,
)


def reasons(quarter: Quarter, segment: str) -> dict[str, str]:
    """For each stated key, the `why` of the table that states it."""
    stated = quarter.book.reserving.in_force(segment, quarter.end)
    return {".".join(path): each.layer.keys.why for path, each in stated.items()}


def add_changes(
    output: Output, segment: str, opened: date, changes: Sequence[JudgementChange], reasons: Mapping[str, str]
) -> None:
    for position, change in enumerate(changes, 1):
        plain_key = change.key.removeprefix("paid.").removeprefix("incurred.")
        of_its_table = "" if change.kind == "moved" else reasons.get(change.key, reasons.get(plain_key, ""))
        if change.why and change.why in of_its_table:  # the table collects the reasons of all its keys
            of_its_table = ""
        output.add(
            JUDGEMENT_CHANGES,
            segment=segment,
            key=change.key or None,
            kind=change.kind,
            old_value=None if change.before is None else written(change.before),
            new_value=None if change.after is None else written(change.after),
            why="; ".join(filter(None, [of_its_table, change.why])) or None,
            amount=change.amount,
            position=position,
            opening_quarter=opened,
        )


def add_payments(output: Output, segment: str, opened: date, paid: Payments) -> None:
    output.add(
        MOVEMENT_PAYMENTS,
        segment=segment,
        opening_paid=paid.opening,
        restated=paid.restated,
        on_earlier_accidents=paid.on_earlier_accidents,
        on_new_accidents=paid.on_new_accidents,
        closing_paid=paid.closing,
        opening_quarter=opened,
    )


def add_actual_vs_expected(output: Output, opened: date, old: Side, new: Side) -> None:
    """A segment is left out if it has no cash flows or incurred pattern, no new diagonal or another grain."""
    opening = old.basis.segment
    closing = new.basis.segment

    def add(table: Table, versus: ActualVsExpected) -> None:
        output.add(
            table,
            segment=closing.name,
            origin=versus.origins,
            expected=versus.expected,
            actual=versus.actual,
            year_share=pl.Series(versus.year_share, nan_to_null=True),
            opening_quarter=opened,
        )
        output.add_notes(closing.name, *versus.notes)

    if old.cash_flows is not None:
        with suppress(Refusal):
            add(ACTUAL_VS_EXPECTED, actual_vs_expected(opening, closing, old.cash_flows))
    if old.is_whole:
        with suppress(Refusal):
            add(INCURRED_VS_EXPECTED, incurred_vs_expected(opening, closing, old.basis.judgement, old.ultimate))
