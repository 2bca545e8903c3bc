"""The keys by which the actuary turns the methods' results into the booked figure."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import AfterValidator, BeforeValidator, field_validator

from actuarial._settings import Label, NotNegative, Settings
from actuarial.periods import months_named
from actuarial.reserving._segment import Segment
from actuarial.text import nearest

AgeKey = Annotated[int, BeforeValidator(lambda key: int(key) if isinstance(key, str) and key.isdigit() else key)]
Value = TypeVar("Value")
NEWEST = re.compile(r"newest_([1-9]\d*)")


def require_period(label: str) -> str:
    if not months_named(label):
        raise ValueError(f'"{label}" is not a year or a quarter. Write it as 2020 or 2020Q2.')
    return label


PeriodLabel = Annotated[Label, AfterValidator(require_period)]


class Pick(NamedTuple):
    """One method on one basis."""

    basis: str
    method: str

    @classmethod
    def named(cls, name: str, booked: str) -> "Pick":
        """From ``chain_ladder:incurred``; or from ``chain_ladder``, on the booked basis."""
        method, _, basis = name.partition(":")
        return cls(basis or booked, method)


def _names_a_basis(name: str) -> str:
    _, colon, basis = name.partition(":")
    if colon and basis not in ("paid", "incurred"):
        raise ValueError(f'"{basis}" in "{name}" is not a basis. {nearest(basis, ["paid", "incurred"])}')
    return name


def _adds_to_one(weights: dict[str, float]) -> dict[str, float]:
    """Thirds may be written 0.333."""
    whole = math.fsum(weights.values())
    if abs(whole - 1) > 0.0011:
        raise ValueError(f"the weights add up to {whole:g}. Make them add up to 1.")
    return weights


def _by_origin(given: Any) -> Any:
    """A table of weights on its own is the default for every origin."""
    is_weights = isinstance(given, dict) and given and all(type(value) in (int, float) for value in given.values())
    return {"default": given} if is_weights else given


MethodName = Annotated[str, AfterValidator(_names_a_basis)]
Weights = Annotated[dict[MethodName, NotNegative], AfterValidator(_adds_to_one)]
Selected = Annotated[MethodName | dict[str, MethodName | Weights], BeforeValidator(_by_origin)]


def names_in(selected: str | Mapping[str, str | Mapping[str, float]]) -> Iterator[str]:
    """Every method that the key ``selected`` names, without its basis."""
    for choice in [selected] if isinstance(selected, str) else selected.values():
        for name in [choice] if isinstance(choice, str) else choice:
            yield name.partition(":")[0]


def weights_of(choice: str | Mapping[str, float], booked: str) -> dict[Pick, float]:
    """One origin's weights, which add up to 1."""
    stated = {choice: 1.0} if isinstance(choice, str) else choice
    whole = math.fsum(stated.values())
    weights: dict[Pick, float] = {}
    for name, weight in stated.items():
        if weight:
            pick = Pick.named(name, booked)
            weights[pick] = weights.get(pick, 0.0) + weight / whole
    return weights


def by_origin(segment: Segment, table: Mapping[str, Value], otherwise: Value) -> list[Value]:
    """An origin's own name comes before that of its year, and then the narrowest ``newest_N``."""
    values = [otherwise] * len(segment.origins)
    newest = {int(found[1]): value for label, value in table.items() if (found := NEWEST.fullmatch(label))}
    for count in sorted(newest, reverse=True):
        values[-count:] = [newest[count]] * min(count, len(values))
    for label in sorted(table, key=lambda label: segment.origin_named(label) in segment.periods):
        for origin in segment.origins_in(label):
            values[segment.origins.index(origin)] = table[label]
    return values


class Adjustment(Settings):
    """An ``amount`` on top of one origin's ultimate."""

    origin: Label
    """The origin whose ultimate is adjusted."""
    amount: float
    """The amount that is added to it."""
    why: str = ""
    """The reason for the adjustment."""


class Hold(Settings):
    """The ``ultimates`` that an earlier ``quarter`` booked, before its adjustments.

    Without them, the segment is cut at that quarter and projected again.
    """

    quarter: str
    """The quarter whose ultimates are held, such as `"2025Q4"`."""
    ultimates: dict[str, float] | None = None
    """That quarter's ultimates by origin, before its adjustments. A book needs none: they are those that the quarter
    booked, or else it is projected again."""

    @field_validator("quarter")
    @classmethod
    def _names_a_quarter(cls, label: str) -> str:
        if len(months_named(label) or ()) != 3:
            raise ValueError(f'"{label}" is not a quarter. Write it as "2025Q4", or write "" to hold no longer.')
        return label

    @property
    def month(self) -> int:
        """The last of the quarter, numbered as in ``actuarial.periods``."""
        return (months_named(self.quarter) or range(1))[-1]


def _as_hold(given: Any) -> Any:
    return ({"quarter": given} if given else None) if isinstance(given, str) else given


HoldKey = Annotated[Hold | None, BeforeValidator(_as_hold)]
