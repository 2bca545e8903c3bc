"""Two views of the payments up to the last age, weighed by their errors; and what is paid after it.

With P the calibrated model's view and I that of the case reserves, an origin has

    reserve = (1 - w) P + w I,    w = V_P / (V_P + V_I)

where V is its covariance with the total in that view. As the views share their claims, their errors are correlated,
so below a half w falls faster, and is nil where the error of I is twice that of P.
Two more errors are shared by all origins: one for the gap between the views, and one for a book that changes in size.
"""

from dataclasses import dataclass, replace

import numpy as np

from actuarial._common import Bools, Floats, Refusal
from actuarial.reserving._calibrated_fit import CalibratedFit, with_selections
from actuarial.reserving._calibrated_model import Forecast
from actuarial.reserving._incurred_model import IncurredCells, forecast_incurred
from actuarial.reserving._open_origin import open_origin
from actuarial.reserving._pattern import Choices, Pattern, fit_pattern
from actuarial.reserving._triangle import Triangle

CORRELATION = 0.5  # of the errors of the two views
DISAGREEMENT = 0.5  # of w (1 - w) (P - I)^2, which is the variance of a choice between them
MOST_CHANGE = 1.0  # the greatest yearly change in log size that counts
TIMING = 0.35  # the error of what is open at the last age, as a share of it, or of the rest if that is less
OPEN_ERROR = 0.35  # the error of what is paid after it, as a share of its amount
BY_GRAIN = 0.25  # the views' errors grow with the periods in a year to this power, as they are not independent
RESCALING = (0.5, 1.5)  # the limits to which the error of P follows the size of the reserve


@dataclass(frozen=True)
class JointConstants:
    """The constants that are fitted to real run-off. ``benchmarks/joint.py`` cross-validates them."""

    widening: float = 1.0  # multiplies the error of the view from case reserves, for what its model leaves out
    change: float = 0.5  # the error of the log reserve, over the usual yearly change in the log size of an origin


@dataclass(frozen=True, eq=False)
class Moments:
    """Of the reserves by origin. The covariances are to ultimate, and over one year."""

    mean: Floats
    covariances: list[Floats]

    @property
    def total_errors(self) -> list[float]:
        return [float(np.sqrt(max(covariance.sum(), 0))) for covariance in self.covariances]


@dataclass(frozen=True, eq=False, kw_only=True)
class CaseView:
    """In money, for every origin's accidents so far."""

    to_last_age: Moments  # of the payments; the covariances are not widened yet
    still_open: Floats  # at the last age
    last_rate: float  # the share of that which is paid in a year
    tail: float  # of incurred amounts
    yearly_change: float  # the root mean square of the change in log size from one accident year to the next


@dataclass(frozen=True, eq=False, kw_only=True)
class Blend:
    by_payments: Floats  # P
    by_case_reserves: Floats  # I
    weight: Floats  # w
    loading: float  # the mean of the factor for a book that changes in size, whose median is 1
    to_last_age: Moments
    to_ultimate: Moments
    still_open: Floats
    beyond_the_tail: float  # what is counted after the last age, besides the paid tail


def case_view(fit: CalibratedFit, incurred: Triangle, choices: Choices, stubs: int = 0) -> CaseView:
    """Today's case reserves and the changes to come, as far as they are paid by the last age. It may be refused.

    So many of the oldest origins are ``stubs``, whose size says nothing of the book's.
    """
    pattern = fit_pattern(incurred, choices)
    cells = _cells(fit, incurred, pattern)
    forecast = forecast_incurred(cells)
    columns = cells.used.shape[1]
    future = fit.future[:, :columns]
    to_money = np.eye(len(incurred.origins))[:, fit.live] * fit.unit

    changes = forecast.changes.mean * future
    no_tail = fit_pattern(incurred, replace(choices, tail=1.0))
    so_far = open_origin(incurred, no_tail)
    ibnr = so_far.reserves(to_money @ with_selections(incurred.latest[fit.live] / fit.unit, changes, future, no_tail))
    error_weight = so_far.widest_weight
    own_months = None if choices.factors else _by_same_months(fit, incurred, cells, forecast.changes)
    if own_months:
        ibnr[-1], error_weight = own_months
    case = incurred.latest - fit.triangle.latest
    unpaid = np.append(0.0, forecast.still_open[:-1])  # of each development's change, at the last age
    size = np.abs(changes) + 1e-12 * future
    unpaid_ibnr = np.zeros_like(case)
    unpaid_ibnr[fit.live] = size @ unpaid / np.maximum(size.sum(axis=1), 1e-12)
    still_open = case * forecast.still_open[incurred.latest_index] + ibnr * unpaid_ibnr
    still_open = np.maximum(still_open, np.minimum(case, 0))

    to_money[-1] *= error_weight
    both = forecast.changes.covariances(future * (1 - unpaid), fit.next_year[:, :columns])
    whole, one_year = (to_money @ covariance @ to_money.T for covariance in both)
    payments = case + ibnr - still_open
    timing = _shared(TIMING * np.minimum(np.abs(still_open), np.abs(payments)))
    return CaseView(
        to_last_age=Moments(payments, [whole + timing, one_year + forecast.last_rate * timing]),
        still_open=still_open,
        last_rate=forecast.last_rate,
        tail=pattern.tail,
        yearly_change=_yearly_change(cells.level[fit.live[:stubs].sum() :], cells.periods_per_year),
    )


