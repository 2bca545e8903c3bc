"""Which range the selected reserve gets."""

from collections.abc import Iterator, Mapping

import numpy as np

from actuarial._common import Floats
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._benchmark_range import BENCHMARK, BENCHMARK_CV, benchmark_range
from actuarial.reserving._booking import Booking
from actuarial.reserving._fitting import range_method, relied_on, rests_on_a_benchmark
from actuarial.reserving._method import money
from actuarial.reserving._methods import METHODS
from actuarial.reserving._result import LEVELS, Reserves
from actuarial.reserving._selection import beside_range, with_range

REMARKED = (0.05, 0.95)  # a booked reserve outside these percentiles gets a note
MATERIAL = 0.01  # of the reserve


def ranged(
    basis: Basis, booking: Booking, results: Mapping[str, Reserves], flows: Floats | None
) -> tuple[str | None, Reserves, list[Note]]:
    """The method of the range, the selected reserve with that range, and notes. ``results`` are on the booked basis."""
    selected = booking.reserves
    source = range_method(
        basis,
        to_ultimate=[name for name, result in results.items() if result.total_std_error is not None],
        one_year=[name for name, result in results.items() if result.one_year],
    )
    is_blind = source is not None and _sees_no_risk(basis, results[source], selected)
    is_unmeasured = source is None or is_blind
    stated_cv = basis.judgement.benchmark_cv
    gives_way = basis.judgement.range in (None, "", "joint")
    if (rests_on_a_benchmark(basis) and (is_unmeasured or gives_way)) or (is_unmeasured and stated_cv):
        cv = stated_cv or BENCHMARK_CV
        message = (
            f"The triangle is too young to measure a range, so the reserve is given a standard error of {cv:.0%} of "
            "itself. State your own view as benchmark_cv."
        )
        benchmark = benchmark_range(selected, cv, _next_year(basis, flows))
        return BENCHMARK, benchmark.tabulated(), [Note("benchmark_range", message, "info" if stated_cv else "warning")]
    if is_blind:
        message = "The selected reserve has no range, as the triangle shows no development. State a pattern."
        return None, selected, [Note("no_range", message)]
    notes = list(_about_the_source(basis, source))
    if source is None:
        return None, selected, notes
    selected = centred(basis, selected, results[source])
    return source, selected, [*notes, *(_below_case(basis, selected) or _about_the_centre(selected, booking))]


def centred(basis: Basis, selected: Reserves, source: Reserves) -> Reserves:
    """The selected reserve with a method's range, centred as the judgement says."""
    if basis.judgement.centre == "model":
        return beside_range(selected, source)
    return with_range(selected, source.tabulated())


def _below_case(basis: Basis, selected: Reserves) -> list[Note]:
    """A model that has not seen such case reserves paid may doubt a large claim that is well known."""
    triangles = basis.segment.triangles
    if selected.range_mean is None or len(basis.segment.bases) < 2:
        return []
    case_reserves = float((triangles["incurred"].diagonal - triangles["paid"].diagonal).sum())
    high = float(selected.quantiles(REMARKED[1]))
    if not case_reserves > max(high, 0) * (1 + MATERIAL):
        return []
    message = (
        f"The 95% point of its range, {money(high)}, is below the case reserves of {money(case_reserves)}, so the "
        "model expects them to prove too high. If they are right, as for a known large claim, its capital and risk "
        'adjustment are too low: set floor = "case_reserves" and centre = "selected".'
    )
    return [Note("range_below_case", message)]


def _about_the_centre(selected: Reserves, booking: Booking) -> Iterator[Note]:
    if selected.range_mean is None:
        return
    adjusted_by = booking.adjusted_by.sum()
    if adjusted_by > 0:
        message = (
            f"The range does not move with the adjustments of {money(adjusted_by)}, so they count as a margin, and "
            "lower the capital and the risk adjustment. If they are for claims that the triangles do not show, set "
            'centre = "selected".'
        )
        yield Note("adjustment_as_margin", message)

    margin = selected.total_reserve - selected.range_mean
    percentile = selected.percentile
    has_no_capital = selected.one_year is not None and margin > 0 and selected.capital == 0
    is_usual = REMARKED[0] <= percentile <= REMARKED[1] and not has_no_capital
    if is_usual or abs(margin) <= MATERIAL * abs(selected.total_reserve):
        return
    is_beyond = not LEVELS[0] <= percentile <= LEVELS[-1]
    place = "outside its 0.5% and 99.5% points" if is_beyond else f"at its {percentile:.1%} point"
    if has_no_capital:
        effect = "That margin covers a 1-in-200 year, so its capital is nil."
    else:
        effect = "Its capital is lower by that margin." if margin > 0 else "Its capital includes that shortfall."
    message = (
        f"The booked reserve is {money(abs(margin))} {'above' if margin > 0 else 'below'} the mean of its range, and "
        f'{place}. {effect} Review the selection and the tail, or set centre = "selected" if you know better than '
        "the model."
    )
    yield Note("off_centre", message, "warning" if is_beyond or has_no_capital else "info")


def _sees_no_risk(basis: Basis, source: Reserves, selected: Reserves) -> bool:
    """Whether the method of the range expects nothing more, and is sure of it, where the selected reserve does."""
    latest = basis.triangle.latest
    expects_nothing = not source.total_std_error and np.allclose(source.ultimate, latest)
    return expects_nothing and not np.allclose(selected.ultimate, latest)


def _next_year(basis: Basis, flows: Floats | None) -> Floats:
    """The share of each origin's payments that falls within a year; all of them, if that is not known."""
    everything = np.ones(len(basis.segment.origins))
    if flows is None:
        return everything
    size = np.abs(flows)
    within_a_year = size[:, : 12 // basis.segment.period_months].sum(axis=1)
    return np.divide(within_a_year, size.sum(axis=1), out=everything, where=size.any(axis=1))


def _about_the_source(basis: Basis, source: str | None) -> Iterator[Note]:
    if basis.judgement.range and not source:
        yield Note("no_range", f"The selected reserve has no range, as {basis.judgement.range} gives none.")
    if source and source not in relied_on(basis):
        message = f"The range falls back on the {METHODS[source].title} method, as the preferred one was skipped."
        yield Note("range_fallback", f"{message} Read its notes.")
