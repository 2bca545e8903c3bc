"""The case outstanding method, which develops the case reserves R and takes the payments X from them.

    a[j] = sum X[j+1] / sum R[j]        b[j] = sum R[j+1] / sum R[j]
    w[j] = a[j] + b[j] w[j+1]        reserve = R w, at the origin's latest development

It suits claims that are reported early, since an origin without case reserves gets no reserve. Friedland (2010),
Estimating Unpaid Claims Using Basic Techniques, chapter 12.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from actuarial._common import Bools, Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial._settings import NotNegative
from actuarial.reserving._basis import Basis
from actuarial.reserving._judgement import Options
from actuarial.reserving._method import Method, money
from actuarial.reserving._pattern import Choices
from actuarial.reserving._result import Reserves
from actuarial.reserving._run_off import RunOff, ignoring, kept_ratios, tail_of, to_date
from actuarial.reserving._run_off_working import run_off_working, states_a_tail
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing

MATERIAL = 0.05  # of an origin's amount: what chain ladder would add to one that has no case reserves


@dataclass(frozen=True, eq=False, kw_only=True)
class CaseOutstandingResult(RunOff):
    """Where a step has no case reserves to start from, a is 1 and b is 0."""

    case_reserve: Floats  # per origin
    paid_to_case: Floats  # per step: a
    case_to_case: Floats  # per step: b
    worth: Floats  # per development: w, what a unit of case reserve will cost; with a tail, by the last development


def case_outstanding(
    paid: Triangle,
    incurred: Triangle,
    choices: Choices | None = None,
    *,
    basis: Literal["paid", "incurred"] = "paid",
    last_case_paid: float = 1.0,
    to_last_age: bool = False,
) -> CaseOutstandingResult:
    """``last_case_paid`` is w at the last development. The ultimate is the same on either ``basis``.

    With a tail, or ``to_last_age``, the amount of that basis is projected to the last development instead.
    """
    require_choice("basis", basis, ("paid", "incurred"))
    if not 0 <= last_case_paid < np.inf:
        raise Refusal(f"last_case_paid must be zero or more, not {last_case_paid}")
    choices = choices or Choices()
    project = partial(_project, basis, last_case_paid, to_last_age or choices.tail != 1)
    return to_date(project, [paid, incurred] if basis == "paid" else [incurred, paid], [choices])


def _project(
    basis: str, last_case_paid: float, to_last_age: bool, own: Triangle, other: Triangle, choices: Choices
) -> CaseOutstandingResult:
    paid, incurred = (own, other) if basis == "paid" else (other, own)
    case = incurred.cumulative - paid.cumulative
    case_reserve = incurred.latest - paid.latest
    used = kept_ratios(own, choices) & ~np.isnan(np.diff(case))
    emptied = ~used.any(axis=0) & (np.arange(used.shape[1]) >= own.latest_index.min())
    if emptied.any():
        raise Refusal(f"development {emptied.argmax() + 1} has no ratio left; exclude less, or supply its cells")
    paid_to_case = _average(np.diff(paid.cumulative), case[:, :-1], used, choices, otherwise=1.0)
    case_to_case = _average(case[:, 1:], case[:, :-1], used, choices, otherwise=0.0)

    def worth(at_last_age: float) -> Floats:
        values = [at_last_age]
        for step in reversed(range(len(paid_to_case))):
            values.append(paid_to_case[step] + case_to_case[step] * values[-1])
        return np.array(values[::-1])

    within = worth(0.0 if basis == "paid" else 1.0)
    at_last_age = paid.latest + case_reserve * within[own.latest_index]
    tail = tail_of(own, choices, to_last_age)
    applied = worth(last_case_paid) if tail is None else within
    ultimate = paid.latest + case_reserve * applied[own.latest_index] if tail is None else at_last_age * tail
    return CaseOutstandingResult(
        origins=own.origins,
        latest=own.latest,
        ultimate=ultimate,
        reserve=ultimate - own.latest,
        notes=(*ignoring(choices, "factors"), *_without_case_reserves(incurred, used, case_reserve)),
        at_last_age=at_last_age,
        tail=tail,
        case_reserve=case_reserve,
        paid_to_case=paid_to_case,
        case_to_case=case_to_case,
        worth=applied,
    )


def _average(amounts: Floats, case: Floats, used: Bools, choices: Choices, otherwise: float) -> Floats:
    """Per step, of the amounts over the case reserves. The volume average keeps a cell without case reserves."""
    amounts = np.where(used, amounts, 0.0)
    case = np.where(used, case, 0.0)
    weight = np.ones(case.shape)
    if choices.average == "simple":
        weight = np.divide(1.0, case, out=np.zeros(case.shape), where=case != 0)
    elif choices.average == "regression":
        weight = case
    divisor = (weight * case).sum(axis=0)
    return np.divide((weight * amounts).sum(axis=0), divisor, out=np.full(len(divisor), otherwise), where=divisor > 0)


def _without_case_reserves(incurred: Triangle, used: Bools, case_reserve: Floats) -> Iterator[Note]:
    start = np.where(used, incurred.cumulative[:, :-1], 0.0).sum(axis=0)
    rise = np.where(used, np.diff(incurred.cumulative), 0.0).sum(axis=0)
    growth = np.divide(rise, start, out=np.zeros(len(start)), where=start > 0)
    to_come = np.append(growth[::-1].cumsum()[::-1], 0.0)[incurred.latest_index]
    empty = (case_reserve <= 0) & (to_come > MATERIAL)
    if empty.any():
        message = (
            f"Origin {listing(np.array(incurred.origins)[empty])} has no case reserves, so it is given nothing for "
            "claims yet to be reported. Select another method for it."
        )
        yield Note("empty_origin", message)


class CaseOutstandingOptions(Options):
    """The options of the method `case_outstanding`."""

    table = "case_outstanding"

    last_case_paid: NotNegative | None = None
    """What a unit of case reserve at the last age will cost, by default 1. If stated, it replaces any tail."""


def _run(basis: Basis) -> Reserves:
    stated = basis.judgement.options(CaseOutstandingOptions).last_case_paid
    result = case_outstanding(
        basis.segment.triangles["paid"],
        basis.segment.triangles["incurred"],
        basis.choices if stated is None else replace(basis.choices, tail=1.0),
        basis="paid" if basis.name == "paid" else "incurred",
        last_case_paid=1.0 if stated is None else stated,
        to_last_age=stated is None and states_a_tail(basis),
    )
    if stated is None:
        return result
    return replace(result, notes=(*result.notes, *ignoring(basis.choices, "tail")))


def _lines(basis: Basis, result: CaseOutstandingResult, row: int) -> Iterator[str]:
    reached = basis.triangle.latest_index[row]
    horizon = "in the end" if result.tail is None else f"{basis.name} by {basis.ages[-1]} months"
    yield f"A unit of case reserve at {basis.ages[-1]} months comes to {result.worth[-1]:.6f} {horizon}."
    for step in reversed(range(reached, len(result.paid_to_case))):
        yield (
            f"At {basis.ages[step]} months = {result.paid_to_case[step]:.6f} paid + {result.case_to_case[step]:.6f} "
            f"still reserved × {result.worth[step + 1]:.6f} = {result.worth[step]:.6f}"
        )
    paid = basis.segment.triangles["paid"].latest[row]
    worth = result.worth[reached]
    name = "Ultimate" if result.tail is None else f"{basis.name.capitalize()} at {basis.ages[-1]} months"
    total = money(paid + result.case_reserve[row] * worth)
    yield f"{name} = {money(paid)} paid + {money(result.case_reserve[row])} case reserves × {worth:.6f} = {total}"


METHODS = [
    Method("case_outstanding", "Case outstanding", _run, partial(run_off_working, _lines), needs=("paid", "incurred"))
]
