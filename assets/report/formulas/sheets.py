"""Which sheets have formulas, what each reads from the warehouse, and the book's total that they lead to."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from actuarial import Floats, Refusal
from actuarial.reserving import Basis, Pick, chain_ladder
from assets.engine.step import Quarter
from assets.engine.tables import Table as StoredTable
from assets.report.blocks import Heading, Text
from assets.report.formulas.booking import Booked, add_booking
from assets.report.formulas.cash_flows import add_cash_flows
from assets.report.formulas.cells import Cells
from assets.report.formulas.chain_ladder import Ladder, add_chain_ladder
from assets.report.formulas.discounting import add_best_estimate, add_discount_factors, add_spot_rates
from assets.report.formulas.excess import add_with_excess
from assets.report.formulas.tails import needs_working
from assets.report.formulas.total import Discounted, add_total
from assets.report.sheet import Sheet, Sheets
from assets.subjects.regulation.tables import DISCOUNTED_RESERVES, PROVISIONS
from assets.subjects.reserving.cash_flows import cash_flow_matrix
from assets.subjects.reserving.segments import booked_bases
from assets.subjects.reserving.tables import ADJUSTMENTS, CASH_FLOWS, RESERVES, SELECTIONS, SKIPPED_METHODS
from assets.subjects.triangles.tables import SEGMENTS

HOLDS = {
    "Book total": "Each segment's booked reserve and best estimate, as the formulas of the next sheets give them",
    "Chain ladder": "From triangle to factors and ultimates, in live formulas",
    "Tails": "The development after each triangle, in live formulas",
    "Booking": "From the methods through weights and adjustments to the booked reserve, in live formulas",
    "Cash flows": "When the booked reserve is paid, and its present value, in live formulas",
    "Discounting": "From spot rates to discount factors, in live formulas",
}
INPUTS = (
    "Shaded cells are inputs, and all else follows from them by formula. Change one to try another choice; only "
    "book.toml changes the booked figures."
)


@dataclass(frozen=True)
class _Segment:
    """A segment that has formulas."""

    basis: Basis
    rows: dict[StoredTable, pl.DataFrame]  # its own, of the warehouse
    ladders: dict[str, Ladder] = field(default_factory=dict)  # by basis

    @property
    def ultimates(self) -> dict[Pick, Floats]:
        parts = self.rows[RESERVES].partition_by("basis", "method", as_dict=True)
        return {Pick(*key): rows["ultimate"].to_numpy() for key, rows in parts.items()}

    @property
    def payments(self) -> Floats:
        """By origin and period."""
        return cash_flow_matrix(self.rows[CASH_FLOWS], self.basis.segment.origins)

    @property
    def periods(self) -> int:
        """At least as many as its payments can take."""
        factors = [ladder.factors for ladder in self.ladders.values()]
        steps = max((len(each.applied) for each in factors), default=0)
        tail = max((len(each.beyond.factors) for each in factors), default=0)
        return max(steps + tail, self.payments.shape[1])


def add_formula_sheets(sheets: Sheets, quarter: Quarter, summary: pl.DataFrame, subtitle: str) -> list[str]:
    """For the segments of the `summary` that have pages of their own. It says what each of the sheets holds."""
    segments = _segments(quarter, summary["segment"].head(quarter.book.report.segments).to_list())
    provisions = quarter.read(PROVISIONS).drop_nulls("best_estimate")
    names = [name for name in HOLDS if name != "Discounting" or len(provisions)]
    if not any(needs_working(basis) for each in segments.values() for basis in _bases_shown(each.basis)):
        names.remove("Tails")
    with ExitStack() as stack:
        sheet = {name: stack.enter_context(sheets.add(name, name, subtitle)) for name in names}
        for each in sheet.values():
            each.add(Text(INPUTS))
        booked = {}
        for name, segment in segments.items():
            _add_ladders(sheet["Chain ladder"], sheet.get("Tails", sheet["Chain ladder"]), segment)
            rows = segment.rows
            if len(rows[SELECTIONS]):
                stored = segment.ultimates, rows[SELECTIONS], rows[ADJUSTMENTS]
                booked[name] = add_booking(sheet["Booking"], segment.basis, segment.ladders, *stored)
            else:
                sheet["Booking"].add(Heading(name), Text("The reserve is withheld; see the warnings."))

        discounted = Discounted(dict(provisions.select("segment", "best_estimate").iter_rows()))
        factors = _add_curve(sheet["Discounting"], quarter, segments, discounted) if len(provisions) else {}
        for name, own in booked.items():
            _add_payments(sheet["Cash flows"], segments[name], own, factors, discounted)
        add_total(sheet["Book total"], summary, booked, discounted)
    return [HOLDS[name] for name in names]


def _segments(quarter: Quarter, names: list[str]) -> dict[str, _Segment]:
    tables = (RESERVES, SKIPPED_METHODS, SELECTIONS, ADJUSTMENTS, CASH_FLOWS, DISCOUNTED_RESERVES)
    stored = {table: quarter.read(table).filter(pl.col("segment").is_in(names)) for table in tables}
    bases = booked_bases(quarter, names)
    return {
        name: _Segment(bases[name], {table: rows.filter(segment=name) for table, rows in stored.items()})
        for name in names
    }


def _bases_shown(booked: Basis) -> list[Basis]:
    """Those that the reserve rests on, and paid, which times it."""
    names = [name for name in booked.segment.bases if name == "paid" or name in booked.bases_in_use]
    return [replace(booked, name=name) for name in names]


def _add_ladders(sheet: Sheet, tails: Sheet, segment: _Segment) -> None:
    ultimates = segment.ultimates
    for basis in _bases_shown(segment.basis):
        try:
            stored = ultimates.get(Pick(basis.name, "chain_ladder"))
            if stored is None:
                skipped = segment.rows[SKIPPED_METHODS].filter(basis=basis.name, method="chain_ladder")
                raise Refusal(skipped["reason"].item())
            result = chain_ladder(basis.triangle, basis.choices)
        except Refusal as refusal:
            sheet.add(Heading(basis.segment.name), Text(f"Chain ladder on {basis.name} is skipped: {refusal}."))
            continue
        if basis.judgement.large:
            segment.ladders[basis.name] = add_with_excess(sheet, tails, basis, stored)
        else:
            paid = segment.ladders.get("paid")
            segment.ladders[basis.name] = add_chain_ladder(sheet, tails, basis, result, stored, paid)


def _add_curve(
    sheet: Sheet, quarter: Quarter, segments: dict[str, _Segment], discounted: Discounted
) -> dict[int, Cells]:
    """The discount factors, by the months in a period. The payments of segments without formulas are values."""
    rates = add_spot_rates(sheet, quarter.book.regulation.curves[quarter.end])
    others = quarter.query("""
        SELECT segment, period_months, period, amount FROM cash_flows JOIN segments USING (quarter, segment)
        SEMI JOIN discounted_reserves USING (quarter, segment) WHERE quarter = $quarter ORDER BY ALL
    """).filter(~pl.col("segment").is_in(list(segments)))
    factors = {}
    for months in sorted(set(quarter.read(SEGMENTS)["period_months"]), reverse=True):
        own = [each for name, each in segments.items() if name in discounted.stored]
        periods = max((each.periods for each in own if each.basis.segment.period_months == months), default=0)
        flows = others.filter(period_months=months)
        amounts = np.bincount(flows["period"].to_numpy() - 1, flows["amount"].to_numpy()).astype(float)
        if periods or len(amounts):
            factors[months], present = add_discount_factors(sheet, rates, months, periods, amounts)
            discounted.others.extend(filter(None, [present]))
    return factors


def _add_payments(
    sheet: Sheet, segment: _Segment, booked: Booked, factors: dict[int, Cells], discounted: Discounted
) -> None:
    basis = segment.basis
    name = basis.segment.name
    sheet.heading(f"{name}, from the booked reserve to its payments")
    if segment.rows[CASH_FLOWS].is_empty() and ("paid" not in basis.segment.bases or booked.reserve.value):
        sheet.add(Text("It has no cash flows, for want of a paid pattern."))
        return
    payments = add_cash_flows(sheet, basis, segment.ladders, booked.by_origin, segment.payments)
    if name in discounted.stored:
        origins = basis.segment.origins
        by_origin = dict(segment.rows[DISCOUNTED_RESERVES].select("origin", "best_estimate").iter_rows())
        stored = np.array([by_origin.get(origin, 0.0) for origin in origins])
        own = factors[basis.segment.period_months]
        discounted.live[name] = add_best_estimate(sheet, origins, booked.by_origin, payments, own, stored)
