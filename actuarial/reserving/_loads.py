"""What is still to emerge in a layer, as a load on another ultimate B. A layer is too sparse for link ratios.

    load[j] = sum of the layer's increments at j / sum of B over the same origins
    ultimate[i] = latest[i] + B[i] * (sum of the loads after origin i's latest development)

This is the additive method, with B as the exposure: Mack (2006), CAS Forum, Fall, 141-157. A tail t adds a last load
of t - 1 times all the others, so that a layer which takes every claim whole has chain ladder's ultimate.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial.reserving._basis import Basis
from actuarial.reserving._pattern import fit_pattern
from actuarial.reserving._tail import TailFit
from actuarial.reserving._triangle import Triangle


@dataclass(frozen=True, eq=False, kw_only=True)
class Loads:
    """Shares of an origin's base ultimate."""

    measured: Floats  # per development, and last the tail's
    ahead: Floats  # origin by development, and last the tail: the loads still to come
    whole: float  # of an origin that has yet to begin
    is_stated: bool = False

    @property
    def to_come(self) -> Floats:
        """By origin."""
        return self.ahead.sum(axis=1)


def loads_of(layer: Triangle, base: Floats, basis: Basis, stated: Mapping[int, float] | None = None) -> Loads:
    """``basis`` gives the tail. ``stated`` loads are what is still to come at each age, and are linear in between.

    Inside a year, the newest origin takes the loads of the same accident months in the older origins.
    """
    tail = basis.choices.tail
    tail = tail.tail if isinstance(tail, TailFit) else float(tail)
    whole_origins = base.clip(min=0)
    share = _open_share(basis)
    whole_origins[-1] /= share

    by_development = _per_unit(layer.cumulative, whole_origins)
    measured = np.append(by_development, (tail - 1) * by_development.sum())
    is_ahead = np.column_stack([~layer.past, np.ones(len(base), dtype=bool)])
    if stated:
        ages = sorted(stated)
        left = np.interp([0, *layer.ages], ages, [stated[age] for age in ages])
        steps = -np.diff(left, append=0.0)
        return Loads(measured=measured, ahead=is_ahead * steps, whole=float(left[0]), is_stated=True)

    ahead = is_ahead * measured
    if layer.same_months is not None:
        ahead[-1, :-1] = is_ahead[-1, :-1] * _per_unit(layer.same_months, share * whole_origins)
    return Loads(measured=measured, ahead=ahead, whole=float(measured.sum()))


def _per_unit(cumulative: Floats, base: Floats) -> Floats:
    increments = np.diff(cumulative, axis=1, prepend=0.0)
    exposed = base @ ~np.isnan(increments)
    return np.divide(np.nansum(increments, axis=0), exposed, out=np.zeros(len(exposed)), where=exposed > 0)


def _open_share(basis: Basis) -> float:
    """The part of the newest origin's whole year that its accidents so far make up."""
    elapsed = basis.triangle.elapsed
    if elapsed == 1:
        return 1.0
    try:
        share = float(fit_pattern(basis.triangle, basis.choices).share[-1])
    except Refusal:
        return elapsed
    return share if share > 0 else elapsed
