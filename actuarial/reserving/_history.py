"""What a segment's triangles are cut from: a ledger's movements, or the cells of a ready-made triangle.

Either one gives cumulative amounts at other ages than the valuation's anniversaries, as far as it knows them. Months
are numbered as in ``actuarial.periods``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Ints, Refusal
from actuarial.reserving._claim_amounts import ClaimAmounts
from actuarial.reserving._triangle import Triangle

MILLIONTHS = 1e6  # amounts are summed as whole millionths, so that a payment and its reversal cancel exactly
EPOCH = 12 * 1970  # the month from which NumPy counts


@dataclass(frozen=True, eq=False)
class Ledger:
    """Movements by the month of the accident and the end of the quarter booked. Build one with ``of``."""

    accident: Ints
    booked: Ints
    millionths: Mapping[str, Floats]  # by measure
    claims: ClaimAmounts | None = None  # for a threshold or a layer

    @classmethod
    def of(
        cls,
        *,
        accident_date: ArrayLike,
        transaction_date: ArrayLike,
        paid: ArrayLike,
        case_reserve: ArrayLike | None = None,
        claim_count: ArrayLike | None = None,
        closed_count: ArrayLike | None = None,
        claim_id: ArrayLike | None = None,
    ) -> Self:
        """From a ledger's columns. Each amount is a movement.

        ``claim_count`` is the claims first reported, and ``closed_count`` those closed less those reopened. A
        threshold or a layer needs ``claim_id``: a claim is the rows of one id and one accident date.
        """
        accident = _months("accident_date", accident_date)
        booked = _months("transaction_date", transaction_date)
        if accident.shape != booked.shape:
            raise Refusal("give each row an accident_date and a transaction_date")
        millionths = {"paid": _millionths("paid", paid, len(accident))}
        if case_reserve is not None:
            millionths["incurred"] = millionths["paid"] + _millionths("case_reserve", case_reserve, len(accident))
        if claim_count is not None:
            millionths["claim_count"] = _millionths("claim_count", claim_count, len(accident))
        if closed_count is not None:
            millionths["closed_count"] = _millionths("closed_count", closed_count, len(accident))
        booked = booked // 3 * 3 + 2
        if claim_id is None:
            return cls(accident, booked, millionths)
        amounts = {measure: own for measure, own in millionths.items() if not measure.endswith("_count")}
        claims = ClaimAmounts.from_movements(_claim_numbers(claim_id, accident_date), accident, booked, amounts)
        return cls(accident, booked, millionths, claims)

    def summed(self) -> "Ledger":
        """With one row for each accident month and quarter booked."""
        if not len(self.accident):
            return self
        first = self.accident.min()
        span = self.accident.max() - first + 1
        cell = (self.booked - first) * span + self.accident - first
        used = np.flatnonzero(np.bincount(cell - cell.min()))
        sums = {name: np.bincount(cell - cell.min(), own)[used].astype(float) for name, own in self.millionths.items()}
        booked, accident = np.divmod(used + cell.min(), span)
        return Ledger(first + accident, first + booked, sums, self.claims)

    def less(self, part: "Ledger") -> "Ledger":
        """Without a part of its amounts. Its counts stay."""
        nothing = np.zeros(len(part.accident))
        left = {name: np.append(own, -part.millionths.get(name, nothing)) for name, own in self.millionths.items()}
        return Ledger(np.append(self.accident, part.accident), np.append(self.booked, part.booked), left)

    def cumulative(self, measure: str, accidents: Sequence[range], ages: Ints) -> Floats:
        """For each range of accident months, the amount at so many months from its start; NaN inside a quarter."""
        starts = np.array([months.start for months in accidents])
        stops = np.array([months.stop for months in accidents])
        row = np.searchsorted(starts, self.accident, side="right") - 1
        column = np.searchsorted(ages, self.booked + 1 - starts[row])
        counted = (row >= 0) & (self.accident < stops[row]) & (column < len(ages))
        movements = np.zeros((len(accidents), len(ages)))
        np.add.at(movements, (row[counted], column[counted]), self.millionths[measure][counted])
        ends_a_quarter = (starts[:, None] + ages) % 3 == 0
        return np.where(ends_a_quarter, movements.cumsum(axis=1) / MILLIONTHS, np.nan)

    def after_quarters(self, measure: str, accidents: range, quarters: int) -> float:
        """The amount of some months' accidents, each taken so many quarters after its own."""
        counted = (self.accident >= accidents.start) & (self.accident < accidents.stop)
        counted &= self.booked // 3 - self.accident // 3 <= quarters
        return float(self.millionths[measure][counted].sum() / MILLIONTHS)

    def first_accident(self, valued: int, last_accident: int) -> int | None:
        """The month of the oldest accident that had a movement by then."""
        known = self.accident[(self.booked <= valued) & (self.accident <= last_accident)]
        return int(known.min()) if len(known) else None

    def followed_by(self, later: "Ledger", valued: int) -> "Ledger":
        """This ledger up to a month, and a later version's movements since."""
        before = self.booked <= valued
        since = later.booked > valued
        millionths = {}
        for measure, values in later.millionths.items():
            absent = self.millionths["paid"] if measure == "incurred" else np.zeros(len(before))
            millionths[measure] = np.append(self.millionths.get(measure, absent)[before], values[since])
        accident = np.append(self.accident[before], later.accident[since])
        claims = None
        if self.claims and later.claims:
            claims = self.claims.where(self.claims.booked <= valued) + later.claims.where(later.claims.booked > valued)
        return Ledger(accident, np.append(self.booked[before], later.booked[since]), millionths, claims)


