"""Single claims, for a cap or a layer. Either one applies to each claim's cumulative amount at each date."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from actuarial._common import Bools, Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class ClaimAmounts:
    """A row for each claim and quarter in which it moved, with its cumulative amounts ``before`` and ``after``.

    Months are numbered as in ``actuarial.periods``, and amounts are whole millionths, by measure. A row may be left out
    if none of its amounts is ``above`` a level. A cap or a layer must then start at that level or higher.
    """

    accident: Ints
    booked: Ints
    before: Mapping[str, Floats]
    after: Mapping[str, Floats]
    above: float = 0.0

    @classmethod
    def from_movements(cls, claim: Ints, accident: Ints, booked: Ints, movements: Mapping[str, Floats]) -> Self:
        """From a ledger's rows. ``claim`` numbers the claims."""
        steps, step_of_row = np.unique(np.column_stack([claim, accident, booked]), axis=0, return_inverse=True)
        is_first = np.diff(steps[:, 0], prepend=-1) != 0
        before = {}
        after = {}
        for measure, amounts in movements.items():
            moved = np.bincount(step_of_row, amounts).astype(np.int64)
            so_far = moved.cumsum() - moved
            of_earlier_claims = so_far[is_first][is_first.cumsum() - 1]
            before[measure] = (so_far - of_earlier_claims).astype(float)
            after[measure] = before[measure] + moved
        return cls(accident=steps[:, 1], booked=steps[:, 2], before=before, after=after)

    def in_layer(self, measure: str, lower: Floats, upper: Floats) -> Floats:
        """Each row's movement in the part of its claim that lies between two amounts."""
        return self.after[measure].clip(lower, upper) - self.before[measure].clip(lower, upper)

    def where(self, kept: Bools) -> "ClaimAmounts":
        """Some of the rows."""
        return ClaimAmounts(
            accident=self.accident[kept],
            booked=self.booked[kept],
            before={measure: amounts[kept] for measure, amounts in self.before.items()},
            after={measure: amounts[kept] for measure, amounts in self.after.items()},
            above=self.above,
        )

    def __add__(self, other: "ClaimAmounts") -> "ClaimAmounts":
        """The rows of both. Where one has no case reserves, its incurred amounts are its payments."""

        def joined(one: Mapping[str, Floats], two: Mapping[str, Floats]) -> dict[str, Floats]:
            return {name: np.append(one.get(name, one["paid"]), two.get(name, two["paid"])) for name in {*one, *two}}

        return ClaimAmounts(
            accident=np.append(self.accident, other.accident),
            booked=np.append(self.booked, other.booked),
            before=joined(self.before, other.before),
            after=joined(self.after, other.after),
            above=max(self.above, other.above),
        )
