"""The reserving methods that a book may name. To add one, write a function of a `Case` and give it a line here."""

from collections.abc import Callable
from dataclasses import dataclass

from actuarial.reserving import Reserves
from assets.reserving import classical
from assets.reserving.cases import Case
from assets.step import Output


@dataclass(frozen=True)
class Method:
    """`fit` returns the result or raises `Refusal`, and may add rows of its own to the output."""

    title: str
    asset: str  # the one that computes it
    fit: Callable[[Case, Output], Reserves]


METHODS = {
    "chain_ladder": Method("Chain ladder", "reserves", classical.chain_ladder),
    "mack": Method("Mack", "reserves", classical.mack),
    "bornhuetter_ferguson": Method("Bornhuetter-Ferguson", "reserves", classical.bornhuetter_ferguson),
    "benktander": Method("Benktander", "reserves", classical.benktander),
    "cape_cod": Method("Cape Cod", "reserves", classical.cape_cod),
}
RANGE_METHODS = ["mack"]  # in order of preference, for a selected reserve that has no range of its own


def method_title(name: str) -> str:
    return METHODS[name].title if name in METHODS else name.capitalize()


def wanted(case: Case) -> list[str]:
    """The methods to compute: those listed, chain ladder, and whatever the selection needs."""
    names = {"chain_ladder", *case.settings.methods, *case.selected, case.settings.range}
    return [name for name in METHODS if name in names]
