"""Chain ladder as a method to select. Its formula is in `_chain_ladder`, since the other methods build on it."""

from dataclasses import replace

import numpy as np

from actuarial.reserving._basis import Basis
from actuarial.reserving._chain_ladder import about_origins, about_the_tail, chain_ladder
from actuarial.reserving._method import Method, by_factor
from actuarial.reserving._result import Reserves

ON_PREMIUM = ("bornhuetter_ferguson", "benktander", "cape_cod", "expected_claims")


def _run(basis: Basis) -> Reserves:
    """The remedy is offered only where it has not been taken, and a tail is asked for only where none is stated."""
    result = chain_ladder(basis.triangle, basis.choices)
    assert result.pattern
    typed = {basis.segment.origin_named(label) for label in basis.judgement.ultimates}
    lacks_a_prior = np.array(
        [
            origin not in typed and any(pick.method not in ON_PREMIUM for pick in weights)
            for origin, weights in zip(basis.segment.origins, basis.weights, strict=True)
        ]
    )
    notes = [*result.pattern.notes, *about_origins(basis.triangle, result.pattern, lacks_a_prior)]
    if basis.keys.tail == 1 and not basis.keys.pattern:
        notes += about_the_tail(basis.triangle, result.pattern)
    return replace(result, notes=tuple(notes))


METHODS = [Method("chain_ladder", "Chain ladder", _run, by_factor)]
