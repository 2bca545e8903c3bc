"""One range from paid and incurred amounts together. docs/methods/joint.md has the model."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._blocks import Seed, require_draws
from actuarial.reserving._bounded_range import bounded_draws, bounded_quantiles
from actuarial.reserving._by_age import choices_without_tail
from actuarial.reserving._calibrated_fit import CalibratedFit, fit_calibrated, limits, usable_premium
from actuarial.reserving._calibrated_model import Constants
from actuarial.reserving._joint_model import Blend, JointConstants, Moments, blend, case_view, paid_alone
from actuarial.reserving._method import Method, by_model, money
from actuarial.reserving._methods.calibrated import total_error
from actuarial.reserving._pattern import Choices
from actuarial.reserving._result import OneYear, Reserves
from actuarial.reserving._run_off import RunOff, averages_only, require_alike
from actuarial.reserving._selection import with_range
from actuarial.reserving._triangle import Triangle

STRAY = 0.1  # of the median origin's amount
FAR_BELOW = 0.7  # incurred amounts under this share of paid ones are some other measure


@dataclass(frozen=True, eq=False, kw_only=True)
class JointResult(RunOff):
    """The two views are of the payments up to the last development. They are None where only ``calibrated`` is used."""

    by_payments: Floats | None = None
    by_case_reserves: Floats | None = None
    case_weight: Floats | None = None  # per origin: the weight of the second view
    still_open: Floats  # per origin: what is expected to be outstanding at the last development
    loading: float = 1.0  # on their weighted sum, for a book that changes in size
    last_age_range: Reserves  # of the payments up to the last development, as a table

    def within_triangle(self) -> Reserves:
        """The projection up to the last development, with its own range, as a back-test needs it."""
        within = super().within_triangle()
        return self if within is self else with_range(within, self.last_age_range)


def joint(
    paid: Triangle,
    incurred: Triangle | None,
    choices: Choices | None = None,
    *,
    premium: ArrayLike | None = None,
    to_last_age: bool = False,
    draws: int = 10_000,
    seed: Seed = 1,
) -> JointResult:
    """Reserves on paid and their distribution, from the calibrated model and the run-off of case reserves together.

    Each origin's two views are weighed by their errors, as measured on this book. What is still open at the last
    development is counted, unless ``to_last_age`` stops there, before any tail too. The window and the exclusions apply
    to both triangles, and selected factors and the tail to paid amounts. The seed moves no figure of the total.

    Where ``incurred`` is None or says nothing, the reserves and errors are those of ``calibrated``, with a note.
    """
    choices = choices or Choices()
    if to_last_age:
        choices = replace(choices, tail=1.0)
    if incurred is not None:
        require_alike(paid, incurred)
    incurred_choices = choices if incurred is None else averages_only(choices, incurred)
    return _joint(paid, incurred, choices, incurred_choices, premium, to_last_age, draws, seed)


def _joint(
    paid: Triangle,
    incurred: Triangle | None,
    choices: Choices,
    incurred_choices: Choices,
    premium: ArrayLike | None,
    to_last_age: bool,
    draws: int,
    seed: Seed,
    stubs: int = 0,
) -> JointResult:
    require_draws(draws, seed)
    recoveries = past_recoveries(paid, incurred)
    fit, both, notes = _fit(paid, incurred, choices, incurred_choices, premium, recoveries > 0, stubs)
    if both:
        last_age = both.to_last_age
        whole = last_age if to_last_age else both.to_ultimate
        errors = whole.total_errors
    else:
        last_age = paid_alone(fit)
        whole = Moments(fit.reserve, fit.covariances(fit.future))
        errors = [total_error(whole.mean, covariance, fit.size) for covariance in whole.covariances]

    latest = paid.latest
    normals = np.random.default_rng(seed).standard_normal((draws, len(latest)))
    to_ultimate, one_year = (
        bounded_draws(whole.mean, covariance, error, recoveries, normals)
        for covariance, error in zip(whole.covariances, errors, strict=True)
    )
    result = JointResult(
        origins=paid.origins,
        latest=latest,
        ultimate=latest + whole.mean,
        reserve=whole.mean,
        std_error=to_ultimate.std_error,
        total_std_error=to_ultimate.total_std_error,
        samples=to_ultimate.samples,
        one_year=one_year,
        pattern=fit.pattern,
        notes=(*fit.notes, *notes, *limits(paid, fit.pattern)),
        at_last_age=latest + last_age.mean,
        still_open=both.still_open if both else np.zeros_like(latest),
        tail=fit.pattern.tail if to_last_age or choices.tail != 1 else None,
        last_age_range=tabulated(paid, last_age, recoveries),
    )
    if not both:
        return result
    return replace(
        result,
        by_payments=both.by_payments,
        by_case_reserves=both.by_case_reserves,
        case_weight=both.weight,
        loading=both.loading,
    )


def _fit(
    paid: Triangle,
    incurred: Triangle | None,
    choices: Choices,
    incurred_choices: Choices,
    premium: ArrayLike | None,
    recovers: bool,
    stubs: int,
) -> tuple[CalibratedFit, Blend | None, list[Note]]:
    note = _unusable(paid, incurred)
    if incurred is not None and note is None:
        fit = fit_calibrated(paid, choices, premium, Constants(), reported=incurred.latest != 0)
        try:
            view = case_view(fit, incurred, incurred_choices, stubs)
        except Refusal as refusal:
            note = _fallback(f"in the incurred triangle {refusal}")
        else:
            both = blend(fit, view, recovers, JointConstants())
            return fit, both, list(_about_the_tail(fit, both))
    assert note
    return fit_calibrated(paid, choices, premium, Constants()), None, [note]


def _unusable(paid: Triangle, incurred: Triangle | None) -> Note | None:
    if incurred is None:
        return _fallback("there are no incurred amounts")
    if np.isnan(incurred.diagonal).any():
        return _fallback("a latest incurred amount is unknown")
    if np.allclose(incurred.cumulative, paid.cumulative, rtol=1e-9, atol=0, equal_nan=True):
        return _fallback("there are no case reserves")
    if incurred.latest.sum() < FAR_BELOW * paid.latest.sum() > 0:
        reason = f"only {money(incurred.latest.sum())} is incurred, where {money(paid.latest.sum())} is paid"
        message = f"{_fallback(reason).message} Check that incurred amounts include the payments, in the same unit."
        return Note("calibrated_fallback", message)
    return None


def _fallback(reason: str) -> Note:
    return Note("calibrated_fallback", f"The reserve and its error are the calibrated method's, as {reason}.", "info")


def _about_the_tail(fit: CalibratedFit, both: Blend) -> Iterator[Note]:
    if fit.pattern.tail != 1 and both.beyond_the_tail:
        message = (
            f"What is still open at the last age is {money(both.beyond_the_tail)} more than the tail allows for, and "
            "is counted in full."
        )
        yield Note("open_beyond_tail", message, "info")


def past_recoveries(paid: Triangle, incurred: Triangle | None) -> float:
    """All falls in paid amounts, and any negative case reserves of today."""
    falls = np.nansum(np.minimum(paid.incremental, 0))
    expected = 0.0 if incurred is None else np.nansum(np.minimum(incurred.diagonal - paid.diagonal, 0))
    total = -float(falls + expected)
    return total if total > 1e-9 * np.nanmax(np.abs(paid.cumulative)) else 0.0


def tabulated(paid: Triangle, moments: Moments, recoveries: float) -> Reserves:
    """The reserves with these moments, and their quantiles in closed form."""
    whole, one_year = (np.sqrt(np.maximum(np.diag(covariance), 0)) for covariance in moments.covariances)
    errors = moments.total_errors
    quantiles = [bounded_quantiles(moments.mean.sum(), error, recoveries) for error in errors]
    return Reserves(
        origins=paid.origins,
        latest=paid.latest,
        ultimate=paid.latest + moments.mean,
        reserve=moments.mean,
        std_error=whole,
        total_std_error=errors[0],
        one_year=OneYear(std_error=one_year, total_std_error=errors[1]),
        quantile_table=dict(zip(("ultimate", "one_year"), quantiles, strict=True)),
    )


def _run(basis: Basis) -> Reserves:
    premium, notes = usable_premium(basis.segment.premium)
    result = _on_basis(basis, premium)
    return replace(result, notes=(*result.notes, *notes))


def _on_basis(basis: Basis, premium: Floats | None) -> JointResult:
    """Where the triangles cannot be used together, the basis's own stands alone, as it does for ``calibrated``."""
    fit = partial(_joint, premium=premium, to_last_age=False, draws=basis.judgement.draws, seed=basis.stream)

    def alone(why: Note) -> JointResult:
        result = fit(basis.triangle, None, basis.choices, basis.choices)
        return replace(
            result, notes=tuple(why if note.code == "calibrated_fallback" else note for note in result.notes)
        )

    if len(basis.segment.bases) == 1:
        return alone(_fallback(f"the segment has {basis.name} amounts only"))
    paid = replace(basis, name="paid")
    incurred = replace(basis, name="incurred")
    try:
        require_alike(paid.triangle, incurred.triangle)
        result = fit(paid.triangle, incurred.triangle, *_choices(paid, incurred), stubs=_stubs(incurred))
    except Refusal as refusal:
        return alone(_fallback(f"the two triangles cannot be used together: {refusal}"))
    if basis.name == "paid":
        return result
    if result.case_weight is None:
        return alone(next(note for note in result.notes if note.code == "calibrated_fallback"))
    latest = incurred.triangle.latest
    at_last_age = result.at_last_age + result.still_open
    return replace(result.shifted(result.latest - latest), latest=latest, pattern=None, at_last_age=at_last_age)


