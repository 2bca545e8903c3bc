"""The parts of a book's method that every ``RunOff`` shares: whose tail it takes, and the end of its working."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from actuarial._common import Refusal
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._method import money
from actuarial.reserving._result import Reserves
from actuarial.reserving._run_off import RunOff

FAR = 0.15  # of chain ladder's reserve


def states_a_tail(basis: Basis) -> bool:
    """Whether the judgement says what follows the triangle, even if that is nothing."""
    return basis.keys.tail != 1 or basis.choices.tail != 1


def require_paid(basis: Basis) -> None:
    if basis.name != "paid":
        raise Refusal("it projects payments, so it has a figure on paid amounts only")


def checked_for_part_payments(basis: Basis, result: RunOff) -> RunOff:
    """For a method that takes payments to come with closures, and is not to be trusted where they do not."""
    ladder = chain_ladder(basis.triangle, replace(basis.choices, tail=1.0)).total_reserve
    own = float((result.at_last_age - result.latest).sum())
    if abs(own - ladder) <= FAR * abs(ladder):
        return result
    message = (
        f"It expects {money(own)} to be paid within the triangle, and chain ladder {money(ladder)}. It assumes that "
        "claims are paid when they close. Unless settlement has changed speed, part payments are the likely cause; "
        "select another method."
    )
    return replace(result, notes=(*result.notes, Note("far_from_chain_ladder", message)))


def run_off_working(
    lines: Callable[[Basis, Any, int], Iterator[str]], basis: Basis, result: Reserves, row: int
) -> Iterator[str]:
    """A method's own ``lines``, up to the last development if a tail follows, and else up to its ultimate."""
    assert isinstance(result, RunOff)
    source = result
    is_open = result.newest is not None and row == len(result.origins) - 1
    by_same_months = is_open and result.by_same_months
    if is_open and result.newest:
        source = result.newest
    if by_same_months:
        yield f"All figures are for the first {basis.segment.accident_months} accident months of each origin."
    yield from lines(basis, source, row)
    if source.tail is not None:
        at_last_age = f"{money(source.at_last_age[row])} {basis.name} at {basis.ages[-1]} months"
        yield f"Ultimate = {at_last_age} × {source.tail:.6f} tail = {money(source.ultimate[row])}"
    if is_open and not by_same_months:
        share = f"{money(source.ultimate[row])} × {basis.triangle.elapsed:.0%} of the year"
        yield f"Ultimate of the accidents so far = {share} = {money(result.ultimate[row])}"
