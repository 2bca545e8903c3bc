"""The expected-claims method, which takes no notice of the claims so far.

    ultimate[i] = loss_ratio[i] * premium[i]

It needs no pattern, so it serves a line in its first year. Friedland (2010), chapter 8.
"""

from collections.abc import Iterator

import numpy as np

from actuarial._common import Bools, Floats
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._judgement import Options
from actuarial.reserving._method import Method, money
from actuarial.reserving._methods.exposure import STATED, level_working, prior_source
from actuarial.reserving._result import Reserves
from actuarial.text import listing


class ExpectedClaimsOptions(Options):
    """The options of the method `expected_claims`."""

    table = "expected_claims"

    at_least_latest: bool = False
    """With `true`, an ultimate that is below the amount so far is raised to it."""


def _run(basis: Basis) -> Reserves:
    triangle = basis.triangle
    origins = np.array(triangle.origins)
    premium, loss_ratio = basis.priors("expected_claims")
    ultimate = loss_ratio * premium
    notes = []

    lacking = np.isnan(ultimate)
    if lacking.any():
        ultimate = np.where(lacking, chain_ladder(triangle, basis.choices).ultimate, ultimate)
        message = (
            f"Origin {listing(origins[lacking])} has no premium or no loss ratio, and takes chain ladder's figure."
        )
        notes.append(Note("no_prior", message, "info"))

    overtaken = ~lacking & (ultimate < triangle.latest)
    if basis.judgement.options(ExpectedClaimsOptions).at_least_latest:
        ultimate = np.where(overtaken, triangle.latest, ultimate)
    elif (overtaken & basis.rests_on("expected_claims")).any():
        overtaken &= basis.rests_on("expected_claims")
        excess = (triangle.latest - ultimate)[overtaken].sum()
        message = (
            f"Origin {listing(origins[overtaken])} already has {money(excess)} more {basis.name} than its expected "
            "claims. Raise loss_ratio, or set expected_claims = { at_least_latest = true }."
        )
        notes.append(Note("implausible", message))
    notes += _below_incurred(basis, ultimate, ~lacking & (ultimate >= triangle.latest))
    return Reserves(
        origins=triangle.origins,
        latest=triangle.latest,
        ultimate=ultimate,
        reserve=ultimate - triangle.latest,
        notes=tuple(notes),
    )


def _below_incurred(basis: Basis, ultimate: Floats, among: Bools) -> Iterator[Note]:
    if basis.name == "incurred" or "incurred" not in basis.segment.triangles:
        return
    shortfall = basis.segment.triangles["incurred"].diagonal - ultimate
    short = among & basis.rests_on("expected_claims") & (shortfall > 0)
    if short.any():
        message = (
            f"Origin {listing(np.array(basis.segment.origins)[short])} already has {money(shortfall[short].sum())} "
            "more incurred than its expected claims. Raise loss_ratio, or select another method."
        )
        yield Note("implausible", message)


def _working(basis: Basis, result: Reserves, row: int) -> Iterator[str]:
    premium, loss_ratio = basis.priors("expected_claims")
    expected = loss_ratio[row] * premium[row]
    product = f"{money(premium[row])} earned premium × {loss_ratio[row]:.4%} loss ratio"
    source = prior_source(basis, row)
    if source != STATED:
        yield from level_working(basis, loss_ratio[row], row)
        product += f" ({source})"
    yield f"Expected claims = {product} = {money(expected)}"
    if result.ultimate[row] == expected:
        yield f"Ultimate = {money(expected)}, whatever is {basis.name} so far"
    else:
        yield f"Ultimate = {money(result.ultimate[row])}, the amount {basis.name} so far, as at_least_latest is set"


METHODS = [Method("expected_claims", "Expected claims", _run, _working)]
