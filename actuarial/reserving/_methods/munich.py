"""The Munich chain ladder, in which an origin that has paid little for its incurred amount is expected to catch up.

With chain ladder's f and Mack's sigma for the paid side, and the same with P and I swapped for the incurred side:

    q[j] = sum I / sum P        rho[j]^2 = sum P (I/P - q[j])^2 / (n[j] - 1)
    y = (P[j+1]/P[j] - f[j]) sqrt(P) / sigma[j]        x = (I/P - q[j]) sqrt(P) / rho[j]
    lambda = sum xy / sum x^2
    P[j+1] = f[j] P[j] + lambda sigma[j] / rho[j] (I[j] - q[j] P[j])

Quarg and Mack (2004), Blätter der DGVFM 26(4).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._method import Method, money
from actuarial.reserving._pattern import Choices, fit_pattern
from actuarial.reserving._result import Reserves
from actuarial.reserving._run_off import RunOff, to_date
from actuarial.reserving._run_off_working import run_off_working
from actuarial.reserving._triangle import Triangle
from actuarial.reserving._variation import SigmaRule, variation

ROUNDING = 1e-9  # a scatter below this, relative to the root of the amounts, is none


@dataclass(frozen=True, eq=False, kw_only=True)
class MunichResult(RunOff):
    """The details are of the basis that was asked for."""

    correlation: float  # lambda
    factors: Floats  # per step: f
    slopes: Floats  # per step: lambda sigma / rho
    usual_ratios: Floats  # per step: q, the other amount over this one
    projected: Floats  # origin by development
    other_projected: Floats  # the same for the other basis


@dataclass(frozen=True, eq=False)
class _Side:
    correlation: float
    factors: Floats
    slopes: Floats
    usual_ratios: Floats
    tail: float

    def advance(self, step: int, own: Floats, other: Floats) -> Floats:
        return self.factors[step] * own + self.slopes[step] * (other - self.usual_ratios[step] * own)


def munich(
    paid: Triangle,
    incurred: Triangle,
    paid_choices: Choices | None = None,
    incurred_choices: Choices | None = None,
    *,
    basis: Literal["paid", "incurred"] = "paid",
    sigma_rule: SigmaRule = "mack",
    last_sigma: float | None = None,
) -> MunichResult:
    """Advance paid and incurred together, and give the ultimate of one ``basis``, with that one's tail.

    The two ultimates approach the oldest origin's ratio of paid to incurred, not each other. A cell whose link ratio
    is excluded, or outside the window, leaves q and rho too.
    """
    require_choice("basis", basis, ("paid", "incurred"))
    triangles = [paid, incurred]
    choices = [paid_choices or Choices(), incurred_choices or Choices()]
    if basis == "incurred":
        triangles.reverse()
        choices.reverse()
    return to_date(partial(_project, basis, sigma_rule, last_sigma), triangles, choices)


def _project(
    basis: str,
    rule: SigmaRule,
    last_sigma: float | None,
    own: Triangle,
    other: Triangle,
    own_choices: Choices,
    other_choices: Choices,
) -> MunichResult:
    side = _fit(own, other, own_choices, rule, last_sigma)
    other_side = _fit(other, own, replace(other_choices, tail=1.0), rule, last_sigma)
    projected = own.cumulative.copy()
    other_projected = other.cumulative.copy()
    for step in range(own.latest_index.min(), len(side.factors)):
        rows = own.latest_index <= step
        projected[rows, step + 1] = side.advance(step, projected[rows, step], other_projected[rows, step])
        other_projected[rows, step + 1] = other_side.advance(step, other_projected[rows, step], projected[rows, step])
    fallen = ~own.past & ((projected <= 0) | (other_projected <= 0))
    if fallen.any():
        raise Refusal(f"its corrections take {own.name_cells(fallen)} below zero; use chain ladder")

    notes = []
    other_basis = "incurred" if basis == "paid" else "paid"
    for name, each in sorted({basis: side, other_basis: other_side}.items()):
        if each.correlation < 0:
            message = (
                f"Lambda is {each.correlation:.2f} for {name} amounts, so the correction drives paid and incurred "
                "apart. Prefer the mean of chain ladder on the two."
            )
            notes.append(Note("negative_lambda", message))
    ultimate = projected[:, -1] * side.tail
    return MunichResult(
        origins=own.origins,
        latest=own.latest,
        ultimate=ultimate,
        reserve=ultimate - own.latest,
        notes=tuple(notes),
        at_last_age=projected[:, -1],
        tail=side.tail,
        correlation=side.correlation,
        factors=side.factors,
        slopes=side.slopes,
        usual_ratios=side.usual_ratios,
        projected=projected,
        other_projected=other_projected,
    )


def _fit(own: Triangle, other: Triangle, choices: Choices, rule: SigmaRule, last_sigma: float | None) -> _Side:
    _ = own.latest  # refused if it is not known
    pattern = fit_pattern(own, choices)
    start = own.cumulative[:, :-1]
    beside = other.cumulative[:, :-1]
    is_latest = own.latest_index[:, None] == np.arange(start.shape[1])
    cells = (pattern.used | is_latest) & ~np.isnan(beside)
    not_positive = cells & ((start <= 0) | (beside <= 0))
    if not_positive.any():
        raise Refusal(
            f"it needs positive paid and incurred amounts, unlike {own.name_cells(not_positive)}; exclude the link "
            "ratios from there, or use a coarser grain"
        )
    by_volume = fit_pattern(own, replace(choices, average="volume", tail=1.0))
    sigma = variation(own, by_volume, rule).sigma
    if last_sigma is not None:
        sigma[-1] = last_sigma

    start = np.where(cells, start, 1.0)
    volume = np.where(cells, start, 0.0).sum(axis=0)
    usual = np.where(cells, beside, 0.0).sum(axis=0) / np.where(volume > 0, volume, 1.0)
    gaps = np.where(cells, (beside / start - usual) * np.sqrt(start), 0.0)
    rho = np.sqrt((gaps**2).sum(axis=0) / np.maximum(cells.sum(axis=0) - 1, 1))
    has_scatter = np.minimum(np.nan_to_num(sigma), rho) > ROUNDING * np.sqrt(volume)
    sigma = np.where(has_scatter, sigma, 1.0)
    rho = np.where(has_scatter, rho, 1.0)

    paired = pattern.used & cells
    if paired.sum(axis=0).max() < 2:
        raise Refusal("no development has two link ratios, so it cannot measure how paid and incurred go together")
    paired &= has_scatter & (paired.sum(axis=0) > 1)
    x = (gaps / rho)[paired]
    y = ((own.link_ratios - by_volume.averages) * np.sqrt(start) / sigma)[paired]
    correlation = float(x @ y / (x @ x)) if x.any() else 0.0
    slopes = np.where(has_scatter, correlation * sigma / rho, 0.0)
    return _Side(correlation, pattern.ldf, slopes, usual, pattern.tail)


def _run(basis: Basis) -> Reserves:
    paid = replace(basis, name="paid")
    incurred = replace(basis, name="incurred")
    return munich(
        paid.triangle,
        incurred.triangle,
        paid.choices,
        incurred.choices,
        basis="paid" if basis.name == "paid" else "incurred",
        sigma_rule=basis.judgement.sigma_rule,
    )


def _lines(basis: Basis, result: MunichResult, row: int) -> Iterator[str]:
    other = "incurred" if basis.name == "paid" else "paid"
    yield (
        f"Each step is factor × {basis.name} + slope × ({other} - usual ratio × {basis.name}). The slope is sigma / "
        f"rho times lambda, which is {result.correlation:.6f}."
    )
    for step in range(basis.triangle.latest_index[row], len(result.factors)):
        own = money(result.projected[row, step])
        gap = f"{money(result.other_projected[row, step])} - {result.usual_ratios[step]:.6f} × {own}"
        yield (
            f"At {basis.ages[step + 1]} months = {result.factors[step]:.6f} × {own} + {result.slopes[step]:z.6f} × "
            f"({gap}) = {money(result.projected[row, step + 1])}"
        )


METHODS = [Method("munich", "Munich chain ladder", _run, partial(run_off_working, _lines), needs=("paid", "incurred"))]
