"""Chain ladder, Mack and the exposure methods, called with a book's settings."""

from contextlib import suppress

import numpy as np
import polars as pl

from actuarial import Refusal, reserving
from actuarial._common import Floats, listing
from actuarial.reserving import Reserves
from assets.reserving.cases import Case
from assets.reserving.tables import ASSUMPTION_TESTS, CDR_RUNOFF, CDR_RUNOFF_TOTALS, FACTORS, LINK_RATIOS, MACK_SIGMAS
from assets.step import Output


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
    return reserving.bornhuetter_ferguson(
        case.triangle, case.choices, premium=_premium(case), loss_ratio=_loss_ratio(case)
    )


def benktander(case: Case, output: Output) -> Reserves:
    prior = {"premium": _premium(case), "loss_ratio": _loss_ratio(case)}
    return reserving.benktander(case.triangle, case.choices, iterations=case.settings.iterations, **prior)


def cape_cod(case: Case, output: Output) -> Reserves:
    return reserving.cape_cod(case.triangle, case.choices, premium=_premium(case), decay=case.settings.decay)


def _premium(case: Case) -> Floats:
    return _for_every_origin(case, case.premium, "premium", "add it to the file of [premiums]")


def _loss_ratio(case: Case) -> Floats:
    ratios = np.array(case.by_origin(case.settings.loss_ratio or {}, np.nan))
    return _for_every_origin(case, ratios, "expected loss ratio", "set loss_ratio for the segment")


def _for_every_origin(case: Case, values: Floats, what: str, remedy: str) -> Floats:
    if len(missing := np.array(case.triangle.origins)[np.isnan(values)]):
        raise Refusal(f"origin {listing(missing)} has no {what}; {remedy}")
    return values
