"""Running an asset's methods on every case, and turning any method's result into rows."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from actuarial import Refusal
from actuarial.reserving import Reserves, chain_ladder, suspect_cells
from actuarial.reserving._result import Remark
from actuarial.text import listing
from assets.engine.step import Output, Quarter
from assets.subjects.reserving.cases import Case, load_cases
from assets.subjects.reserving.methods import METHODS, relied_on, wanted
from assets.subjects.reserving.tables import (
    CDR,
    CDR_TOTALS,
    RESERVE_QUANTILES,
    RESERVE_TOTALS,
    RESERVES,
    SIMULATIONS,
    SKIPPED_METHODS,
)

PROBABILITIES = np.arange(1, 200) / 200


def cases_wanting(quarter: Quarter, names: set[str]) -> list[Case]:
    """The cases whose settings call for any of these methods."""
    if all(names.isdisjoint(wanted(layer)) for _, layer in quarter.book.reserving.layers()):
        return []
    return [case for case in load_cases(quarter) if not names.isdisjoint(wanted(case.settings))]


def fit_methods(asset: str, quarter: Quarter) -> Output:
    """The output of the methods that are registered to an asset."""
    cases = cases_wanting(quarter, {name for name, method in METHODS.items() if method.asset == asset})
    return Output().extend(*quarter.workers.map(partial(_fit_case, asset), cases, asset))


def predict(case: Case, method: str, output: Output) -> Reserves:
    """A method's result, whose reserve is ultimate less paid on either basis."""
    return _less_paid(case, METHODS[method].fit(case, output))


def _fit_case(asset: str, case: Case) -> Output:
    output, skipped, noted = Output(), dict[str, list[str]](), dict[str, list[str]]()
    basis = "" if case.basis == "paid" else " on incurred"
    relied = {METHODS[name].title for name in relied_on(case) if name}
    shared_notes: tuple[str, ...] = ()  # the pattern's, which every method repeats and chain ladder reports
    try:
        shared_notes = chain_ladder(case.triangle, case.choices).notes
    except Refusal as refusal:
        shared_notes = (str(refusal),)
    for name in (name for name in wanted(case.settings) if METHODS[name].asset == asset):
        title, own = METHODS[name].title, Output()
        try:
            result = predict(case, name, own)
            output.extend(own, result_rows(case, name, result), _distribution_rows(case, name, result))
        except Refusal as refusal:
            output.add(SKIPPED_METHODS, **case.keys, method=name, reason=str(refusal))
            if asset == METHODS["chain_ladder"].asset or str(refusal) not in shared_notes:
                skipped.setdefault(str(refusal), []).append(title)
            continue
        notes = [note for note in result.notes if note not in shared_notes]
        if name == "chain_ladder":
            notes += [*shared_notes, *_unused_choices(case), *_suspects(case)]
        for note in notes:
            noted.setdefault(note, []).append(title)
    for note, titles in noted.items():
        severity = "info" if isinstance(note, Remark) or relied.isdisjoint(titles) else case.severity
        output.note(severity, case.segment, f"{listing(titles)}{basis}: {note}")
    for reason, titles in skipped.items():
        output.note(case.severity, case.segment, f"Skipped {listing(titles, len(titles))}{basis}: {reason}.")
    return output


def _suspects(case: Case) -> Iterator[str]:
    """The library's reserves are ultimate less latest, so on incurred amounts the case reserves are added."""
    triangle, over_paid = case.triangle, case.basis == "incurred" and "paid" in case.to_date
    with suppress(Refusal):  # chain ladder has no answer without the cell
        for cell in suspect_cells(triangle, case.choices):
            if over_paid:
                stated = (triangle.latest - case.to_date["paid"]).sum()
                last = triangle.latest_index[triangle.origins.index(cell.origin)] + 1
                mended = stated + (cell.expected - cell.value) * (cell.increment or cell.development == last)
                cell = replace(cell, reserve=cell.reserve + stated, reserve_without=cell.reserve_without + mended)
            yield cell.message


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


def _distribution_rows(case: Case, method: str, result: Reserves) -> Output:
    output, keys = Output(), case.keys | {"method": method, "probability": PROBABILITIES}
    if "paid" in case.to_date and result.total_std_error is not None:
        output.add(RESERVE_QUANTILES, **keys, horizon="ultimate", value=result.quantiles(PROBABILITIES))
        if result.one_year:
            output.add(RESERVE_QUANTILES, **keys, horizon="one_year", value=result.quantiles(PROBABILITIES, "one_year"))
    if result.samples is not None:
        seeds = {"seed": case.seed[0], "stream": str(list(case.seed))}
        output.add(SIMULATIONS, **case.keys, method=method, **seeds, draws=len(result.samples))
    return output
