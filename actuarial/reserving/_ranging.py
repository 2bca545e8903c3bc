"""Which range the selected reserve gets."""

from collections.abc import Iterator, Mapping

import numpy as np

from actuarial._common import Floats
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._benchmark_range import BENCHMARK, BENCHMARK_CV, benchmark_range
from actuarial.reserving._fitting import range_method, relied_on, rests_on_a_benchmark
from actuarial.reserving._methods import METHODS
from actuarial.reserving._result import Reserves
from actuarial.reserving._selection import with_range


def ranged(
    basis: Basis, selected: Reserves, results: Mapping[str, Reserves], flows: Floats | None
) -> tuple[str | None, Reserves, list[Note]]:
    """The method of the range, the selected reserve with that range, and notes. ``results`` are on the booked basis."""
    source = range_method(
        basis,
        to_ultimate=[name for name, result in results.items() if result.total_std_error is not None],
        one_year=[name for name, result in results.items() if result.one_year],
    )
    is_blind = source is not None and _sees_no_risk(basis, results[source], selected)
    is_unmeasured = source is None or is_blind
    stated_cv = basis.judgement.benchmark_cv
    if (rests_on_a_benchmark(basis) and (is_unmeasured or not basis.judgement.range)) or (is_unmeasured and stated_cv):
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
    return source, with_range(selected, results[source].tabulated()) if source else selected, notes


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