def _by_same_months(
    fit: CalibratedFit, incurred: Triangle, cells: IncurredCells, whole_years: Forecast
) -> tuple[float, float] | None:
    """The open origin's IBNR from the same accident months of every origin, and its error over that of a whole year.

    A whole year's first change is mostly accidents yet to happen, which would drown what case reserves say.
    """
    paid = fit.triangle.same_months
    part_year = fit.pattern.part_year
    if paid is None or incurred.same_months is None or part_year is None or not fit.live[-1]:
        return None
    paid = paid[fit.live] / fit.unit
    amounts = incurred.same_months[fit.live] / fit.unit
    if np.isnan(paid + amounts)[cells.counted].any() or part_year.share <= 0:
        return None
    level = cells.level * part_year.share
    try:
        part = forecast_incurred(replace(cells, paid=paid, incurred=amounts, level=level)).changes
    except Refusal:
        return None
    columns = cells.used.shape[1]
    future = fit.future[:, :columns]
    variance, whole = (each.covariances(future, fit.next_year[:, :columns])[0][-1, -1] for each in (part, whole_years))
    return (fit.unit * part.mean[-1] @ future[-1], np.sqrt(variance / whole)) if whole > 0 else None


def _shared(error: Floats) -> Floats:
    """The covariance of errors that move together."""
    return np.outer(error, error)


def _yearly_change(level: Floats, per_year: int) -> float:
    """Years are counted back from the newest origin, so that neither the grain nor a season matters."""
    years = level[len(level) % per_year :].reshape(-1, per_year).sum(axis=1)
    if len(years) < 2:
        return 0.0
    changes = np.diff(np.log(np.maximum(years, 0.01 * years.mean())))
    return min(float(np.sqrt(np.mean(changes**2))), MOST_CHANGE)


def _cells(fit: CalibratedFit, incurred: Triangle, pattern: Pattern) -> IncurredCells:
    """A change is fitted if its link ratio is in use, and case reserves were being recorded when it began."""
    columns = incurred.cumulative.shape[1]
    paid = fit.cells.cumulative[:, :columns]
    amounts = incurred.cumulative[fit.live] / fit.unit
    period = fit.cells.period[:, :columns]
    case = amounts - paid
    recorded = np.isin(period - 1, period[np.abs(np.nan_to_num(case)) > 1e-9])
    known = ~np.isnan(np.diff(case, axis=1, prepend=np.nan))
    used = np.pad(pattern.used[fit.live], ((0, 0), (1, 0))) & known & recorded
    to_come = (fit.forecast.mean * fit.future)[:, :columns].sum(axis=1)
    level = np.abs(fit.triangle.latest[fit.live] / fit.unit + to_come)
    level = np.maximum(level, 1e-3 * level.mean())
    latest_index = incurred.latest_index[fit.live]
    return IncurredCells(paid, amounts, used, latest_index, period, incurred.periods_per_year, level)


def _paid_tails(fit: CalibratedFit) -> Floats:
    """Each origin's factor from the last age to ultimate. Inside a year, the accidents so far have less of it."""
    tails = np.full(len(fit.reserve), fit.pattern.tail)
    part_year = fit.pattern.part_year
    if part_year and part_year.same_months_ldf is not None:
        tails[-1] = part_year.same_months_tail
    return tails


def _within(fit: CalibratedFit) -> Bools:
    """The future cells, but for the tail."""
    return fit.future & (np.arange(fit.future.shape[1]) < fit.triangle.cumulative.shape[1])


