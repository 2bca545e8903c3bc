"""From a segment and the judgement on it to the booked reserve. Every use of a reserve comes this way."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._fitting import fit_methods, method_notes, methods_of, range_method, relied_on
from actuarial.reserving._following import restated_cash_flows
from actuarial.reserving._judgement import Judgement
from actuarial.reserving._methods import METHODS
from actuarial.reserving._pattern import Choices, fit_pattern
from actuarial.reserving._result import Reserves
from actuarial.reserving._segment import Segment
from actuarial.reserving._selection import select


@dataclass(frozen=True, eq=False, kw_only=True)
class Projection:
    """Results are by (basis, method). On either basis a reserve is ultimate less paid, or IBNR if nothing is paid."""

    basis: Basis  # the booked one, which holds the segment and the judgement
    results: Mapping[tuple[str, str], Reserves]
    skipped: Mapping[tuple[str, str], str]  # why a method does not suit
    notes: tuple[Note, ...] = ()
    selected: Reserves | None = None  # the booked reserve with its range; None if it is withheld, as a note then says
    range_method: str | None = None
    cash_flows: Floats | None = None  # by origin and period after the valuation

    def with_selection(self) -> "Projection":
        """Take each origin from its selected method, move a range onto the whole, and time its payments.

        The year opens with the selected reserve, so its capital is the moved one-year quantile at 99.5% less that.
        """
        basis = self.basis
        results = {method: result for (name, method), result in self.results.items() if name == basis.name}
        try:
            by_origin = _by_origin(basis, results, self.skipped)
        except Refusal as refusal:
            return replace(self, notes=(*self.notes, Note("withheld", f"The reserve is withheld: {refusal}.", "error")))

        source = range_method(
            basis,
            to_ultimate=[name for name, result in results.items() if result.total_std_error is not None],
            one_year=[name for name, result in results.items() if result.one_year],
        )
        notes = [*self.notes, *_about_the_bases(basis)]
        if source and _sees_no_risk(basis, results[source], select(by_origin)):
            source = None
            notes.append(Note("no_range", "The selected reserve has no range, as the triangle shows no development."))
        else:
            notes += _about_the_range(basis, source)
        selected = select(by_origin, range_from=results[source].tabulated() if source else None)
        flows = None
        if "paid" in basis.segment.triangles:
            try:
                flows = restated_cash_flows(selected, basis, _timing(basis))
            except Refusal as refusal:
                notes.append(Note("no_cash_flows", f"There are no cash flows, since in the paid triangle {refusal}."))
        return replace(self, notes=tuple(notes), selected=selected, range_method=source, cash_flows=flows)


def project(segment: Segment, judgement: Judgement | None = None, *, seed: int = 1) -> Projection:
    """Every method's result on paid and incurred amounts, the selected reserve, its range and cash flows, and notes."""
    return run_methods(segment, judgement or Judgement(), seed=seed).with_selection()


def run_methods(
    segment: Segment, judgement: Judgement, *, only: Collection[str] | None = None, seed: int = 1
) -> Projection:
    """The first half of ``project``: the results of the methods that the judgement calls for, or of some of them."""
    names = [name for name in methods_of(judgement) if only is None or name in only]
    results: dict[tuple[str, str], Reserves] = {}
    skipped: dict[tuple[str, str], str] = {}
    notes: list[Note] = []
    for name in segment.bases:
        basis = Basis(segment, judgement, name, seed)
        fitted, declined = fit_methods(basis, names)
        results |= {(name, method): result for method, result in fitted.items()}
        skipped |= {(name, method): reason for method, reason in declined.items()}
        notes += method_notes(basis, fitted, declined)
    booked = Basis.booked_for(segment, judgement, seed)
    return Projection(basis=booked, results=results, skipped=skipped, notes=tuple(notes))


def selected_reserves(segment: Segment, judgement: Judgement, seed: int) -> Reserves:
    """The selected reserve of ``project`` alone, without the cost of the other methods. It is refused if withheld."""
    basis = Basis.booked_for(segment, judgement, seed)
    results, declined = fit_methods(basis, dict.fromkeys(basis.selected))
    return select(_by_origin(basis, results, {(basis.name, method): why for method, why in declined.items()}))


def _by_origin(basis: Basis, results: Mapping[str, Reserves], skipped: Mapping[tuple[str, str], str]) -> list[Reserves]:
    if not basis.booked:
        raise Refusal('the booked basis is incurred, but there are no case reserves; set basis = "paid" for it')
    for method in basis.selected:
        if method not in results:
            reason = skipped.get((basis.name, method), "it has not been run")
            raise Refusal(f"the selected method, {METHODS[method].title}, does not suit it, as {reason}")
    return [results[method] for method in basis.selected]


def _sees_no_risk(basis: Basis, source: Reserves, selected: Reserves) -> bool:
    """Whether the method of the range expects nothing more, and is sure of it, where the selected reserve does."""
    latest = basis.triangle.latest
    return (
        not source.total_std_error
        and np.allclose(source.ultimate, latest)
        and not np.allclose(selected.ultimate, latest)
    )


def _timing(booked: Basis) -> Choices:
    """The paid pattern. A tail on incurred amounts is paid after the triangle too, unless paid has its own."""
    paid = replace(booked, name="paid")
    if booked.name == "paid" or paid.keys.tail != 1 or "tail" in booked.judgement.paid.model_fields_set:
        return paid.choices
    if booked.keys.tail == 1 or fit_pattern(booked.triangle, booked.choices).tail <= 1:
        return paid.choices
    return replace(paid.choices, tail=booked.choices.tail)


def _about_the_range(basis: Basis, source: str | None) -> Iterator[Note]:
    if basis.judgement.range and not source:
        yield Note("no_range", f"The selected reserve has no range, as {basis.judgement.range} gives none.")
    if source and source not in relied_on(basis):
        message = f"The range falls back on the {METHODS[source].title} method, as the preferred one was skipped."
        yield Note("range_fallback", f"{message} Read its notes.")


def _about_the_bases(basis: Basis) -> Iterator[Note]:
    segment = basis.segment
    if "paid" not in segment.triangles:
        message = "With incurred amounts only, it has IBNR but no reserve, and is not in the book's total."
        yield Note("not_in_total", f'{message} Add its paid triangle, with segment = "{segment.name}".')
    for name in segment.bases:
        other = replace(basis, name=name).keys
        if (other.tail, other.factors) != (basis.keys.tail, basis.keys.factors):
            message = f"Selected factors and a stated tail apply to {basis.name} amounts only."
            yield Note("one_basis_only", f"{message} Set others with {name} = {{ tail = ... }}.", "info")
