"""A booked ultimate U as its two parts: the capped claims' ultimate B, and the excess U - B."""

from dataclasses import replace

import numpy as np

from actuarial._common import Bools, Floats, Refusal
from actuarial.reserving._basis import Basis
from actuarial.reserving._capping import excess_basis, excess_of, split_at
from actuarial.reserving._methods import METHODS


def weights_by_basis(basis: Basis, has_stated_loads: Bools | None = None) -> dict[str, Floats]:
    """For each origin, the weight of each basis in its excess and its layer: that of its selected methods.

    A typed ultimate is taken to know of the case reserves. Loads that are stated are for the booked basis.
    """
    segment = basis.segment
    weights = {name: np.zeros(len(segment.origins)) for name in segment.bases}
    typed = {segment.origin_named(label) for label in basis.judgement.ultimates}
    if has_stated_loads is None:
        has_stated_loads = np.zeros(len(segment.origins), dtype=bool)
    is_stated = has_stated_loads | bool(basis.judgement.large and basis.judgement.large.loads)
    for row, picks in enumerate(basis.weights):
        for pick, weight in picks.items():
            name = excess_basis(METHODS[pick.method], pick.basis, basis)
            if is_stated[row]:
                name = Basis.booked_for(segment, basis.judgement).name
            elif segment.origins[row] in typed or name not in weights:
                name = segment.bases[-1]
            weights[name][row] += weight
    return weights


def capped_part(basis: Basis, ultimate: Floats) -> Floats:
    """The B of a booked ultimate. Without ``large``, it is all of it."""
    base = _under_the_load(basis, ultimate)
    known = incurred_excess(basis)
    if basis.judgement.floor == "case_reserves" and known is not None:
        return np.minimum(base, ultimate - known)
    return base


def raised_in_parts(basis: Basis, ultimate: Floats) -> Floats:
    """What a floor at case reserves adds to a projected ultimate, where each part has a floor of its own.

    Otherwise the IBNR of the small claims would stand in for the case reserve of a large one.
    """
    shortfall = basis.segment.triangles["incurred"].latest - ultimate
    known = incurred_excess(basis)
    if known is None:
        return shortfall.clip(min=0)
    of_the_excess = known - (ultimate - _under_the_load(basis, ultimate))
    of_the_excess[np.isclose(of_the_excess, 0, atol=1e-12 * np.abs(ultimate).max())] = 0.0
    return of_the_excess.clip(min=0) + (shortfall - of_the_excess).clip(min=0)


def incurred_excess(basis: Basis) -> Floats | None:
    """By origin. None without ``large``, or without case reserves."""
    large = basis.judgement.large
    if large is None or "incurred" not in basis.segment.triangles:
        return None
    return split_at(basis.segment, large.thresholds(basis.segment))[1]["incurred"].latest


def _under_the_load(basis: Basis, ultimate: Floats) -> Floats:
    """From U = B + excess so far + B * load still to come."""
    so_far = np.zeros(len(ultimate))
    to_come = np.zeros(len(ultimate))
    for name, weight in weights_by_basis(basis).items():
        excess = excess_of(replace(basis, name=name)) if weight.any() else None
        if excess:
            so_far += weight * excess.triangle.latest
            to_come += weight * excess.loads.to_come
    if (to_come <= -1).any():
        raise Refusal(
            "the claims above the threshold are projected to fall by more than the whole capped ultimate; state "
            "large.loads"
        )
    return (ultimate - so_far) / (1 + to_come)