@dataclass(frozen=True, eq=False)
class Cells:
    """Cumulative amounts of whole origins, by measure and then by age in months. Each entry has a value per origin."""

    columns: Mapping[str, Mapping[int, Floats]]

    @classmethod
    def of(cls, triangles: Mapping[str, Triangle], interim: Mapping[str, Mapping[int, Floats]]) -> Self:
        """The triangles' own columns, and any ``interim`` ones at ages between theirs."""
        columns = {}
        for measure, triangle in triangles.items():
            own = {round(age): column for age, column in zip(triangle.ages, triangle.cumulative.T, strict=True)}
            columns[measure] = {**interim.get(measure, {}), **own}
        return cls(columns)

    def cumulative(self, measure: str, accidents: Sequence[range], ages: Ints) -> Floats:
        """For so many of the oldest origins, the amount at each age; NaN where there is no such cell."""
        unknown = np.full(len(accidents), np.nan)
        return np.column_stack([self.columns[measure].get(age, unknown)[: len(accidents)] for age in ages])

    def greatest_age(self, measure: str) -> int:
        """The age beyond which no origin is followed."""
        return max(self.columns[measure])

    def followed_by(self, later: "Cells", seen_to: Mapping[str, Ints]) -> "Cells":
        """These cells up to the age that each origin was ``seen_to``, and a later version's increments since."""
        columns = {}
        for measure, ages_seen in seen_to.items():
            old = self.columns[measure]
            new = later.columns[measure]
            restatement = np.array([new[age][row] - old[age][row] for row, age in enumerate(ages_seen)])
            carried = {age: column.copy() for age, column in new.items()}
            for age, column in carried.items():
                older = column[: len(ages_seen)]
                older[:] = np.where(age <= ages_seen, old.get(age, older), older - restatement)
            columns[measure] = carried
        return Cells(columns)


def _months(argument: str, dates: ArrayLike) -> Ints:
    try:
        days = np.asarray(dates, dtype="datetime64[D]")
    except (TypeError, ValueError) as error:
        raise Refusal(f"{argument} must be dates ({error})") from error
    if days.ndim != 1 or np.isnat(days).any():
        raise Refusal(f"{argument} must have a date for every row")
    return days.astype("datetime64[M]").astype(np.int64) + EPOCH


def _claim_numbers(claim_id: ArrayLike, accident_date: ArrayLike) -> Ints:
    ids = np.asarray(claim_id, dtype=object)
    days = np.asarray(accident_date, dtype="datetime64[D]").astype(np.int64)
    if ids.shape != days.shape or any(each is None or each != each for each in ids):
        raise Refusal("claim_id must have a value for every row")
    _, by_id = np.unique(ids.astype(str), return_inverse=True)
    return np.unique(np.column_stack([by_id, days]), axis=0, return_inverse=True)[1]


def _millionths(argument: str, amounts: ArrayLike, rows: int) -> Floats:
    values = np.asarray(amounts, dtype=float)
    if values.shape != (rows,) or not np.isfinite(values).all():
        raise Refusal(f"{argument} must have a number for each of the {rows:,} rows")
    return np.round(values * MILLIONTHS)
