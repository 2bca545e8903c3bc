"""The unit in which a page writes money: units, thousands or millions."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal

from assets.book.book import Book
from assets.report.rounding import Rough

DIGITS = {"units": 0, "thousands": 3, "millions": 6}
SUFFIXES = {"units": "", "thousands": "k", "millions": "m"}
IN_THOUSANDS_FROM = 1e6
IN_MILLIONS_FROM = 1e9
BRIEFLY_IN_MILLIONS_FROM = 1e7  # a board needs fewer digits than a triangle does


@dataclass(frozen=True)
class Unit:
    name: str = "units"
    currency: str = ""
    decimals: int | None = None  # if not fixed, each table or row of tiles has its own

    @classmethod
    def of(cls, book: Book, reserve: float, ultimate: float, brief: bool = False) -> "Unit":
        """The book's own choice, or else one that suits a reserve of this size. A run-off's history counts too."""
        size = max(abs(reserve), abs(ultimate) / 10)
        suitable = "thousands" if size >= IN_THOUSANDS_FROM else "units"
        if size >= (BRIEFLY_IN_MILLIONS_FROM if brief else IN_MILLIONS_FROM):
            suitable = "millions"
        return cls(book.report.units or suitable, book.currency)

    @property
    def label(self) -> str:
        """`EUR thousands`, or `EUR`."""
        return f"{self.currency} {'' if self.name == 'units' else self.name}".strip()

    def fitted_to(self, amounts: Iterable[object]) -> "Unit":
        """With the decimals that give the largest of these amounts four digits, down to whole units of currency."""
        if self.decimals is not None:
            return self
        numbers = (abs(float(amount)) for amount in amounts if isinstance(amount, int | float | Decimal))
        largest = max(filter(math.isfinite, numbers), default=0)
        if self.name == "units":
            return replace(self, decimals=2 if largest < 1_000 else 0)
        spare_digits = max(len(f"{largest:.0f}") - 4, 0)
        fewest = 1 if self.name == "millions" else 0
        return replace(self, decimals=max(DIGITS[self.name] - spare_digits, fewest) if largest >= 0.5 else 0)

    def figure(self, amount: float | Decimal) -> str:
        """As a table under this unit's label has it."""
        decimals = self.fitted_to([amount]).decimals or 0
        if isinstance(amount, Rough):
            decimals = min(decimals, max(DIGITS[self.name] + amount.decimals, 0))
            amount = round(amount, amount.decimals)
        return f"{amount / 10 ** DIGITS[self.name]:z,.{decimals}f}"

    def words(self, amount: float | Decimal) -> str:
        """The same digits, for a sentence: `14,273k`."""
        return self.figure(amount) + SUFFIXES[self.name]

    def signed(self, amount: float | Decimal) -> str:
        return f"{'+' if amount > 0 and not self.is_nil(amount) else ''}{self.words(amount)}"

    def is_nil(self, amount: float | Decimal) -> bool:
        """Whether it is written as nought."""
        return not self.figure(amount).strip("0.")