def paid_alone(fit: CalibratedFit) -> Moments:
    """The calibrated model's view of the payments up to the last age."""
    latest = fit.triangle.latest
    mean = np.where(fit.triangle.past[:, -1], 0.0, (latest + fit.reserve) / _paid_tails(fit) - latest)
    return Moments(mean, fit.covariances(_within(fit)))


def blend(fit: CalibratedFit, view: CaseView, recovers: bool, constants: JointConstants) -> Blend:
    """Unless the book ``recovers``, the view from case reserves expects no origin to pay less than nothing."""
    latest = fit.triangle.latest
    tails = _paid_tails(fit)
    within = _within(fit)
    alone = paid_alone(fit)
    by_payments = alone.mean
    by_case = view.to_last_age.mean if recovers else np.maximum(view.to_last_age.mean, 0)
    case_covariances = [constants.widening**2 * covariance for covariance in view.to_last_age.covariances]

    # An error that grows with its own estimate would favour the lower view, so P's is taken at a common size.
    paid_variance = _with_total(alone.covariances[0]) * _rescaling((by_payments + by_case) / 2, by_payments) ** 2
    weight = _weight(paid_variance, _with_total(case_covariances[0]))
    weighted = by_payments + weight * (by_case - by_payments)

    change = constants.change * view.yearly_change
    loading = 1 + change**2 / 2
    mean = loading * weighted
    gap = np.sqrt(DISAGREEMENT * weight * (1 - weight)) * (by_case - by_payments)
    unmodelled = _shared(gap) + _shared(change * weighted)
    paid_weight = (1 - weight[fit.live, None]) * within * _rescaling(weighted, by_payments)
    by_grain = fit.triangle.periods_per_year ** (2 * BY_GRAIN)

    def covariances(paid_cells: Floats) -> list[Floats]:
        of_cases = [covariance * _shared(weight) for covariance in case_covariances]
        whole, one_year = map(_together, fit.covariances(paid_cells), of_cases)
        emerging = one_year.sum() / whole.sum() if whole.sum() > 0 else 0.0
        return [by_grain * whole + unmodelled, by_grain * one_year + emerging * unmodelled]

    by_tail = (latest + mean) * (tails - 1)
    borne_out = min(_rescaling(weighted, by_case), 1)  # case reserves that look too high are too high at the end too
    still_open = view.still_open * np.where(fit.triangle.past[:, -1], 1, borne_out)
    beyond = _beyond_the_tail(still_open + (latest + mean + still_open) * (view.tail - 1), by_tail)
    error = _shared(OPEN_ERROR * beyond)
    whole, one_year = covariances(paid_weight + (fit.future & ~within))
    return Blend(
        by_payments=by_payments,
        by_case_reserves=by_case,
        weight=weight,
        loading=loading,
        to_last_age=Moments(mean, covariances(paid_weight)),
        to_ultimate=Moments(mean + by_tail + beyond, [whole + error, one_year + view.last_rate * error]),
        still_open=still_open,
        beyond_the_tail=float(beyond.sum()),
    )


def _weight(paid: Floats, case: Floats) -> Floats:
    """From the views' variances. Where case reserves do worse, it is the weight of least variance, down to nil."""
    shared = np.where(case > paid, CORRELATION * np.sqrt(paid * case), 0.0)
    both = paid + case - 2 * shared
    return np.divide(np.maximum(paid - shared, 0), both, out=np.zeros_like(both), where=both > 0)


def _with_total(covariance: Floats) -> Floats:
    """Each origin's covariance with the total, which is at least its own variance."""
    return np.maximum(covariance.sum(axis=1), np.diag(covariance))


def _rescaling(reserve: Floats, view: Floats) -> float:
    return float(np.clip(reserve.sum() / view.sum(), *RESCALING)) if view.sum() > 0 else 1.0


def _together(one: Floats, other: Floats) -> Floats:
    """The covariance of the sum of two errors, whose totals are correlated."""
    first = max(one.sum(), 0)
    second = max(other.sum(), 0)
    if not first + second:
        return one + other
    return (one + other) * (1 + 2 * CORRELATION * np.sqrt(first * second) / (first + second))


def _beyond_the_tail(beyond: Floats, by_tail: Floats) -> Floats:
    """What is open at the last age and any incurred tail, as far as a paid tail does not allow for them already."""
    if not by_tail.any() or by_tail.sum() < 0 <= beyond.sum():  # salvage comes on top of what is open
        return beyond
    if not 0 < by_tail.sum() < beyond.sum():
        return np.zeros_like(beyond)
    return beyond * (1 - by_tail.sum() / beyond.sum())
