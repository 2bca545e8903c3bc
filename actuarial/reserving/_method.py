"""How a reserving method declares itself, and the working that several methods share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from actuarial._common import Refusal
from actuarial.reserving._basis import Basis
from actuarial.reserving._pattern import Pattern
from actuarial.reserving._result import Reserves
from actuarial.text import listing


@dataclass(frozen=True)
class Method:
    """``run`` projects one basis, or raises ``Refusal``. ``working`` gives the arithmetic behind one origin's row."""

    name: str  # as a judgement writes it
    title: str
    run: Callable[[Basis], Reserves]
    working: Callable[[Basis, Reserves, int], Iterator[str]]
    needs: tuple[str, ...] = ()  # the segment's triangles that it reads, besides that of its basis
    beside: tuple[str, ...] = ()  # the methods that are computed whenever it is
    uses: tuple[str, ...] = ()  # the triangles that it also reads where the segment has them

    def reads(self, basis: Basis) -> tuple[str, ...]:
        """The triangles that it reads of this segment, besides that of its basis."""
        return (*self.needs, *(measure for measure in self.uses if measure in basis.segment.triangles))

    def fit(self, basis: Basis) -> Reserves:
        """The method's result, in which the reserve is ultimate less paid on either basis."""
        lacking = [measure for measure in self.needs if measure not in basis.segment.triangles]
        if lacking:
            raise Refusal(f"it needs a triangle of {listing(lacking)}, which the segment lacks")
        return basis.less_paid(self.run(basis))


def money(amount: float) -> str:
    """An amount in a line of working."""
    return f"{amount:z,.2f}"


def part_year_working(basis: Basis, pattern: Pattern, row: int) -> Iterator[str]:
    """How the open origin's factor to ultimate leaves out the accidents yet to happen."""
    share = pattern.share[row]
    if share != 1:
        whole_year = pattern.cdf[basis.triangle.latest_index[row]]
        yield (
            f"Factor to ultimate = {whole_year:.6f} for the whole year × {share:.6f} = {whole_year * share:.6f}. The "
            f"share leaves out accidents yet to happen, as the origin has had {basis.segment.accident_months} months."
        )


def by_factor(basis: Basis, result: Reserves, row: int) -> Iterator[str]:
    """The working of a method whose ultimate is chain ladder's."""
    assert result.pattern
    yield from part_year_working(basis, result.pattern, row)
    factor = result.pattern.to_ultimate(basis.triangle)[row]
    latest = f"{money(result.latest[row])} {basis.name}"
    yield f"Ultimate = {latest} × {factor:.6f} to ultimate = {money(result.ultimate[row])}"


def by_model(basis: Basis, result: Reserves, row: int) -> Iterator[str]:
    """The working of a statistical model, which has no short arithmetic."""
    latest = f"{money(result.latest[row])} {basis.name}"
    to_come = result.ultimate[row] - result.latest[row]
    yield f"Ultimate = {latest} + {money(to_come)} from the model = {money(result.ultimate[row])}"
    yield "The model is fitted to the whole triangle. Chain ladder's factors are below, for comparison."
