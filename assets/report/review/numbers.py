"""Numbers as the page writes them. None and NaN are blank."""

import math
from dataclasses import dataclass
from decimal import Decimal

from assets.report.blocks import shown

CENTS_BELOW = 1_000


def is_known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


@dataclass(frozen=True)
class Money:
    """Whole units, unless even the largest amount of a view is small."""

    largest: float

    def __call__(self, amount: float | None) -> str:
        return shown(amount, cents=abs(self.largest) < CENTS_BELOW) if is_known(amount) else ""

    def change(self, amount: float | None) -> str:
        """With its sign, and blank if it rounds to nil."""
        text = self(amount)
        if amount is None or not text.strip("0."):
            return ""
        return f"+{text}" if amount > 0 else text


def factor(value: float | None) -> str:
    return shown(value, "factor").replace(",", "") if is_known(value) else ""


def exact(value: float | None) -> str:
    """For a field: every digit that was typed."""
    return f"{Decimal(f'{value:.15g}'):f}" if is_known(value) else ""


def exact_amount(value: float | None) -> str:
    return f"{Decimal(exact(value)):,f}" if is_known(value) else ""


def percent(share: float | None) -> str:
    return f"{100 * share:.6g}%" if share and is_known(share) else ""
