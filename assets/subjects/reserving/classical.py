"""Chain ladder, Mack and the exposure methods, called with a book's settings."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import polars as pl

from actuarial import Bools, Floats, Refusal, reserving
from actuarial.reserving import Reserves
from actuarial.reserving._result import Remark
from actuarial.text import listing
from assets.engine.step import Output
from assets.subjects.reserving.cases import Case
from assets.subjects.reserving.tables import (
    ASSUMPTION_TESTS,
    CDR_RUNOFF,
    CDR_RUNOFF_TOTALS,
    FACTORS,
    LINK_RATIOS,
    MACK_SIGMAS,
)

_NO_PREMIUM = "premium; add it to the file of [premiums]"


def known(values: Floats) -> pl.Series:
    """The values, with null where the library marks one as not defined."""
    return pl.Series(values, nan_to_null=True)


def chain_ladder(case: Case, output: Output) -> Reserves:
    result = reserving.chain_ladder(case.triangle, case.choices)
    pattern = result.pattern
    assert pattern
    steps = range(1, len(case.ages) + 1)
    output.add(
        FACTORS,
        **case.keys,
        development=steps,
        age_months=case.ages,
        source=[*("selected" if step in pattern.choices.factors else "average" for step in steps[:-1]), "tail"],
        average=known(np.append(pattern.averages, np.nan)),
        factor=known(np.append(pattern.ldf, pattern.tail)),
        to_ultimate=known(pattern.cdf),
    )
    seen, reasons = case.triangle.past[:, 1:], case.exclusions
    cells = [(result.origins[row], int(column) + 1) for row, column in np.argwhere(seen)]
    output.add(
        LINK_RATIOS,
        **case.keys,
        origin=[origin for origin, _ in cells],
        development=[development for _, development in cells],
        ratio=known(case.triangle.link_ratios[seen]),
        used=pattern.used[seen],
        why=[reasons.get(cell) for cell in cells],
    )
    return result


def mack(case: Case, output: Output) -> Reserves:
    options = case.settings.model_dump(include={"sigma_rule", *(["tail_sigma", "tail_std_error"] * case.booked)})
    result = reserving.mack(case.triangle, case.choices, **options)
    variation = {"sigma": known(result.sigma), "factor_std_error": known(result.factor_std_error)}
    output.add(
        MACK_SIGMAS, **case.keys, development=range(1, len(result.sigma) + 1), sigma_rule=result.sigma_rule, **variation
    )
    by_year = result.runoff_std_error
    origins, years = np.indices(by_year.shape).reshape(2, -1)
    output.add(
        CDR_RUNOFF, **case.keys, origin=np.array(result.origins)[origins], year=years + 1, std_error=by_year.ravel()
    )
    output.add(CDR_RUNOFF_TOTALS, **case.keys, year=np.unique(years) + 1, std_error=result.total_runoff_std_error)
    tests = {"calendar_year": reserving.calendar_year_test, "factor_correlation": reserving.factor_correlation_test}
    for name, run in tests.items():
        with suppress(Refusal):  # too small a triangle, which the report says
            test = run(case.triangle)
            found = {"statistic": test.statistic, "confidence": test.confidence, "significant": test.significant}
            output.add(
                ASSUMPTION_TESTS, **case.keys, test=name, lower=test.interval[0], upper=test.interval[1], **found
            )
            if name == "calendar_year" and test.significant:
                message = f"Mack's test finds calendar-year effects in {case.basis} amounts; chain ladder assumes none."
                output.note(case.severity, case.segment, f"{message} Look at its diagonals.")
    return result


def bornhuetter_ferguson(case: Case, output: Output) -> Reserves:
    return _from_prior(case, "bornhuetter_ferguson", iterations=1)


def benktander(case: Case, output: Output) -> Reserves:
    return _from_prior(case, "benktander", case.settings.iterations)


def cape_cod(case: Case, output: Output) -> Reserves:
    _require(case, np.isnan(case.premium), _NO_PREMIUM)
    return reserving.cape_cod(case.triangle, case.choices, premium=case.premium, decay=case.settings.decay)


def _from_prior(case: Case, method: str, iterations: int) -> Reserves:
    """Where the method is selected for some origins, only those need a prior. One without takes chain ladder."""
    ratio = np.array(case.by_origin(case.settings.loss_ratio or {}, np.nan))
    needed = np.array(case.selected) == method if method in case.selected else True
    _require(case, np.isnan(case.premium) & needed, _NO_PREMIUM)
    _require(case, np.isnan(ratio) & needed, "expected loss ratio; set loss_ratio for the segment")
    prior = {"premium": np.nan_to_num(case.premium), "loss_ratio": np.nan_to_num(ratio)}
    result = reserving.benktander(case.triangle, case.choices, iterations=iterations, **prior)
    if not (lacking := np.isnan(case.premium + ratio)).any():
        return result
    ladder, origins = reserving.chain_ladder(case.triangle, case.choices), listing(np.array(result.origins)[lacking])
    note = Remark(f"Origin {origins} has no premium or no loss ratio, so its figure here is chain ladder's.")
    mixed = reserving.select([ladder if each else result for each in lacking])
    return replace(mixed, pattern=result.pattern, notes=(*result.notes, note))


def _require(case: Case, missing: Bools, what: str) -> None:
    if missing.any():
        raise Refusal(f"origin {listing(np.array(case.triangle.origins)[missing])} has no {what}")
