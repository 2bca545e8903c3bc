"""Testing whether the bootstrap's residuals are independent."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from actuarial import Note, Refusal
from actuarial.reserving import Basis, BootstrapOptions, ResidualTestOptions, morans_i, runs_tests
from actuarial.text import listing
from assets.engine.step import Check, Output, Quarter
from assets.subjects.reserving.fitting import bases_wanting
from assets.subjects.reserving.risk_tables import MORAN_TESTS, RESIDUAL_TESTS, RESIDUALS
from assets.subjects.reserving.segments import booked_bases


def residual_tests(quarter: Quarter) -> Output:
    """Runs tests of the residuals under false discovery control, the regions that they mark, and Moran's I."""
    booked = bases_wanting(quarter, ["bootstrap", "car"])
    bases = [replace(basis, name=name) for basis in booked for name in basis.segment.bases]
    return Output().extend(*quarter.workers.map(_test, bases, "residual_tests"))


def _test(basis: Basis) -> Output:
    output = Output()
    segment = basis.segment
    keys = {"segment": segment.name, "basis": basis.name}
    dispersion = basis.judgement.options(BootstrapOptions).dispersion
    options = basis.judgement.options(ResidualTestOptions)
    try:
        tests = runs_tests(basis.triangle, basis.choices, dispersion=dispersion, split=options.split, fdr=options.fdr)
    except Refusal as refusal:
        message = f"The {basis.name} residuals are not tested: {refusal}."
        output.add_notes(segment.name, Note("skipped", message, "info"))
        return output
    output.add_notes(segment.name, *(note.led_by(f"Runs tests on {basis.name}") for note in tests.notes))
    output.add(RESIDUAL_TESTS, tests.table, **keys, place=tests.table["index"] + 1)
    rows, columns = np.nonzero(~np.isnan(tests.residuals))
    output.add(
        RESIDUALS,
        **keys,
        origin=[segment.origins[row] for row in rows],
        development=columns + 1,
        residual=tests.residuals[rows, columns],
        region=tests.regions[rows, columns],
    )
    with suppress(Refusal):  # too few residuals
        moran = morans_i(basis.triangle, basis.choices, dispersion=dispersion)
        output.add(
            MORAN_TESTS,
            **keys,
            statistic=moran.statistic,
            expected=moran.mean,
            std_error=moran.variance**0.5,
            p_value=moran.p_value,
        )
    return output


def _flagged(quarter: Quarter) -> list[str]:
    flagged = quarter.query("""
        SELECT segment, basis, list(line || ' ' || label ORDER BY rowid) FROM residual_tests
        WHERE quarter = $quarter AND flagged GROUP BY ALL ORDER BY ALL
    """)
    booked = booked_bases(quarter, flagged["segment"]) if len(flagged) else {}
    return [
        f"{segment}: too few runs in {listing(lines)}."
        for segment, basis, lines in flagged.iter_rows()
        if booked[segment].name == basis
    ]


INDEPENDENCE = Check(
    "residuals_are_independent",
    "No origin, development or calendar period of a booked triangle has residuals that change sign too seldom.",
    _flagged,
    blocking=False,
)
