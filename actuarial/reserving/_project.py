"""From a segment and the judgement on it to the booked reserve. Every use of a reserve comes this way."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial._notes import Note
from actuarial.periods import last_day
from actuarial.reserving._basis import Basis
from actuarial.reserving._booking import Booking, book, hold_in_force
from actuarial.reserving._fitting import fit_methods, method_notes, methods_of
from actuarial.reserving._following import restated_cash_flows
from actuarial.reserving._judgement import Judgement
from actuarial.reserving._method import money
from actuarial.reserving._methods.joint import JointResult
from actuarial.reserving._net_notes import about_large_claims
from actuarial.reserving._pattern import Choices, fit_pattern
from actuarial.reserving._ranging import centred, ranged
from actuarial.reserving._result import Reserves
from actuarial.reserving._segment import Segment
from actuarial.reserving._sense import sense_checks
from actuarial.text import listing

STILL_UNPAID = 0.2  # of the oldest origin's ultimate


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
    booking: Booking | None = None  # the way from the methods to the selected ultimates

    def with_selection(self) -> "Projection":
        """Book each origin's ultimate, time its payments, and give the whole a range.

        The year opens with the selected reserve, so its capital is the range's one-year quantile at 99.5% less that.
        """
        try:
            basis = _with_held_ultimates(self.basis)
            booking = book(basis, self.results, self.skipped)
        except Refusal as refusal:
            return replace(self, notes=(*self.notes, Note("withheld", f"The reserve is withheld: {refusal}.", "error")))

        notes = [
            *self.notes,
            *sense_checks(basis, booking),
            *_about_the_bases(basis),
            *_about_the_booking(basis, booking),
            *about_large_claims(basis, booking.reserves),
        ]
        flows = None
        if "paid" in basis.segment.triangles:
            try:
                flows = restated_cash_flows(booking.reserves, basis, _timing(basis))
                notes += _about_the_timing(basis, booking.reserves)
            except Refusal as refusal:
                notes.append(Note("no_cash_flows", f"There are no cash flows, since in the paid triangle {refusal}."))
        results = {method: result for (name, method), result in self.results.items() if name == basis.name}
        source, selected, about_the_range = ranged(basis, booking, results, flows)
        return replace(
            self,
            basis=basis,
            notes=(*notes, *about_the_range),
            selected=selected,
            range_method=source,
            cash_flows=flows,
            booking=booking,
        )

    def as_tested(self) -> Reserves | None:
        """The selected reserve and its range for a back-test: without what ``joint`` adds after the last age by itself.

        With a stated tail they are whole, since ``score_run_off`` takes that out.
        """
        joint = self.results.get((self.basis.name, "joint"))
        if not (self.selected and self.booking and isinstance(joint, JointResult)) or self.basis.choices.tail != 1:
            return self.selected
        share = [sum(weight for pick, weight in own.items() if pick.method == "joint") for own in self.booking.weights]
        by_methods = np.isnan(self.booking.typed) & np.isnan(self.booking.held)
        beyond = (joint.ultimate - joint.at_last_age) * share * by_methods
        selected = replace(self.selected.shifted(-beyond), ultimate=self.selected.ultimate - beyond)
        return centred(self.basis, selected, joint.within_triangle()) if self.range_method == "joint" else selected


def project(segment: Segment, judgement: Judgement | None = None, *, seed: int = 1) -> Projection:
    """Every method's result on paid and incurred amounts, the selected reserve, its range and cash flows, and notes."""
    return run_methods(segment, judgement or Judgement(), seed=seed).with_selection()


def run_methods(
    segment: Segment, judgement: Judgement, *, only: Collection[str] | None = None, seed: int = 1
) -> Projection:
    """The first half of ``project``: the results of the methods that the judgement calls for, or of some of them."""
    names = [name for name in methods_of(judgement) if only is None or name in only]
    return run_by_basis(segment, judgement, dict.fromkeys(segment.bases, names), seed)


def run_by_basis(segment: Segment, judgement: Judgement, methods: Mapping[str, list[str]], seed: int) -> Projection:
    """As ``run_methods``, with the methods for each basis."""
    results: dict[tuple[str, str], Reserves] = {}
    skipped: dict[tuple[str, str], str] = {}
    notes: list[Note] = []
    for name, names in methods.items():
        basis = Basis(segment, judgement, name, seed)
        fitted, declined = fit_methods(basis, names)
        results |= {(name, method): result for method, result in fitted.items()}
        skipped |= {(name, method): reason for method, reason in declined.items()}
        notes += method_notes(basis, fitted, declined)
    booked = Basis.booked_for(segment, judgement, seed)
    return Projection(basis=booked, results=results, skipped=skipped, notes=tuple(notes))


def selected_reserves(segment: Segment, judgement: Judgement, seed: int) -> Reserves:
    """The selected reserve of ``project`` alone, without the cost of the other methods. It is refused if withheld."""
    return booking_of(segment, judgement, seed).reserves


