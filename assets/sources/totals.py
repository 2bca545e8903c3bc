"""Total rows. One is known by its arithmetic: its amounts are the sums of the rows that it covers.

A word such as Total, or a missing label, only makes a row worth testing, since a claim may be a total loss.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from actuarial import Floats
from actuarial.text import amount_text

TOTAL_ROW = "is a total row"
TOTAL_WORD = r"(?i)\b((sub|grand)?tota(ls?|al|le|ux)|sum|summe|somme|suma|gesamt\w*)\b|合計|总计"
LOOSE_WORD = rf"{TOTAL_WORD}|\b(all|overall|result)\b"  # these are also names of segments, so they mark only a bad row
MOST_TESTED = 1_000  # sound rows in a batch; where more say Total, it is an ordinary value
MOST_LEVELS = 2_000  # how many totals back or ahead one may reach


@dataclass(frozen=True)
class Suspect:
    """A row that may be a total."""

    line: int
    amounts: Floats  # NaN where it has none
    sums: Floats  # of the rows above it that are no suspects; and, in a second row, how many of those are not 0
    is_sound: bool  # it could be read as data
    says_total: bool
    least_rows: int  # that it must cover
    is_bare: bool  # it has nothing but its amounts and one word


class Totals:
    """Running sums of a file's amounts, against which suspects are tested once the file has been read."""

    def __init__(self, columns: Sequence[str], is_money: Sequence[bool]) -> None:
        self.columns = list(columns)
        self._is_money = np.array(is_money, dtype=bool)
        self._sums = np.zeros((2, len(columns)))
        self.suspects: list[Suspect] = []

    def add(self, rows: pl.DataFrame, suspects: pl.DataFrame) -> None:
        """`suspects` has the line of each, and its other attributes."""
        if suspects.is_empty():
            self._sums[0] += [float(rows[name].sum()) for name in self.columns]
            self._sums[1] += [rows[name].count() for name in self.columns]
            return
        amounts = rows.select(pl.col(self.columns).cast(pl.Float64)).to_numpy()
        places = rows["line"].search_sorted(suspects["line"]).to_numpy()
        counted = np.nan_to_num(amounts)
        counted[places] = 0
        running = self._sums + np.stack([counted, counted != 0], axis=1).cumsum(axis=0)
        for at, (line, *marks) in zip(places, suspects.iter_rows(), strict=True):
            self.suspects.append(Suspect(line, amounts[at].copy(), running[at].copy(), *marks))
        self._sums = running[-1].copy()

    def lines(self) -> set[int]:
        """The suspects that total the rows from an earlier total or the top, or down to a later one or the end."""
        found: set[int] = set()
        marks = [np.zeros_like(self._sums)]
        as_data = np.zeros_like(self._sums)  # of the sound suspects that proved to be no totals
        for number, suspect in enumerate(self.suspects):
            here = suspect.sums + as_data
            covered = [here - mark for mark in [marks[0], *marks[-MOST_LEVELS:]]]
            if not suspect.is_sound or not here.any():
                later = [each.sums for each in self.suspects[number + 1 : number + MOST_LEVELS] if not each.is_sound]
                covered += [sums - suspect.sums for sums in [*later, self._sums]]
            least_rows = 1 if found and suspect.says_total else suspect.least_rows
            if self._adds_up(suspect, np.array(covered), least_rows):
                found.add(suspect.line)
                marks.append(here)
            elif suspect.is_sound:
                as_data += [np.nan_to_num(suspect.amounts), np.nan_to_num(suspect.amounts) != 0]
        return found

    def _adds_up(self, suspect: Suspect, covered: Floats, least_rows: int) -> bool:
        """A row that says it is a total may be out by the rounding of its rows, and may average what is not money."""
        given = ~np.isnan(suspect.amounts)
        amounts = suspect.amounts[given]
        sums = covered[:, 0, given]
        counts = covered[:, 1, given]
        slack = 1e-6 + 1e-11 * np.abs(covered[:, 0, given]).max(initial=0)
        if suspect.says_total:
            unit = np.where(amounts % 1 == 0, 0.5, 0.005)
            slack = slack + np.minimum(unit * counts, 0.005 * np.abs(amounts))
        agree = np.abs(sums - amounts) <= slack
        proves = (agree & (counts >= least_rows) & (amounts != 0)).any(axis=1)
        if not suspect.is_sound and suspect.says_total:
            proves = agree.any(axis=1)
        must_agree = self._is_money[given] | (not suspect.says_total)
        return bool((proves & agree[:, must_agree].all(axis=1)).any())

    def shortfall(self, suspect: Suspect) -> str:
        """How a row that says it is a total fails to be one."""
        differences = np.nan_to_num(np.abs(suspect.amounts - suspect.sums[0]))
        at = int(np.argmax(differences * (1 + 1e6 * self._is_money)))
        stated = amount_text(suspect.amounts[at])
        summed = amount_text(suspect.sums[0, at])
        return f"looks like a total of {stated}, but the rows above it add up to {summed}"
