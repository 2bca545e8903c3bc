"""The over-dispersed Poisson (ODP) model behind chain ladder: fitted cells, residuals and analytic errors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from actuarial._common import Bools, Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._open_origin import open_origin
from actuarial.reserving._pattern import Choices, Pattern
from actuarial.reserving._result import Reserves
from actuarial.reserving._triangle import Triangle
from actuarial.reserving._variation import tail_variation
from actuarial.text import listing

Dispersion = Literal["by_development", "single"]
ROUNDING = 1e-12  # a difference below this share of its terms is nil


@dataclass(frozen=True, eq=False)
class OdpModel:
    """Chain ladder as a model of independent cells. With a tail, it is the last entry of each per-step array."""

    best: Reserves  # chain ladder under the actuary's choices
    pattern: Pattern
    linked: Bools  # the cells that end a link ratio in use
    fitted: Floats  # m; NaN outside the model
    pearson: Floats  # (X - m) / sqrt|m|; NaN also where m is nil
    dispersion: Floats  # per development
    degrees_of_freedom: int
    average_growth: Floats  # per step without the tail: the volume-weighted factor less 1; 0 where there is none
    fitted_volume: Floats  # likewise: the fitted amounts from which the ratios in use start
    growth: Floats  # per step: the factor that projects, less 1
    step_dispersion: Floats  # per step: of the payments it brings
    tail_std_error: float
    notes: tuple[Note, ...]

    @property
    def residuals(self) -> Floats:
        """(X - m) / sqrt(phi |m|); NaN where the model gives a cell no variance."""
        return self.pearson / np.sqrt(np.where(self.dispersion > 0, self.dispersion, np.nan))

    @property
    def cell_variance(self) -> Floats:
        """phi |m|; 0 outside the model."""
        return np.nan_to_num(self.dispersion * np.abs(self.fitted))


@dataclass(frozen=True, eq=False, kw_only=True)
class OdpResult(Reserves):
    """Reserves, with the fit behind them. Cells that the fit leaves out are NaN."""

    dispersion: Floats  # per development
    degrees_of_freedom: int
    fitted: Floats  # origin by development
    residuals: Floats  # origin by development, scaled by the dispersion


def fit_model(
    triangle: Triangle, choices: Choices | None, dispersion: Dispersion, tail_std_error: float | None = None
) -> OdpModel:
    """Fit E X = m, Var X = phi |m|, with m cast back from the latest diagonal by the volume-weighted factors.

        single:          phi    = sum (X - m)^2 / |m| / (N - p)
        by_development:  phi[j] = N / (N - p) * mean over the origins of (X - m)^2 / |m|

    A development with fewer than two cells takes the smaller phi of the two before it. England and Verrall (2002).

    A link ratio that is unknown, excluded or outside the window cuts its origin in two. Each part is cast back from
    its own last amount and starts with a cumulative amount as one cell, so the ratio reaches neither factor nor phi.
    """
    require_choice("dispersion", dispersion, ("by_development", "single"))
    if tail_std_error is not None and not 0 <= tail_std_error < np.inf:
        raise Refusal(f"tail_std_error must be zero or more, not {tail_std_error}")
    best = chain_ladder(triangle, choices)
    pattern = best.pattern
    assert pattern is not None
    linked, average_growth, amounts = _cast_back(triangle, pattern)
    volume = np.where(linked[:, 1:], amounts[:, :-1], 0.0).sum(axis=0)
    negative = linked[:, 1:].any(axis=0) & (volume <= 0)
    if negative.any():
        step = negative.argmax()
        raise Refusal(f"the fitted amounts of development {step + 1} sum to zero or less; exclude the negative origins")
    fitted = amounts.copy()
    fitted[:, 1:] = np.where(linked[:, 1:], amounts[:, :-1] * average_growth, amounts[:, 1:])
    observed = np.where(linked, triangle.incremental, triangle.cumulative)
    error = np.where(np.abs(observed - fitted) > ROUNDING * np.abs(amounts), observed - fitted, 0.0)
    live = np.abs(fitted) > 0
    pearson = error / np.sqrt(np.where(live, np.abs(fitted), np.nan))

    freedom = int((live & linked).sum() - (live & linked).any(axis=0).sum())
    if freedom < 1:
        raise Refusal("the ODP model has as many parameters as cells here; it needs two origins that move in one step")
    phi = _dispersions(pearson, freedom, dispersion)
    notes = list(best.notes)
    unexplained = ~live & (error != 0)
    if unexplained.any():
        message = (
            "These cells moved where the ODP model expects nothing, so their variation is not in its errors: "
            f"{triangle.name_cells(unexplained)}."
        )
        notes.append(Note("cells_left_out", message))
    if pattern.choices.average != "volume":
        message = (
            f"The {pattern.choices.average} average gives the reserve, but its error is measured with volume weights."
        )
        notes.append(Note("choice_ignored", message, "info"))
    certain = [step + 1 for step in np.flatnonzero(volume == 0) if step >= triangle.latest_index.min()]
    if certain:
        message = (
            f"The factor of development {listing(certain)} rests on no amounts in the triangle, and is taken as "
            "certain."
        )
        notes.append(Note("few_ratios", message))

    growth = pattern.ldf - 1
    step_dispersion = phi[1:]
    if pattern.tail != 1:
        growth = np.append(growth, pattern.tail - 1)
        step_dispersion = np.append(step_dispersion, phi[-1])
        if tail_std_error is None:
            factor_error = np.sqrt(phi[1:] * np.abs(average_growth) / np.where(volume > 0, volume, np.inf))
            _, tail_std_error, tail_notes = tail_variation(pattern, factor_error, factor_error)
            notes += tail_notes
    return OdpModel(
        best=best,
        pattern=pattern,
        linked=linked,
        fitted=fitted,
        pearson=pearson,
        dispersion=phi,
        degrees_of_freedom=freedom,
        average_growth=average_growth,
        fitted_volume=volume,
        growth=np.where(np.abs(growth) > ROUNDING, growth, 0.0),
        step_dispersion=step_dispersion,
        tail_std_error=float(tail_std_error) if tail_std_error and pattern.tail != 1 else 0.0,
        notes=tuple(notes),
    )


def odp(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    dispersion: Dispersion = "by_development",
    tail_std_error: float | None = None,
) -> OdpResult:
    """Chain ladder with the analytic prediction error of the ODP model. England and Verrall (2002).

        mean squared error = sum over future cells of phi |m| + sum over past cells of phi |m| (d reserve / d X)^2

    The second sum is the delta method, and equals the usual form in the covariance of the log-link model's parameters.
    """
    model = fit_model(triangle, choices, dispersion, tail_std_error)
    falling = np.flatnonzero(model.average_growth < 0)
    if len(falling):
        raise Refusal(
            f"the increments of development {listing(falling + 2)} sum to less than zero, so a log-link Poisson model "
            "has no fit; use the bootstrap or Mack's method"
        )
    best = model.best
    weight = open_origin(triangle, model.pattern).weight
    ahead = np.arange(len(model.growth)) >= triangle.latest_index[:, None]
    factors = np.where(ahead, 1 + model.growth, 1.0)
    ultimate = best.latest * factors.prod(axis=1)
    future = best.latest[:, None] * factors.cumprod(axis=1) * (1 - 1 / factors)
    process = weight**2 * (model.step_dispersion * np.abs(future)).sum(axis=1)

    # From here on, there is a row for each origin's reserve and a last one for the total.
    by_factor = _with_total(ahead * (weight * ultimate)[:, None] / factors)  # d reserve / d factor
    by_latest = _with_total(np.diag(weight * (factors.prod(axis=1) - 1)))  # d reserve / d latest amount
    of_the_tail = (by_factor[:, -1] * model.tail_std_error) ** 2
    variance = np.append(process, process.sum()) + of_the_tail + _of_past_cells(triangle, model, by_factor, by_latest)
    return OdpResult(
        origins=best.origins,
        latest=best.latest,
        ultimate=best.ultimate,
        reserve=best.reserve,
        std_error=np.sqrt(variance[:-1]),
        total_std_error=float(np.sqrt(variance[-1])),
        pattern=model.pattern,
        notes=model.notes,
        dispersion=model.dispersion,
        degrees_of_freedom=model.degrees_of_freedom,
        fitted=model.fitted,
        residuals=model.residuals,
    )


def _with_total(slopes: Floats) -> Floats:
    return np.vstack([slopes, slopes.sum(axis=0)])


def _of_past_cells(triangle: Triangle, model: OdpModel, by_factor: Floats, by_latest: Floats) -> Floats:
    """For each reserve, the sum over the past cells of phi |m| (d reserve / d X)^2.

    With g[k] = sum of the increments into k+1 / S[k], an increment X[i, k] reaches a reserve in three ways: it adds to
    its origin's latest amount; it adds 1 / S[k-1] to its own factor; and it takes g / S from each later factor whose
    volume it is in. The first and the last are gathered from the last development backwards.
    """
    steps = len(model.average_growth)
    volume = np.where(model.fitted_volume > 0, model.fitted_volume, np.inf)
    by_increment = by_factor[:, :steps] / volume
    cell_variance = model.cell_variance
    variance = np.zeros(len(by_latest))
    through_later_cells = np.zeros(by_latest.shape)  # by reserve and origin
    for column in range(steps, -1, -1):
        linked = model.linked[:, column]  # false throughout the first column
        through_later_cells = through_later_cells + by_latest * (triangle.latest_index == column)
        through_own_factor = by_increment[:, column - 1, None] * linked
        variance += ((through_later_cells + through_own_factor) ** 2 * cell_variance[:, column]).sum(axis=1)
        through_volume = -through_own_factor * model.average_growth[column - 1]
        through_later_cells = (through_later_cells + through_volume) * linked
    return variance


def _cast_back(triangle: Triangle, pattern: Pattern) -> tuple[Bools, Floats, Floats]:
    """The cells that end a link ratio in use, the volume-weighted factors less 1, and the fitted cumulative amounts."""
    cumulative = triangle.cumulative
    start = np.where(pattern.used, cumulative[:, :-1], 0.0).sum(axis=0)
    used = pattern.used & (start > 0)
    growth = np.where(used, np.diff(cumulative), 0.0).sum(axis=0) / np.where(start > 0, start, np.inf)
    growth[np.abs(growth) < ROUNDING] = 0.0
    bad = np.flatnonzero(growth <= -1) + 1
    if len(bad):
        raise Refusal(f"the factor of development {listing(bad)} is not positive, so the ODP model has no fit")
    linked = np.column_stack([np.zeros(len(used), dtype=bool), used])
    amounts = np.where(linked | (np.arange(linked.shape[1]) == triangle.latest_index[:, None]), cumulative, np.nan)
    for step in reversed(range(len(growth))):
        amounts[:, step] = np.where(used[:, step], amounts[:, step + 1] / (1 + growth[step]), amounts[:, step])
    return linked, growth, amounts


def _dispersions(pearson: Floats, freedom: int, dispersion: Dispersion) -> Floats:
    squares = np.nansum(pearson**2, axis=0)
    count = (~np.isnan(pearson)).sum(axis=0)
    phi = np.full(len(count), squares.sum() / freedom)
    if dispersion == "by_development":
        for column, cells in enumerate(count):
            if cells > 1:
                phi[column] = count.sum() / freedom * squares[column] / cells
            elif column:
                phi[column] = phi[max(column - 2, 0) : column].min()
    return phi
