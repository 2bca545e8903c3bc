"""Testing whether the bootstrap's residuals are independent."""

from contextlib import suppress

import numpy as np

from actuarial import Refusal
from actuarial.reserving import morans_i, runs_tests
from actuarial.text import listing
from assets.engine.step import Check, Output, Quarter
from assets.subjects.reserving.cases import Case, load_cases
from assets.subjects.reserving.fitting import cases_wanting
from assets.subjects.reserving.risk_tables import MORAN_TESTS, RESIDUAL_TESTS, RESIDUALS

MOST_WARNINGS = 5  # with more segments flagged, one warning names them


def residual_tests(quarter: Quarter) -> Output:
    """Runs tests of the residuals under false discovery control, the regions that they mark, and Moran's I."""
    cases = cases_wanting(quarter, {"bootstrap", "car"})
    results, output = quarter.workers.map(_test_case, cases, "residual_tests"), Output()
    flagged = [case.segment for case, (_, notes) in zip(cases, results, strict=True) if notes and case.booked]
    if many := len(flagged) > MOST_WARNINGS:
        message = f"The residuals of {len(flagged):,} segments come in too few runs to be independent"
        output.note("warning", "book", f"{message}: {listing(flagged)}. The table residual_tests names the lines.")
    for case, (rows, notes) in zip(cases, results, strict=True):
        messages = (f"Runs tests on {case.basis}: {note}" for note in notes)
        output.extend(rows).note("info" if many else case.severity, case.segment, *messages)
    return output


def _test_case(case: Case) -> tuple[Output, tuple[str, ...]]:
    output, dispersion = Output(), case.settings.bootstrap.dispersion
    try:
        options = case.settings.residual_tests.model_dump()
        tests = runs_tests(case.triangle, case.choices, dispersion=dispersion, **options)
    except Refusal as refusal:
        output.note("info", case.segment, f"The {case.basis} residuals are not tested: {refusal}.")
        return output, ()
    output.add(RESIDUAL_TESTS, tests.table, **case.keys, place=tests.table["index"] + 1)
    rows, columns = cells = np.nonzero(~np.isnan(tests.residuals))
    places = {"origin": [case.triangle.origins[row] for row in rows], "development": columns + 1}
    output.add(RESIDUALS, **case.keys, **places, residual=tests.residuals[cells], region=tests.regions[cells])
    with suppress(Refusal):  # too few residuals
        moran = morans_i(case.triangle, case.choices, dispersion=dispersion)
        moments = {"expected": moran.mean, "std_error": moran.variance**0.5}
        output.add(MORAN_TESTS, **case.keys, statistic=moran.statistic, p_value=moran.p_value, **moments)
    return output, tests.notes


def _flagged(quarter: Quarter) -> list[str]:
    flagged = quarter.query("""
        SELECT segment, basis, list(line || ' ' || label ORDER BY rowid) FROM residual_tests
        WHERE quarter = $quarter AND flagged GROUP BY ALL ORDER BY ALL
    """)
    booked = {(case.segment, case.basis) for case in load_cases(quarter, flagged["segment"]) if case.booked}
    return [
        f"{segment}: too few runs in {listing(lines)}."
        for segment, basis, lines in flagged.iter_rows()
        if (segment, basis) in booked
    ]


INDEPENDENCE = Check(
    "residuals_are_independent", "No line of a booked triangle's residuals has too few runs.", _flagged, blocking=False
)
