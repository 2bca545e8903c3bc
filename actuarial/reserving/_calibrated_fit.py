"""From a triangle and the actuary's choices to the calibrated model's reserves and their covariance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Bools, Floats, Ints, Refusal
from actuarial._notes import Note
from actuarial.reserving._calibrated_model import UNSEEN, Constants, Forecast, ModelCells, forecast
from actuarial.reserving._open_origin import open_origin
from actuarial.reserving._pattern import Choices, Pattern, fit_pattern
from actuarial.reserving._triangle import Triangle, per_origin
from actuarial.text import listing

FEW_RATIOS = 10  # with fewer, the priors decide the range


@dataclass(frozen=True, eq=False, kw_only=True)
class CalibratedFit:
    """Cells are those of the ``live`` origins, in ``unit``s, with one more column for a tail."""

    triangle: Triangle
    pattern: Pattern
    live: Bools  # the origins with a premium, or else with claims
    unit: float
    cells: ModelCells
    forecast: Forecast
    future: Bools
    reserve: Floats  # of every origin's accidents so far, in money, under the selected factors and tail
    to_money: Floats  # a matrix, from an error of each live origin's whole period to that of such a reserve
    widening: float
    notes: tuple[Note, ...]

    @property
    def next_year(self) -> Bools:
        return self.future & (self.cells.period <= self.triangle.periods_per_year)

    @property
    def size(self) -> Floats:
        """Per origin, the usual future increments, whatever their sign."""
        return self.to_money @ (self.forecast.size * self.future).sum(axis=1)

    def covariances(self, counted: Floats | Bools) -> list[Floats]:
        """In money, between the origins' sums of the cells times ``counted``: to ultimate, and over one year."""
        both = self.forecast.covariances(counted, self.next_year)
        return [self.widening**2 * self.to_money @ covariance @ self.to_money.T for covariance in both]


def fit_calibrated(
    triangle: Triangle,
    choices: Choices,
    premium: ArrayLike | None,
    constants: Constants,
    reported: Bools | bool = False,
) -> CalibratedFit:
    """``reported`` marks origins that are known to have claims, even if the triangle shows none."""
    pattern = fit_pattern(triangle, choices)
    latest = triangle.latest
    has_claims = np.logical_or(np.nan_to_num(triangle.cumulative).any(axis=1), reported)
    exposure, has_premium, premium_notes = _exposure(triangle, premium, has_claims)
    live = exposure > 0
    if not (pattern.used[live].sum(axis=0) > 1).any() or not latest.any():
        raise Refusal("a calibrated range needs claims, and a development with two link ratios; use more origins")

    developed = _developed(triangle, choices, pattern)
    seen = np.clip(developed[triangle.latest_index], 1e-3, 1)[live]
    expected = exposure[live] * np.abs(latest).sum() / (exposure[live] @ seen)
    ultimate = np.maximum(np.abs(latest[live]) + (1 - seen) * expected, 1e-3 * expected)
    unit = ultimate.mean()
    cells = _cells(triangle, pattern, live, len(developed), unit, has_premium)
    fit = forecast(cells, np.diff(developed, prepend=0.0), ultimate / unit, expected / unit, constants)

    future = np.arange(len(developed)) > triangle.latest_index[live, None]
    to_money = np.eye(len(latest))[:, live] * unit  # also puts back the origins left out
    so_far = open_origin(triangle, pattern)
    reserve = so_far.reserves(to_money @ with_selections(latest[live] / unit, fit.mean * future, future, pattern))
    to_money[-1] *= so_far.widest_weight
    return CalibratedFit(
        triangle=triangle,
        pattern=pattern,
        live=live,
        unit=unit,
        cells=cells,
        forecast=fit,
        future=future,
        reserve=reserve,
        to_money=to_money,
        widening=constants.widening,
        notes=(*pattern.notes, *premium_notes),
    )


def usable_premium(premium: Floats) -> tuple[Floats | None, tuple[Note, ...]]:
    """A segment's premiums, if every origin has one."""
    missing = np.isnan(premium)
    if not missing.any():
        return premium, ()
    note = Note("premium_unused", "The calibrated model uses no premium, since some origins have none.", "info")
    return None, () if missing.all() else (note,)


