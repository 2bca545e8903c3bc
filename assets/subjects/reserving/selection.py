"""The booked reserve: each origin from its selected method, with a range centred on it and its cash flows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from actuarial import Refusal
from actuarial.periods import last_day
from actuarial.reserving import Reserves, cash_flows, chain_ladder, select
from assets.engine.step import Output, Quarter
from assets.engine.tables import Table
from assets.subjects.reserving.cases import Case, cases_by_segment
from assets.subjects.reserving.fitting import result_rows
from assets.subjects.reserving.methods import METHODS, range_method, relied_on, wanted
from assets.subjects.reserving.tables import (
    CASH_FLOWS,
    CDR,
    CDR_TOTALS,
    RESERVE_QUANTILES,
    RESERVE_TOTALS,
    RESERVES,
    SELECTIONS,
    SKIPPED_METHODS,
)


class Stored:
    """The methods' rows. Those of a method are read once, and only if some segment needs them."""

    def __init__(self, quarter: Quarter) -> None:
        self._quarter = quarter
        self._parts: dict[tuple[Table, str], dict[tuple[object, ...], pl.DataFrame]] = {}

    def rows(self, table: Table, case: Case, method: str) -> pl.DataFrame:
        if (table, method) not in self._parts:
            sql = f"FROM {table.name} WHERE quarter = $quarter AND method = $method ORDER BY rowid"
            found = self._quarter.query(sql, method=method).drop("quarter", "method", "asset")
            self._parts[table, method] = found.partition_by("segment", "basis", as_dict=True, include_key=False)
        return self._parts[table, method].get((case.segment, case.basis), _NO_ROWS)


_NO_ROWS = pl.DataFrame()


def selected_reserves(quarter: Quarter) -> Output:
    """The booked reserve of each segment, with a range centred on it and its expected payments."""
    stored, output = Stored(quarter), Output()
    for segment, cases in cases_by_segment(quarter).items():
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
    if not len(rows := stored.rows(RESERVES, case, method)):
        reason = stored.rows(SKIPPED_METHODS, case, method)["reason"].item()
        raise Refusal(f"the selected method, {METHODS[method].title}, does not suit it, as {reason}")
    latest, ultimate, reserve = (
        rows[name].to_numpy() for name in ("latest", "ultimate", "reserve" if "paid" in case.to_date else "ibnr")
    )
    return Reserves(origins=case.triangle.origins, latest=latest, ultimate=ultimate, reserve=reserve)


def _range_method(case: Case, stored: Stored) -> str | None:
    def with_error(table: Table) -> list[str]:
        totals = {name: stored.rows(table, case, name) for name in wanted(case.settings)}
        return [name for name, total in totals.items() if len(total) and not total["std_error"].has_nulls()]

    return range_method(case, with_error(RESERVE_TOTALS), with_error(CDR_TOTALS))


def _with_range(case: Case, selected: Reserves, lender: str, stored: Stored) -> Output:
    """The lender's errors, and its quantiles moved from its reserve, which is their mean, to the selected one.

    The year opens with the selected reserve, so the capital is the moved one-year quantile at 99.5% less that reserve.
    """
    by_origin, totals, quantiles, cdr, cdr_total = (
        stored.rows(table, case, lender) for table in (RESERVES, RESERVE_TOTALS, RESERVE_QUANTILES, CDR, CDR_TOTALS)
    )
    total, keys = totals.row(0, named=True), case.keys | {"method": "selected"}
    errors = {"std_error": by_origin["std_error"].to_numpy(), "total_std_error": total["std_error"]}
    output, capital = result_rows(case, "selected", replace(selected, **errors)), {}
    if len(quantiles):
        moved = quantiles["value"] + (selected.total_reserve - total["reserve"])
        output.add(RESERVE_QUANTILES, quantiles, **keys, value=moved)
        capital["capital"] = quantiles["value"].filter(quantiles["horizon"] == "one_year").tail(1) - total["reserve"]
    if len(cdr):
        output.add(CDR, cdr, **keys)
        output.add(CDR_TOTALS, cdr_total, **keys, **capital)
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
