"""All that was paid between two valuations."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from actuarial.periods import month_of
from actuarial.reserving._amounts import NIL, exact_total
from actuarial.reserving._history import MILLIONTHS, Ledger


@dataclass(frozen=True, kw_only=True)
class Payments:
    """From the amount paid to date at one valuation to that at the next."""

    opening: Decimal = NIL
    restated: Decimal = NIL  # what is dated up to the opening, less what was known then
    on_earlier_accidents: Decimal = NIL
    on_new_accidents: Decimal = NIL

    @classmethod
    def in_ledger(cls, ledger: Ledger, since: date, opening: Decimal = NIL) -> "Payments":
        """Without any projection. ``opening`` is what was known to be paid by that quarter-end."""
        paid = ledger.millionths["paid"] / MILLIONTHS
        is_since = ledger.booked > month_of(since)
        is_new = ledger.accident > month_of(since)
        return cls(
            opening=opening,
            restated=exact_total(paid[~is_since]) - opening,
            on_earlier_accidents=exact_total(paid[is_since & ~is_new]),
            on_new_accidents=exact_total(paid[is_since & is_new]),
        )

    @property
    def closing(self) -> Decimal:
        """Paid to date."""
        return self.opening + self.restated + self.on_earlier_accidents + self.on_new_accidents
