"""Amounts as exact decimals, so that differences between them add up."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Self

NIL = Decimal(0)


def exact(amount: float) -> Decimal:
    """To six decimals."""
    return round(Decimal(repr(float(amount))), 6)


def exact_total(amounts: Iterable[float]) -> Decimal:
    """The sum of the amounts, each to six decimals, so that differences between such sums add up exactly."""
    return sum(map(exact, amounts), NIL)


class ByOrigin(dict[str, Decimal]):
    """An amount for each origin. In a sum or a difference, an origin that one side lacks counts as nil."""

    @classmethod
    def of(cls, origins: Iterable[str], amounts: Iterable[float]) -> Self:
        """Each amount to six decimals."""
        return cls(zip(origins, map(exact, amounts), strict=True))

    @property
    def total(self) -> Decimal:
        """Of all origins."""
        return sum(self.values(), NIL)

    def __add__(self, other: Mapping[str, Decimal]) -> "ByOrigin":
        return ByOrigin({**self, **{origin: self.get(origin, NIL) + amount for origin, amount in other.items()}})

    def __sub__(self, other: Mapping[str, Decimal]) -> "ByOrigin":
        return ByOrigin({**self, **{origin: self.get(origin, NIL) - amount for origin, amount in other.items()}})

    def __neg__(self) -> "ByOrigin":
        return ByOrigin() - self
