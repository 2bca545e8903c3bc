"""Large claims. A method projects the claims capped at a threshold, and the excess takes a load on that ultimate.

    ultimate = B + excess so far + B * load still to come,    B = the method's ultimate of the capped claims

The loads are measured against chain ladder's B. A capped triangle is smoother than the claims are, so any range comes
from the whole claims, and is moved onto this reserve.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from actuarial._common import Floats
from actuarial.reserving._basis import Basis
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._layers import is_empty, layer_ledger, triangles_of
from actuarial.reserving._loads import Loads, loads_of
from actuarial.reserving._method import Method, money
from actuarial.reserving._result import Reserves
from actuarial.reserving._run_off import RunOff
from actuarial.reserving._segment import Segment
from actuarial.reserving._triangle import Triangle

LEAST_LOAD = -0.5  # below it, the excess would take most of the capped ultimate away


@dataclass(frozen=True, eq=False, kw_only=True)
class Excess:
    """One basis's claims above their thresholds."""

    thresholds: Floats  # per origin
    triangle: Triangle
    loads: Loads

    @property
    def capped_share(self) -> float:
        """Of an origin's expected claims."""
        return 1 / (1 + max(self.loads.whole, LEAST_LOAD))

    def added_to(self, capped_ultimate: Floats) -> Floats:
        """The ultimate of the whole claims."""
        return capped_ultimate * (1 + self.loads.to_come) + self.triangle.latest


def excess_of(basis: Basis) -> Excess | None:
    """None unless the judgement has ``large``."""
    return _excess_of(basis) if basis.judgement.large else None


def capped(basis: Basis) -> Basis:
    """The basis with each claim capped; itself, without ``large``.

    A loss ratio stays that of the whole claims, so the premium is cut to the capped claims' share of it.
    """
    excess = excess_of(basis)
    if excess is None:
        return basis
    below = _below(basis)
    premium = below.segment.premium * excess.capped_share
    return replace(below, segment=replace(below.segment, premium=premium))


def uncapped(basis: Basis) -> Basis:
    """The same basis, without ``large``."""
    if basis.judgement.large is None:
        return basis
    return replace(basis, judgement=basis.judgement.model_copy(update={"large": None}))


def excess_basis(method: Method, name: str, basis: Basis) -> str:
    """Stated loads are for the booked basis. Otherwise a method that reads case reserves takes incurred amounts."""
    if basis.judgement.large and basis.judgement.large.loads:
        return Basis.booked_for(basis.segment, basis.judgement).name
    return "incurred" if "incurred" in method.reads(basis) else name


def split_at(segment: Segment, thresholds: Floats) -> tuple[Segment, dict[str, Triangle]]:
    """The segment of capped claims, and the triangles of the excess by basis."""
    return _split_at(segment, tuple(thresholds))


@lru_cache(maxsize=4)  # every method asks for it
def _split_at(segment: Segment, thresholds: tuple[float, ...]) -> tuple[Segment, dict[str, Triangle]]:
    above = layer_ledger(segment, np.array(thresholds), np.full(len(thresholds), np.inf))
    assert segment.ledger
    below = segment.ledger.less(above)
    triangles = {**segment.triangles, **triangles_of(segment, below, segment.bases)}
    return replace(segment, ledger=below, triangles=triangles), triangles_of(segment, above, segment.bases)


def _below(basis: Basis) -> Basis:
    assert basis.judgement.large
    segment, _ = split_at(basis.segment, basis.judgement.large.thresholds(basis.segment))
    return replace(uncapped(basis), segment=segment)


@lru_cache(maxsize=4)
def _excess_of(basis: Basis) -> Excess:
    large = basis.judgement.large
    assert large
    thresholds = large.thresholds(basis.segment)
    triangle = split_at(basis.segment, thresholds)[1][basis.name]
    below = _below(basis)
    stated = large.loads if basis.booked else None
    if not stated and not is_empty(triangle):
        loads = loads_of(triangle, chain_ladder(below.triangle, below.choices).ultimate, below)
    else:
        loads = loads_of(triangle, np.zeros(len(thresholds)), below, stated)
    return Excess(thresholds=thresholds, triangle=triangle, loads=loads)


def with_excess(method: Method) -> Method:
    """The method as it follows ``large``."""
    return replace(method, run=partial(_run, method), working=partial(_working, method))


def _excess_for(method: Method, basis: Basis) -> Excess | None:
    """None where the threshold changes nothing."""
    if basis.judgement.large is None:
        return None
    name = excess_basis(method, basis.name, basis)
    excess = _excess_of(basis if name == basis.name else replace(basis, name=name))
    is_idle = is_empty(excess.triangle) and not excess.loads.ahead.any() and not excess.loads.whole
    return None if is_idle else excess


def _run(method: Method, basis: Basis) -> Reserves:
    excess = _excess_for(method, basis)
    if excess is None:
        return method.run(uncapped(basis))
    result = method.run(capped(basis))
    latest = basis.triangle.latest
    ultimate = excess.added_to(result.ultimate)
    figures: dict = {"latest": latest, "ultimate": ultimate}
    if isinstance(result, RunOff):
        within = excess.triangle.latest + result.ultimate * excess.loads.ahead[:, :-1].sum(axis=1)
        figures["at_last_age"] = result.at_last_age + within
    if result.total_std_error is None:
        return replace(result, reserve=ultimate - latest, **figures)
    whole = method.run(uncapped(basis))
    return replace(whole.shifted(ultimate - latest - whole.reserve), **figures)


def _working(method: Method, basis: Basis, result: Reserves, row: int) -> Iterator[str]:
    excess = _excess_for(method, basis)
    if excess is None:
        yield from method.working(uncapped(basis), result, row)
        return
    below = capped(basis)
    yield f"Each claim is capped at {money(excess.thresholds[row])}."
    premium = basis.segment.premium[row]
    if premium > 0 and below.segment.premium[row] != premium:
        share = below.segment.premium[row] / premium
        yield f"Capped claims take {share:.4%} of the expected claims, and so of any premium: {money(premium)} in all."
    own = method.run(below)
    yield from method.working(below, own, row)
    load = excess.loads.to_come[row]
    source = "stated" if excess.loads.is_stated else "measured"
    yield (
        f"With the excess = {money(own.ultimate[row])} + {money(excess.triangle.latest[row])} "
        f"{excess_basis(method, basis.name, basis)} above the threshold + {money(own.ultimate[row])} × {load:z.6f} "
        f"{source} load still to come = {money(result.ultimate[row])}"
    )
