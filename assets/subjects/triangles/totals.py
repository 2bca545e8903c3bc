"""Segments that are the sum of other segments, and would count everything twice. They are known by their arithmetic."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Literal

import polars as pl

from actuarial import Note
from actuarial.text import listing
from assets.book.triangles import ReadyMade
from assets.sources.totals import TOTAL_WORD
from assets.subjects.triangles.spellings import says_total

DIGITS_OF_PROOF = 6  # so many must agree, and one more for each tenfold of segments among which to find a match
LARGEST_MULTIPLE = 10  # copies of a triangle scaled by 1, 2 and 3 add up in every cell, by one coincidence

Verdict = Literal["total", "perhaps", "no"]


def adds_up(total: Decimal, terms: Sequence[Decimal]) -> bool:
    """Whether amounts give a total, but for the rounding of each."""
    gap = abs(total - sum(terms))
    if not gap:
        return True
    unit = Decimal(1).scaleb(min(0, *(int(amount.normalize().as_tuple().exponent) for amount in [total, *terms])))
    return gap <= unit * (len(terms) + 1) / 2 and gap <= abs(total) / 50


def without_totals(rows: pl.DataFrame, source: ReadyMade) -> tuple[pl.DataFrame, dict[str, list[Note]]]:
    """The rows of the other segments, and by segment the findings. What `keep` names is never a total."""
    notes: dict[str, list[Note]] = {}
    wanted = {name for names in source.keep.values() for name in names}
    for column in ["segment", "part"] if source.sum_over else ["segment"]:
        for name, verdict, terms in _suspects(rows, column, wanted):
            own = rows.filter(pl.col(column) == name)
            subject = f'"{name}" ({own["file"][0]}, line {own["line"][0]}) is the sum of {listing(terms)} in every cell'
            if verdict == "total":
                message = f"{subject}, so it is set aside as their total. If it is not, name them all in keep."
                note = Note("total_segment", message, "info" if says_total(name) else "warning")
                rows = rows.filter(pl.col(column) != name)
            else:
                message = f"{subject}. If it is their total, they count twice: name in keep the ones that are to count."
                note = Note("total_segment", message)
            neighbour = rows.filter(pl.col(column).is_in(terms))["segment"]
            notes.setdefault(neighbour[0] if len(neighbour) else rows["segment"][0], []).append(note)
    if source.sum_over and len(rows):
        parts = set(rows["part"].drop_nulls()) - wanted
        notes.setdefault(rows["segment"][0], []).extend(named_like_totals(sorted(parts), "parts"))
    return rows, notes


def _suspects(rows: pl.DataFrame, column: str, wanted: set[str]) -> Iterator[tuple[str, Verdict, list[str]]]:
    """Subtotals of their neighbours in the file, and then the total of all the rest."""
    sums = dict(rows.group_by(column, maintain_order=True).agg(pl.col("value").sum()).iter_rows())
    sums = {name: amount for name, amount in sums.items() if amount}
    if len(sums) < 2:
        return
    needed = DIGITS_OF_PROOF + math.log10(len(sums))
    for direction in (1, -1):
        kept: list[str] = []
        running = Decimal(0)
        starts = {running: 0}  # by running sum, how many segments make it
        for name in list(sums)[::direction]:
            terms = kept[starts.get(running - sums[name], len(kept)) :][::direction]
            if len(terms) > 1 and name not in wanted and _verdict(rows, column, name, terms, needed) == "total":
                del sums[name]
                yield name, "total", terms
                continue
            kept.append(name)
            running += sums[name]
            starts[running] = len(kept)
    whole = sum(sums.values())
    for name in sorted(_about_half(sums, whole), key=says_total, reverse=True)[:2]:
        terms = [other for other in sums if other != name]
        verdict = "no" if name in wanted else _verdict(rows, column, name, terms, needed)
        if verdict != "no":
            yield name, verdict, terms
            return


def _about_half(sums: Mapping[str, Decimal], whole: Decimal | int) -> list[str]:
    return [name for name, amount in sums.items() if abs(whole - 2 * amount) <= abs(amount) / 50]


def _verdict(rows: pl.DataFrame, column: str, name: str, terms: list[str], needed: float) -> Verdict:
    """A label that says so confirms the arithmetic. Without one, the agreement must be more than chance can give."""
    cell = ["origin", "development", *(["segment"] if column == "part" else [])]
    amounts = rows.filter(pl.col(column).is_in([name, *terms]), pl.col("value") != 0)
    is_own = pl.col(column) == name
    cells = amounts.group_by(cell).agg(
        total=pl.col("value").filter(is_own).sum(), terms=pl.col("value").filter(~is_own)
    )
    pairs = cells.select("total", "terms").rows()
    if not all(adds_up(total, parts) for total, parts in pairs):
        return "no"
    if says_total(name) and not all(map(says_total, terms)):
        return "total"
    telling = {total for total, parts in pairs if len(parts) > 1}
    digits = sum(len(total.normalize().as_tuple().digits) for total in telling)
    if not telling or (digits < needed and column == "part"):
        return "no"
    is_multiple = any(
        all(any(part * times == total for part in parts) for total, parts in pairs)
        for times in range(2, LARGEST_MULTIPLE + 1)
    )
    return "perhaps" if is_multiple or digits < needed else "total"


def named_like_totals(names: Collection[str], key: str) -> Iterator[Note]:
    """For what still counts beside others under such a name, since its arithmetic proves nothing."""
    doubtful = [name for name in names if re.search(TOTAL_WORD, name) and not re.search("(?i)loss|schaden", name)]
    if doubtful and len(doubtful) < len(names):
        message = (
            f"{listing(doubtful)} is named like a total, but counts beside the others. If it is one, they count twice:"
        )
        yield Note("total_segment", f"{message} name in keep the {key} that are to count.")