def _exposure(
    triangle: Triangle, premium: ArrayLike | None, has_claims: Bools
) -> tuple[Floats, bool, tuple[Note, ...]]:
    """Each origin's premium for its whole period, if all have one. Otherwise 1 for each origin that has had claims."""
    origins = np.array(triangle.origins)
    notes: tuple[Note, ...] = ()
    if premium is not None:
        earned = per_origin(triangle, "premium", premium).copy()
        earned[-1] /= triangle.elapsed if triangle.latest_index[-1] == 0 else 1
        missing = has_claims & (earned == 0)
        if not missing.any():
            return earned, True, notes
        message = f"Origin {listing(origins[missing])} has claims but no premium, so no premium is used."
        notes = (Note("premium_unused", message),)
    empty = ~has_claims & ~triangle.past[:, -1]
    if empty.any():
        message = f"Origin {listing(origins[empty])} has nothing so far, so without premiums it gets no reserve."
        notes += (Note("empty_origin", message),)
    return has_claims.astype(float), False, notes


def _developed(triangle: Triangle, choices: Choices, pattern: Pattern) -> Floats:
    """The share of the ultimate at each development by volume averages, to start from. A tail is one more."""
    unseen = {step: factor for step, factor in choices.factors.items() if np.isnan(pattern.averages[step - 1])}
    ldf = fit_pattern(triangle, replace(choices, average="volume", factors=unseen, tail=1.0)).ldf
    if (ldf <= 0).any():
        step = (ldf <= 0).argmax()
        raise Refusal(f"the amounts sum to zero or less after development {step + 1}; exclude the ratios that fall")
    growth = np.concatenate([[1.0], np.nan_to_num(ldf, nan=1.0), [] if pattern.tail == 1 else [pattern.tail]]).cumprod()
    return growth / growth[-1]


def _cells(
    triangle: Triangle, pattern: Pattern, live: Bools, columns: int, unit: float, has_premium: bool
) -> ModelCells:
    """An origin is seen through its amount at the start of its first link ratio in use, and the increments in use."""
    tail = columns - triangle.cumulative.shape[1]
    used = np.pad(pattern.used, ((0, 0), (1, tail)))
    opening = np.where(used.any(axis=1), used.argmax(axis=1) - 1, triangle.latest_index)
    cumulative = np.pad(triangle.cumulative, ((0, 0), (0, tail)), constant_values=np.nan) / unit
    period = np.arange(columns) - _age(triangle)[:, None]
    period[:, columns - tail :] = np.maximum(period[:, columns - tail :], 1)
    return ModelCells(cumulative[live], opening[live], used[live], period[live], triangle.periods_per_year, has_premium)


def _age(triangle: Triangle) -> Ints:
    """Each origin's column at the valuation, counting on for those that have run off the triangle's edge."""
    at_edge = triangle.past[:, -1]
    return triangle.latest_index + np.where(at_edge, at_edge[::-1].cumsum()[::-1] - 1, 0)


def with_selections(latest: Floats, increments: Floats, future: Bools, pattern: Pattern) -> Floats:
    """The sum of the future increments, after each selected factor, and the tail, has replaced the model's own."""
    selected = dict(pattern.choices.factors) | ({} if pattern.tail == 1 else {len(pattern.ldf) + 1: pattern.tail})
    own = latest[:, None] + increments.cumsum(axis=1)
    amount = latest.copy()
    for column in range(1, own.shape[1]):
        if column in selected:
            amount = np.where(future[:, column], amount * selected[column], amount)
        else:
            before = own[:, column - 1]
            amount += increments[:, column] * np.divide(amount, before, out=np.ones_like(amount), where=before > 0)
    return amount - latest


def limits(triangle: Triangle, pattern: Pattern) -> Iterator[Note]:
    """What the model ignores, and where it assumes more than it measures."""
    if pattern.choices.average != "volume":
        message = (
            f"The calibrated model weighs the link ratios itself, and ignores the {pattern.choices.average} average."
        )
        yield Note("choice_ignored", message, "info")
    if pattern.tail != 1 or np.isnan(pattern.averages[triangle.latest_index.min() :]).any():
        message = (
            f"Development that no link ratio shows, such as a tail, is given a standard deviation of at least "
            f"{UNSEEN:.0%} of its amount. That is an assumption, which no back-test supports."
        )
        yield Note("tail_error", message, "info")
    if pattern.used.sum() < FEW_RATIOS:
        message = (
            f"With only {pattern.used.sum()} link ratios, the calibrated range rests mostly on the model's prior "
            "assumptions, and little on this triangle."
        )
        yield Note("few_ratios", message, "info")
