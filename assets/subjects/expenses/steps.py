"""The claims expenses asset."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

from actuarial import Note, Refusal
from actuarial.periods import first_day
from actuarial.reserving import Basis, Expenses, expense_provision, measured_ratio, unpaid_claims
from actuarial.text import amount_text
from assets.engine.step import Output, Quarter, Step
from assets.subjects.expenses.tables import CLAIMS_EXPENSES
from assets.subjects.ledger.rows import all_rows, first_accident
from assets.subjects.reserving.booked import booked_reserves
from assets.subjects.reserving.segments import booked_bases
from assets.subjects.reserving.steps import SELECTED_STEP
from assets.subjects.subject import Subject

HIGH_RATIO = 0.3
LOW_RATIO = 0.001  # of measured expenses, which are then more likely in thousands


def claims_expenses(quarter: Quarter) -> Output:
    """The provision for the unallocated cost of settling the claims in the gross reserve."""
    output = Output()
    if not any(layer.keys.expenses for layer in quarter.book.reserving.layers()):
        return output
    bases = {name: basis for name, basis in booked_bases(quarter).items() if _has_a_provision(quarter, basis)}
    places = {name: quarter.book.reserving.in_force(name, quarter.end)["expenses",].layer.place for name in bases}
    for name, booked in booked_reserves(quarter, bases).items():
        keys = bases[name].judgement.expenses
        assert keys
        sharing = [bases[other] for other in bases if places[other] == places[name]]
        try:
            ratio = _ratio(keys, sharing)
        except Refusal as refusal:
            output.add_notes(name, Note("withheld", f"The provision for expenses is withheld: {refusal}.", "error"))
            continue
        unpaid = unpaid_claims(bases[name], booked.total_reserve)
        provision = expense_provision(
            ratio["ratio"], reported=unpaid.reported, unreported=unpaid.unreported, work_left=keys.work_left
        )
        output.add(
            CLAIMS_EXPENSES, segment=name, provision=provision, work_left=keys.work_left, **ratio, **asdict(unpaid)
        )
        output.add_notes(name, *_implausible(keys, ratio["ratio"], provision), *_unseen(quarter, bases[name], keys))
    return output


def _has_a_provision(quarter: Quarter, basis: Basis) -> bool:
    segment = basis.segment
    return bool(basis.judgement.expenses) and "paid" in segment.triangles and segment.valued_at == quarter.end


def _ratio(keys: Expenses, sharing: Sequence[Basis]) -> dict:
    """Amounts that one table states for several segments are measured against the claims of them all."""
    if keys.ratio is not None:
        return {"ratio": keys.ratio, "method": "stated"}
    measured = measured_ratio(keys, [basis.segment for basis in sharing])
    return asdict(measured) | {"method": keys.method, "years": ", ".join(measured.years)}


def _implausible(keys: Expenses, ratio: float, provision: float) -> Iterator[Note]:
    if ratio > HIGH_RATIO or (keys.amounts and ratio < LOW_RATIO):
        message = f"Claims expenses are {ratio:.3%} of claims, which gives a provision of {amount_text(provision)}."
        yield Note("implausible", f"{message} Check their unit, and that they are the unallocated ones alone.")


def _unseen(quarter: Quarter, basis: Basis, keys: Expenses) -> Iterator[Note]:
    """Payments on accidents before `accidents_from` cost expenses too, but are in no triangle."""
    if not basis.segment.ledger or not keys.amounts or keys.claims_paid:
        return
    years = keys.years(basis.segment).values()
    left_out = quarter.query(
        f"""
        SELECT sum(paid) FROM {all_rows(quarter)}
        WHERE segment = $segment AND accident_date < $first AND transaction_date BETWEEN $start AND $quarter
        """,
        segment=basis.segment.name,
        first=first_accident(quarter),
        start=first_day(min(year.start for year in years)),
    ).item()
    if left_out:
        message = "Claims from before accidents_from were paid in the years of the expense ratio, and are not in it."
        yield Note("missing_data", f"{message} So the ratio is too high. State expenses.claims_paid.")


EXPENSES_STEP = Step(
    "claims_expenses",
    "reserving",
    claims_expenses,
    after=[SELECTED_STEP],
    tables=[CLAIMS_EXPENSES],
    lineage={"provision": ["selected_reserves.reserve"]},
)
EXPENSES = Subject([EXPENSES_STEP])
