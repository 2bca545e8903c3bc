"""Running an asset's methods on every case, and turning any method's result into rows."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from actuarial import Refusal
from actuarial._common import listing
from actuarial.reserving import Reserves, chain_ladder
from assets.reserving.cases import Case, load_cases
from assets.reserving.methods import METHODS, wanted
from assets.reserving.tables import CDR, CDR_TOTALS, RESERVE_QUANTILES, RESERVE_TOTALS, RESERVES, SKIPPED_METHODS
from assets.step import Output, Quarter

PROBABILITIES = np.arange(1, 200) / 200


def fit_methods(quarter: Quarter, asset: str) -> Output:
    """The output of the methods that are registered to an asset."""
    cases = [case for case in load_cases(quarter) if any(METHODS[name].asset == asset for name in wanted(case))]
    return Output().extend(*quarter.workers.map(partial(_fit_case, asset), cases, asset))


def _fit_case(asset: str, case: Case) -> Output:
    output, skipped = Output(), dict[str, list[str]]()
    basis = "" if case.basis == "paid" else " on incurred"
    shared_notes: tuple[str, ...] = ()  # the pattern's, which every method repeats and chain ladder reports
    with suppress(Refusal):
        shared_notes = chain_ladder(case.triangle, case.choices).notes
    for name in (name for name in wanted(case) if METHODS[name].asset == asset):
        title, own = METHODS[name].title, Output()
        try:
            result = _less_paid(case, METHODS[name].fit(case, own))
            output.extend(own, result_rows(case, name, result), _quantile_rows(case, name, result))
        except Refusal as refusal:
            output.add(SKIPPED_METHODS, **case.keys, method=name, reason=str(refusal))
            skipped.setdefault(str(refusal), []).append(title)
            continue
        notes = [note for note in result.notes if note not in shared_notes]
        if name == "chain_ladder":
            notes += [*shared_notes, *_unused_choices(case)]
        output.note("warning", case.segment, *(f"{title}{basis}: {note}" for note in notes))
    for reason, titles in skipped.items():
        output.note("warning", case.segment, f"Skipped {listing(titles, len(titles))}{basis}: {reason}.")
    return output


def _unused_choices(case: Case) -> Iterator[str]:
    if unused := [age for age in case.pattern_keys.factors if age not in case.ages[:-1]]:
        yield (
            f"The factor selected for age {listing(unused)} is not used, since at this valuation the factors start "
            f"from ages {listing(case.ages[:-1], 4) or 'none'}."
        )


def _less_paid(case: Case, result: Reserves) -> Reserves:
    if case.basis == "paid" or "paid" not in case.to_date:
        return result
    if np.isnan(case.to_date["paid"]).any():
        raise Refusal("a latest paid amount is unknown, so there is no ultimate less paid; supply that cell")
    return result.shifted(result.latest - case.to_date["paid"])


def result_rows(case: Case, method: str, result: Reserves) -> Output:
    """A result's rows by origin and in total."""
    output, keys = Output(), case.keys | {"method": method}
    amounts = {"latest": result.latest, "ultimate": result.ultimate}
    if "paid" in case.to_date:
        amounts |= {"paid": case.to_date["paid"], "reserve": result.reserve}
    if "incurred" in case.to_date and not np.isnan(case.to_date["incurred"]).any():
        amounts["ibnr"] = result.ultimate - case.to_date["incurred"]
    output.add(RESERVES, **keys, origin=result.origins, std_error=result.std_error, **amounts)
    output.add(
        RESERVE_TOTALS, **keys, std_error=result.total_std_error, **{name: by.sum() for name, by in amounts.items()}
    )
    if result.one_year:
        output.add(CDR, **keys, origin=result.origins, std_error=result.one_year.std_error)
        output.add(CDR_TOTALS, **keys, std_error=result.one_year.total_std_error, capital=result.capital)
    return output


def _quantile_rows(case: Case, method: str, result: Reserves) -> Output:
    output, keys = Output(), case.keys | {"method": method, "probability": PROBABILITIES}
    if "paid" in case.to_date and result.total_std_error is not None:
        output.add(RESERVE_QUANTILES, **keys, horizon="ultimate", value=result.quantiles(PROBABILITIES))
        if result.one_year:
            output.add(RESERVE_QUANTILES, **keys, horizon="one_year", value=result.quantiles(PROBABILITIES, "one_year"))
    return output
