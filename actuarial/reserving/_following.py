"""How any method follows the judgement's restatements.

The method runs on the restated triangles, and future inflation is added to its reserve. Restating smooths a triangle,
so any range comes from the triangle as recorded, and is moved onto that reserve.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from actuarial._common import Floats
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._capping import uncapped
from actuarial.reserving._cash_flows import cash_flows
from actuarial.reserving._inflation import Timing
from actuarial.reserving._method import Method, money
from actuarial.reserving._pattern import Choices
from actuarial.reserving._restating import BerquistShermanOptions, InflationOptions, restated, timing_of, without
from actuarial.reserving._result import Reserves
from actuarial.reserving._run_off import RunOff


def following(method: Method) -> Method:
    """The method as a judgement names it."""
    return replace(method, run=partial(_run, method), working=partial(_working, method))


def restated_cash_flows(selected: Reserves, booked: Basis, choices: Choices) -> Floats:
    """As ``cash_flows``, by the restated paid pattern and with future inflation. ``choices`` are the recorded one's."""
    paid = replace(uncapped(booked), name="paid")  # large claims are paid late, and belong in the timing
    real = restated(paid)
    if real is paid:
        return cash_flows(selected, paid.triangle, choices)
    if choices.tail == paid.choices.tail:
        choices = real.choices
    inflation = paid.judgement.options(InflationOptions)
    if inflation.future is None or not inflation.is_stated:
        return cash_flows(selected, real.triangle, choices)
    timing = Timing.of(real.triangle, choices, inflation.future)
    return timing.payments(timing.real(selected.reserve))


def _inflates(method: Method, basis: Basis) -> bool:
    """Case reserves may already hold future inflation, and so does an expected loss ratio."""
    is_of_payments = "incurred" not in (basis.name, *method.reads(basis)) and method.name != "expected_claims"
    return is_of_payments and basis.judgement.options(InflationOptions).is_stated


def _restated_for(method: Method, basis: Basis) -> Basis:
    if _inflates(method, basis) or not basis.judgement.options(InflationOptions).is_stated:
        return restated(basis, method.reads(basis))
    plain = without(basis, InflationOptions)
    result = restated(plain, method.reads(basis))
    return basis if result is plain else result


def _run(method: Method, basis: Basis) -> Reserves:
    real = _restated_for(method, basis)
    result = method.run(real)
    if _inflates(method, basis):
        result = _inflated(result, basis, timing_of(real, basis.judgement.options(InflationOptions)))
    if real is not basis and result.total_std_error is not None:
        recorded = method.run(basis)
        moved = recorded.shifted(result.reserve - recorded.reserve)
        result = replace(moved, ultimate=result.ultimate, **_at_last_age(result))
    if basis.judgement.options(InflationOptions).is_stated and not _inflates(method, basis):
        message = (
            "The stated inflation is not in this figure, as it applies to methods that project payments alone. Select "
            "one of those, on paid amounts."
        )
        return replace(result, notes=(*result.notes, Note("choice_ignored", message)))
    return result


def _at_last_age(result: Reserves) -> dict:
    return {"at_last_age": result.at_last_age} if isinstance(result, RunOff) else {}


def _inflated(result: Reserves, basis: Basis, timing: Timing) -> Reserves:
    latest = basis.triangle.latest
    reserve = timing.payments(result.reserve).sum(axis=1)
    inflated = replace(result, latest=latest, ultimate=latest + reserve, reserve=reserve)
    if not isinstance(inflated, RunOff):
        return inflated
    ratio = np.divide(reserve, result.reserve, out=np.ones(len(reserve)), where=result.reserve != 0)
    return replace(inflated, at_last_age=latest + ratio * (inflated.at_last_age - result.latest))


def _working(method: Method, basis: Basis, result: Reserves, row: int) -> Iterator[str]:
    real = _restated_for(method, basis)
    if real is basis:
        yield from method.working(basis, result, row)
        return
    yield from _practice_lines(basis, {basis.name, *method.reads(basis)})
    inflates = _inflates(method, basis)
    if inflates:
        yield "Past payments, and any premium, are in today's money, by the stated past inflation."
    own = method.run(real)
    yield from method.working(real, own, row)
    if inflates:
        to_come = money(result.ultimate[row] - result.latest[row])
        yield f"Future inflation takes the {money(own.reserve[row])} still to be paid to {to_come}."
        yield f"Ultimate = {money(result.latest[row])} actually paid + {to_come} = {money(result.ultimate[row])}"


def _practice_lines(basis: Basis, reads: set[str]) -> Iterator[str]:
    options = basis.judgement.options(BerquistShermanOptions)
    restates_incurred = options.case_adequacy and "incurred" in reads
    if options.settlement_rate and ("paid" in reads or restates_incurred):
        yield "Earlier payments are restated to the latest diagonal's speed of settlement."
    if restates_incurred:
        yield f"Earlier case reserves are restated to the latest diagonal's, at a trend of {options.trend:z.2%} a year."
