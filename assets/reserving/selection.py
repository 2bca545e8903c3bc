"""The booked reserve: each origin from its selected method, with a range centred on it and its cash flows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from actuarial import Refusal
from actuarial.reserving import Reserves, cash_flows, chain_ladder, select
from assets.periods import last_day
from assets.reserving.cases import Case, load_cases
from assets.reserving.fitting import result_rows
from assets.reserving.methods import METHODS, range_method, relied_on
from assets.reserving.tables import (
    CASH_FLOWS,
    CDR,
    CDR_TOTALS,
    METHOD_TABLES,
    RESERVE_QUANTILES,
    RESERVE_TOTALS,
    RESERVES,
    SELECTIONS,
    SKIPPED_METHODS,
)
from assets.step import Output, Quarter
from assets.tables import Table

Stored = Mapping[Table, Mapping[tuple[object, ...], pl.DataFrame]]  # by segment, basis and method


def selected_reserves(quarter: Quarter) -> Output:
    """The booked reserve of each segment, with a range centred on it and its expected payments."""
    stored = {
        table: quarter.read(table).partition_by("segment", "basis", "method", as_dict=True) for table in METHOD_TABLES
    }
    by_segment: dict[str, dict[str, Case]] = {}
    for case in load_cases(quarter):
        by_segment.setdefault(case.segment, {})[case.basis] = case
    output = Output()
    for segment, cases in by_segment.items():
        try:
            output.extend(_book_segment(cases, stored))
        except Refusal as refusal:
            output.note("error", segment, f"The reserve is withheld: {refusal}.")
    return output


def _book_segment(cases: Mapping[str, Case], stored: Stored) -> Output:
    case = next((case for case in cases.values() if case.booked), None)
    if case is None:
        raise Refusal('the booked basis is incurred, but there are no case reserves; set basis = "paid" for it')
    results = {name: _stored_result(case, name, stored) for name in dict.fromkeys(case.selected)}
    selected = select([results[name] for name in case.selected])
    lender = _range_method(case, stored)
    output = _with_range(case, selected, lender, stored) if lender else result_rows(case, "selected", selected)
    output.add(
        SELECTIONS, **case.keys, origin=selected.origins, method=case.selected, range_method=lender, scale=_scale(case)
    )
    if case.settings.range and not lender:
        output.note("warning", case.segment, f"The selected reserve has no range, as {case.settings.range} gives none.")
    if lender and lender not in relied_on(case):
        message = f"The range falls back on the {METHODS[lender].title} method, as the preferred one was skipped."
        output.note("warning", case.segment, f"{message} Read its notes.")
    if "paid" in cases:
        output.extend(_payments(cases["paid"], selected))
    else:
        message = "With incurred amounts only, it has IBNR but no reserve, and is not in the book's total."
        output.note("warning", case.segment, f'{message} Add its paid triangle, with segment = "{case.segment}".')
    for other in (other for other in cases.values() if not other.booked):
        if (other.choices.tail, other.choices.factors) != (case.choices.tail, case.choices.factors):
            message = f"Selected factors and a stated tail apply to {case.basis} amounts only."
            output.note("info", case.segment, f"{message} Set others with {other.basis} = {{ tail = ... }}.")
    return output


def _stored_result(case: Case, method: str, stored: Stored) -> Reserves:
    key = (case.segment, case.basis, method)
    if key not in stored[RESERVES]:
        reason = stored[SKIPPED_METHODS][key]["reason"].item()
        raise Refusal(f"the selected method, {METHODS[method].title}, does not suit it, as {reason}")
    rows = stored[RESERVES][key]
    latest, ultimate, reserve = (
        rows[name].to_numpy() for name in ("latest", "ultimate", "reserve" if "paid" in case.to_date else "ibnr")
    )
    return Reserves(origins=case.triangle.origins, latest=latest, ultimate=ultimate, reserve=reserve)


def _range_method(case: Case, stored: Stored) -> str | None:
    def with_error(table: Table) -> list[str]:
        totals = {name: stored[table].get((case.segment, case.basis, name)) for name in METHODS}
        return [name for name, total in totals.items() if total is not None and not total["std_error"].has_nulls()]

    return range_method(case, with_error(RESERVE_TOTALS), with_error(CDR_TOTALS))


def _with_range(case: Case, selected: Reserves, lender: str, stored: Stored) -> Output:
    """The lender's errors, and its quantiles moved from its reserve, which is their mean, to the selected one.

    The year opens with the selected reserve, so the capital is the moved one-year quantile at 99.5% less that reserve.
    """
    key = (case.segment, case.basis, lender)
    total = stored[RESERVE_TOTALS][key].row(0, named=True)
    errors = {"std_error": stored[RESERVES][key]["std_error"].to_numpy(), "total_std_error": total["std_error"]}
    output, capital = result_rows(case, "selected", replace(selected, **errors)), {}
    if (quantiles := stored[RESERVE_QUANTILES].get(key)) is not None:
        moved = quantiles["value"] + (selected.total_reserve - total["reserve"])
        output.add(RESERVE_QUANTILES, quantiles, method="selected", value=moved)
        capital["capital"] = quantiles["value"].filter(quantiles["horizon"] == "one_year").tail(1) - total["reserve"]
    if key in stored[CDR]:
        output.add(CDR, stored[CDR][key], method="selected")
        output.add(CDR_TOTALS, stored[CDR_TOTALS][key], method="selected", **capital)
    return output


def _scale(case: Case) -> object:
    try:
        pattern = chain_ladder(case.triangle, case.choices).pattern
    except Refusal:
        return None
    return pattern and pattern.scale


def _payments(paid: Case, selected: Reserves) -> Output:
    output = Output()
    try:
        flows = cash_flows(selected, paid.triangle, paid.choices)
    except Refusal as refusal:
        output.note("warning", paid.segment, f"There are no cash flows, since in the paid triangle {refusal}.")
        return output
    rows, periods = np.nonzero(flows)
    output.add(
        CASH_FLOWS,
        segment=paid.segment,
        origin=[selected.origins[row] for row in rows],
        period=periods + 1,
        period_ends=[last_day(paid.outline.valued + (int(period) + 1) * paid.outline.months) for period in periods],
        amount=flows[rows, periods],
    )
    return output