def _stubs(incurred: Basis) -> int:
    """A ledger's oldest origins that have only stray claims, or only a part of their months."""
    segment = incurred.segment
    if segment.ledger is None:
        return 0
    amounts = np.abs(incurred.triangle.latest)
    strays = int((amounts >= STRAY * np.median(amounts)).argmax())
    first = segment.periods[segment.origins[strays]]
    accidents = segment.ledger.accident
    return strays + bool(accidents[accidents >= first.start].min(initial=first.stop) > first.start + 1)


def _choices(paid: Basis, incurred: Basis) -> tuple[Choices, Choices]:
    """Each basis has its own. The tail is the booked basis's, or else the other's, so both give the same ultimate."""
    booked, other = (incurred, paid) if incurred.booked else (paid, incurred)
    other_choices = choices_without_tail(other.segment, other.name, other.keys)
    if booked.choices.tail == 1 and not other.keys.tail_curve:
        other_choices = other.choices
    return (other_choices, booked.choices) if incurred.booked else (booked.choices, other_choices)


def _working(basis: Basis, result: Reserves, row: int) -> Iterator[str]:
    assert isinstance(result, JointResult)
    if result.case_weight is None or result.by_payments is None or result.by_case_reserves is None:
        yield from (note.message for note in result.notes if note.code == "calibrated_fallback")
        yield from by_model(basis, result, row)
        return
    weight = result.case_weight[row]
    paid = basis.segment.triangles["paid"].latest[row]
    to_last_age = result.last_age_range.reserve[row]
    views = (
        f"{1 - weight:.6f} × {money(result.by_payments[row])} from payments + "
        f"{weight:.6f} × {money(result.by_case_reserves[row])} from case reserves"
    )
    yield f"To pay by {basis.ages[-1]} months = ({views}) × {result.loading:.6f} = {money(to_last_age)}"
    yield (
        "The estimate with the smaller error on this segment gets the larger weight. The last factor allows for "
        "changes in the segment's size."
    )
    later = money(result.ultimate[row] - paid - to_last_age)
    yield f"Ultimate = {money(paid)} paid + {money(to_last_age)} + {later} after that = {money(result.ultimate[row])}"


METHODS = [Method("joint", "Joint", _run, _working, uses=("paid", "incurred"))]
