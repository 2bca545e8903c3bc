"""A few sentences on what moved the reserve. Each says only what its own figures show."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from actuarial.text import counted
from assets.report.charts import short
from assets.report.pages.board.position import Position
from assets.report.pages.reserving.earlier import present_names
from assets.report.units import Unit
from assets.subjects.movements.tables import (
    ACTUAL_VS_EXPECTED,
    JUDGEMENT_CHANGES,
    MOVEMENT_PAYMENTS,
    MOVEMENTS_BY_ORIGIN,
    MOVEMENTS_TABLE,
)

MOST_NAMES = 3
LONGEST_NAME = 60
LONGEST_REASON = 200
REESTIMATES = ("experience", "changed_judgement", "restated_data")


def names(segments: list[str]) -> str:
    """`a`, `a and b`, `a, b, c and 4 other segments`."""
    words = [short(name, LONGEST_NAME) for name in segments[:MOST_NAMES]]
    if len(segments) > MOST_NAMES:
        words.append(counted(len(segments) - MOST_NAMES, "other segment"))
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def left_out_of_movement(now: Position, before: Position) -> list[str]:
    """The segments whose reserve is withheld at either date."""
    earlier = pl.DataFrame({"segment": before.withheld}, {"segment": pl.String})
    return sorted({*now.withheld, *earlier.select(present_names(now.quarter, before.quarter)).to_series()})


def story(now: Position, before: Position | None, unit: Unit) -> list[str]:
    """Its paragraphs."""
    if now.counted.is_empty():
        return ["No segment in the book's total has a reserve."]
    movements = now.quarter.read(MOVEMENTS_TABLE).with_columns(pl.col("amount").cast(pl.Float64))
    level = _level(now, unit)
    others = list(_net_and_expenses(now, before, unit))
    if before is None:
        paragraphs = [[level, *others, "There is no earlier quarter to compare with."]]
    elif movements.is_empty():
        paragraphs = [[level, *others, f"No segment can be compared with {before.quarter.label}."]]
    else:
        moved = _Movement(now, before, movements, unit)
        paragraphs = [[level, moved.change(), *moved.scope(), *others], [*moved.reestimates()], [*moved.business()]]
        if (paragraphs[1] or paragraphs[2]) and now.total("net") is not None:
            (paragraphs[2] or paragraphs[1]).append("These steps are before reinsurance.")
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def _level(now: Position, unit: Unit) -> str:
    amount = f"{unit.currency} {unit.words(now.reserve)}".strip()
    subject = f"Without {names(now.withheld)}, the" if now.withheld else "The"
    return f"{subject} reserve for unpaid claims is {amount}, before reinsurance."


def _net_and_expenses(now: Position, before: Position | None, unit: Unit) -> Iterator[str]:
    """Under a withheld total they would be partial too, and are left to the table."""
    if now.withheld:
        return
    net = now.total("net")
    change = now.change("net", before)
    if "net" in now.incomplete:
        yield "The reserve after reinsurance is withheld."
    elif net is not None and change is None:
        yield f"After reinsurance the reserve is {unit.words(net)}."
    elif net is not None and change is not None:
        moved = "unchanged" if unit.is_nil(change) else f"{'up' if change > 0 else 'down'} {unit.words(abs(change))}"
        yield f"After reinsurance the reserve is {unit.words(net)}, {moved}."
    expenses = now.total("expenses")
    if expenses is not None:
        yield f"The provision for claims expenses, {unit.words(expenses)}, is in addition."


@dataclass(frozen=True)
class _Movement:
    now: Position
    before: Position
    rows: pl.DataFrame  # of `movements`
    unit: Unit

    def total(self, step: str) -> float:
        return float(self.rows.filter(step=step)["amount"].sum())

    def parts(self, step: str) -> list[tuple[str, float]]:
        """The segments in which the step shows, the largest first."""
        rows = self.rows.filter(step=step).sort(pl.col("amount").abs(), "segment", descending=[True, False])
        return [(name, amount) for name, amount in rows["segment", "amount"].rows() if not self.unit.is_nil(amount)]

    def effect(self, amount: float, on: str) -> str:
        if self.unit.is_nil(amount):
            return f"left {on} unchanged in total"
        return f"{'raised' if amount > 0 else 'lowered'} {on} by {self.unit.words(abs(amount))}"

    def change(self) -> str:
        opening = self.total("opening")
        change = self.total("closing") - opening
        left_out = left_out_of_movement(self.now, self.before)
        subject = "It"
        if set(left_out) != set(self.now.withheld):
            subject = f"Leaving out {names(left_out)}, for lack of a reserve at one of the dates, it"
        label = self.before.quarter.label
        if self.unit.is_nil(change):
            return f"{subject} is unchanged since {label}."
        has_share = opening > 0 and not self.unit.is_nil(opening) and 0.0005 <= abs(change) / opening < 10
        share = f", or {abs(change) / opening:.1%}," if has_share else ""
        verb = "risen" if change > 0 else "fallen"
        return f"{subject} has {verb} by {self.unit.words(abs(change))}{share} since {label}."

    def scope(self) -> Iterator[str]:
        present = set(self.now.counted["segment"])
        for verb, is_present in (("joined", True), ("left", False)):
            parts = [(name, amount) for name, amount in self.parts("scope") if (name in present) == is_present]
            if parts:
                effect = self.effect(sum(amount for _, amount in parts), "it")
                noun = "segment" if len(parts) == 1 else "segments"
                yield f"The {noun} {names([name for name, _ in parts])} {verb} the total, which {effect}."
        unexplained = [name for name, _ in self.parts("not_analysed")]
        if unexplained:
            amount = self.unit.signed(self.total("not_analysed"))
            yield f"A change of {amount} in {names(unexplained)} could not be analysed, and is in no step below."

    def reestimates(self) -> Iterator[str]:
        """Why the accidents that were already known are now expected to cost more, or less."""
        if self.parts("experience"):
            effect = self.effect(self.total("experience"), "the expected cost of earlier accidents")
            yield f"Claims experience {effect}{self.where('experience')}."
        if self.parts("changed_judgement"):
            effect = self.effect(self.total("changed_judgement"), "the reserve")
            yield f"Changes of judgement {effect}{self.where('changed_judgement')}."
            yield from self.reason()
        if self.parts("restated_data"):
            effect = self.effect(self.total("restated_data"), "the reserve")
            yield f"Corrections to past data {effect}{self.where('restated_data')}."
        if any(self.parts(step) for step in REESTIMATES):
            yield from self.accident_years()

    def accident_years(self) -> Iterator[str]:
        rows = self.now.quarter.read(MOVEMENTS_BY_ORIGIN).filter(pl.col("step").is_in(REESTIMATES))
        prior, current = (float(rows.filter(accident_year=year)["amount"].sum()) for year in ("prior", "current"))
        signed = self.unit.signed
        if not self.unit.is_nil(prior) and not self.unit.is_nil(current):
            yield f"The re-estimates come to {signed(prior)} on prior accident years and {signed(current)} on this one."
        elif not self.unit.is_nil(prior):
            yield f"The re-estimates of prior accident years come to {signed(prior)}."
        elif not self.unit.is_nil(current):
            yield "The cost of prior accident years is unchanged in total."

    def where(self, step: str) -> str:
        """The segment that moved most, and the one that moved most the other way."""
        if self.rows["segment"].n_unique() == 1:
            return ""
        (largest, amount), *others = self.parts(step)
        if not others and self.unit.words(amount) == self.unit.words(self.total(step)):
            return f", all of it in {names([largest])}"
        against = [
            f", against {self.unit.signed(other)} in {names([name])}" for name, other in others if other * amount < 0
        ]
        return f". The largest change is {self.unit.signed(amount)} in {names([largest])}{''.join(against[:1])}"

    def reason(self) -> Iterator[str]:
        """Of the largest change of judgement."""
        rows = self.now.quarter.read(JUDGEMENT_CHANGES).iter_rows(named=True)
        changes = [row for row in rows if not self.unit.is_nil(row["amount"])]
        if not changes:
            return
        largest = max(changes, key=lambda row: abs(row["amount"]))
        subject = "That"
        if len(changes) > 1:
            amount = self.unit.signed(largest["amount"])
            subject = f"The largest single item, {amount} in {names([largest['segment']])},"
        if largest["kind"] == "remainder":
            yield f"{subject} comes from recalculating a stored reserve, as after an upgrade or a merger."
        elif largest["kind"] == "moved":
            yield f"{subject} comes from an unchanged setting that now applies to other ages or accidents."
        elif largest["why"]:
            lead = "The reason given" if len(changes) == 1 else f"{subject} has the reason"
            yield f"{lead}: “{short(largest['why'], LONGEST_REASON).removesuffix('.')}.”"

    def business(self) -> Iterator[str]:
        """New accidents and payments, which move every reserve."""
        words = self.unit.words
        if self.parts("new_accidents"):
            yield f"New accidents {self.effect(self.total('new_accidents'), 'the reserve')}, after their own payments."
        paid = -self.total("payments")
        if not self.parts("payments"):
            return
        if paid < 0 and not self.unit.is_nil(paid):
            yield f"On earlier accidents, recoveries exceeded payments by {words(-paid)}."
        else:
            yield f"Payments on earlier accidents were {words(paid)}{self.expected(paid)}."
        yield from self.cash(paid)

    def expected(self, paid: float) -> str:
        """Nothing unless the expected payments are for the same segments."""
        versus = self.now.quarter.read(ACTUAL_VS_EXPECTED)
        compared = set(self.now.quarter.read(MOVEMENT_PAYMENTS)["segment"]) & set(versus["segment"])
        paying = {name for name, _ in self.parts("payments")}
        if not paying <= compared or not self.unit.is_nil(float(versus["actual"].sum()) - paid):
            return ""
        return f", against {self.unit.words(versus['expected'].sum())} expected"

    def cash(self, paid: float) -> Iterator[str]:
        """The figure that ties to the cash book, where every segment of the movement has one."""
        segments = self.rows["segment"].unique().to_list()
        payments = self.now.quarter.read(MOVEMENT_PAYMENTS).filter(pl.col("segment").is_in(segments))
        on_earlier = float(payments["on_earlier_accidents"].sum())
        on_new = float(payments["on_new_accidents"].sum())
        if len(payments) == len(segments) and self.unit.is_nil(on_earlier - paid) and not self.unit.is_nil(on_new):
            since = self.before.quarter.label
            yield f"With those on new accidents, payments since {since} come to {self.unit.words(on_earlier + on_new)}."