def booking_of(segment: Segment, judgement: Judgement, seed: int = 1) -> Booking:
    """The ``booking`` of ``project`` alone, without the cost of the other methods. It is refused if withheld."""
    basis = _with_held_ultimates(Basis.booked_for(segment, judgement, seed))
    results: dict[tuple[str, str], Reserves] = {}
    skipped: dict[tuple[str, str], str] = {}
    for name in segment.bases:
        own = basis if name == basis.name else replace(basis, name=name)
        fitted, declined = fit_methods(own, [pick.method for pick in basis.picks if pick.basis == name])
        results |= {(name, method): result for method, result in fitted.items()}
        skipped |= {(name, method): reason for method, reason in declined.items()}
    return book(basis, results, skipped)


def _with_held_ultimates(basis: Basis) -> Basis:
    """Where the ultimates to hold are not given, they are those of the segment as it stood, under this judgement."""
    hold = hold_in_force(basis)
    if hold is None or hold.ultimates is not None:
        return basis
    then = booking_of(basis.segment.at(last_day(hold.month)), basis.judgement, basis.seed)
    ultimates = dict(zip(then.reserves.origins, (then.before_floor + then.raised_to_floor).tolist(), strict=True))
    filled = hold.model_copy(update={"ultimates": ultimates})
    return replace(basis, judgement=basis.judgement.model_copy(update={"hold": filled}))


def _timing(booked: Basis) -> Choices:
    """The paid pattern. A tail on incurred amounts is paid after the triangle too, unless paid has its own."""
    paid = replace(booked, name="paid")
    has_its_own = paid.choices.tail != 1 or paid.keys.pattern or "tail" in booked.judgement.paid.model_fields_set
    if booked.name == "paid" or has_its_own:
        return paid.choices
    if booked.choices.tail == 1 or fit_pattern(booked.triangle, booked.choices).tail <= 1:
        return paid.choices
    return replace(paid.choices, tail=booked.choices.tail)


def _about_the_timing(basis: Basis, selected: Reserves) -> Iterator[Note]:
    """A reserve on incurred amounts can be right while the paid triangle is far too short to say when it is paid."""
    paid = replace(basis, name="paid")
    is_stated = paid.choices.tail != 1 or paid.keys.pattern
    if basis.name == "incurred" and not is_stated and selected.reserve[0] > STILL_UNPAID * abs(selected.ultimate[0]):
        message = (
            f"Origin {selected.origins[0]} has {money(selected.reserve[0])} left to pay, and the paid triangle does "
            "not show when. So payments are timed too early, and discounted too little. State paid = { pattern = ... }."
        )
        yield Note("short_timing", message)


def _about_the_booking(basis: Basis, booking: Booking) -> Iterator[Note]:
    origins = np.array(basis.segment.origins)
    if basis.judgement.floor != "none" and "incurred" not in basis.segment.triangles:
        yield Note("unused_key", "It has no case reserves, so the floor does nothing.", "info")
    overruled = ~np.isnan(booking.typed) & (booking.raised_to_floor > 0)
    if overruled.any():
        message = (
            f"The ultimate typed for {listing(origins[overruled])} is below its incurred amount, so the floor raises "
            f"it by {money(booking.raised_to_floor[overruled].sum())}. To book less, use a negative adjustment."
        )
        yield Note("below_case", message)
    hold = hold_in_force(basis)
    if hold and basis.segment.valued + basis.segment.lag - hold.month >= 12:
        gap = money(np.nansum(booking.by_methods - booking.held))
        message = f"The ultimates of {hold.quarter} are a year old or more, and the methods now give {gap} more."
        yield Note("carried_forward", f'{message} Review them, and set hold = "".')
    if any(basis.keys.drop.model_dump().values()):
        message = "The dropped link ratios are not in the range either, which makes it narrower."
        yield Note("ratios_dropped", message, "info")


def _about_the_bases(basis: Basis) -> Iterator[Note]:
    segment = basis.segment
    if "paid" not in segment.triangles:
        message = "With incurred amounts only, it has IBNR but no reserve, and is not in the book's total."
        yield Note("not_in_total", f'{message} Add its paid triangle, with segment = "{segment.name}".')
    for name in segment.bases:
        other = replace(basis, name=name).keys
        is_selected = any(pick.basis == name for pick in basis.picks)
        lacks_the_tail = other.tail == 1 and not other.pattern and (basis.keys.tail != 1 or bool(basis.keys.pattern))
        if is_selected and lacks_the_tail and "tail" not in getattr(basis.judgement, name).model_fields_set:
            message = (
                f"A method is selected on {name} amounts, which lack the tail or pattern of {basis.name} amounts. "
                f"Give them one with {name} = {{ tail = ... }}, or write {name} = {{ tail = 1 }} if they need none."
            )
            yield Note("one_basis_only", message)
        elif (other.tail, other.factors, other.pattern) != (basis.keys.tail, basis.keys.factors, basis.keys.pattern):
            message = f"Selected factors and a stated tail apply to {basis.name} amounts only."
            yield Note("one_basis_only", f"{message} Set others with {name} = {{ tail = ... }}.", "info")
