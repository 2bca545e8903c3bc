"""Back-tests: a prediction scored against what followed, and many such scores summed up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Ints, Refusal
from actuarial._notes import Note
from actuarial.reserving._cash_flows import cash_flows
from actuarial.reserving._methods.mack import mack
from actuarial.reserving._open_origin import open_origin
from actuarial.reserving._pattern import WEIGHT_POWER, Choices
from actuarial.reserving._result import LEVELS, Reserves
from actuarial.reserving._run_off import RunOff
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing


@dataclass(frozen=True, eq=False, kw_only=True)
class Score:
    """The development since a valuation, all origins together, beside what was predicted for the same cells."""

    outcome: float
    expected: float
    quantiles: Floats | None  # at 0.005, 0.010, ... 0.995; None for a method without a range
    share_seen: float = 1.0  # of the predicted development; below 1, ``expected`` and ``quantiles`` are approximate
    beyond: float = 0.0  # what followed the last development that the prediction saw; it is not in the outcome
    notes: tuple[Note, ...] = ()

    @property
    def percentile(self) -> float | None:
        """The outcome's level: the middle of the step between the quantiles on either side, from 0.0025 to 0.9975."""
        if self.quantiles is None:
            return None
        return float((self.quantiles < self.outcome).sum() + (self.quantiles <= self.outcome).sum() + 1) / 400

    @property
    def crps(self) -> float:
        """The mean pinball loss over the quantiles. That is half the CRPS integral, or of a point's absolute error."""
        error = self.outcome - (self.expected if self.quantiles is None else self.quantiles)
        return float(np.maximum(LEVELS * error, (LEVELS - 1) * error).mean())


@dataclass(frozen=True, eq=False, kw_only=True)
class Scorecard:
    """One method's scores over many triangles. The figures on percentiles count only the scores with a range."""

    count: int
    with_range: int
    crps: float  # the sum of each CRPS over its size
    bias: float  # the mean of expected less outcome, over size: positive where the predictions were too high
    inside_90: float | None = None  # the share of outcomes from the 5th to the 95th percentile
    above_995: float | None = None
    ks_distance: float | None = None  # of the percentiles from the uniform distribution
    ks_critical: float | None = None  # at 5%, for independent triangles


def score_run_off(predicted: Reserves, triangle: Triangle, later: Triangle, choices: Choices | None = None) -> Score:
    """Score what was ``predicted`` from ``triangle`` against ``later``, the same origins at the same ages and beyond.

    Where every origin has reached the triangle's last development and there is no tail, the outcome meets the method's
    own total and quantiles. Until then only the cells seen are scored, against

        expected = the method's reserves, spread over the cells as ``cash_flows`` does
        quantile = expected + (the method's quantile - its reserve) * Mack's error of those cells / of the whole

    This keeps the method's level, width and shape, and borrows the timing from chain ladder. Where Mack refuses, the
    ratio of errors is the root of the share seen. ``choices`` must be those behind the prediction, and default to
    those of its ``pattern``, if it has one. A tail is never scored. A range that is centred elsewhere than on the
    reserve keeps that gap, times the share seen.
    """
    own = predicted.pattern.choices if predicted.pattern else Choices()
    choices = choices or own
    if predicted.origins != triangle.origins or (own.tail != 1 and own.tail != choices.tail):
        raise Refusal("the prediction comes from another triangle or tail; give the choices and the triangle behind it")
    if isinstance(predicted, RunOff):
        predicted = predicted.within_triangle()
        choices = replace(choices, tail=1.0)
    reached, outcome, beyond, notes = _since(triangle, later)
    to_come = predicted.ultimate - predicted.latest  # the reserve of an incurred triangle has case reserves too
    flows = cash_flows(replace(predicted, reserve=to_come), triangle, choices)
    seen = np.arange(flows.shape[1]) < (reached - triangle.latest_index)[:, None]
    expected = float(to_come.sum())
    share = 1.0
    narrowing = 1.0
    if choices.tail != 1 or (reached < triangle.cumulative.shape[1] - 1).any():
        expected = float(flows[seen].sum())
        share = float(np.abs(flows[seen]).sum() / np.abs(flows).sum()) if flows.any() else 1.0
        narrowing = _narrowing(triangle, choices, reached) or np.sqrt(share)
    quantiles = None
    if predicted.total_std_error is not None:
        centre = expected + share * (predicted.centre - predicted.total_reserve)
        quantiles = centre + narrowing * (predicted.quantiles(LEVELS) - predicted.centre)
    return Score(outcome=outcome, expected=expected, quantiles=quantiles, share_seen=share, beyond=beyond, notes=notes)


def scorecard(scores: Sequence[Score], *, size: ArrayLike) -> Scorecard:
    """Sum up one method's scores. ``size`` makes the triangles comparable: each one's total premium, or else claims.

    For sorted percentiles u[1..n], the Kolmogorov-Smirnov distance is max(i / n - u[i], u[i] - (i - 1) / n).
    """
    sizes = np.asarray(size, dtype=float)
    count = len(scores)
    if not count or sizes.shape != (count,) or not (np.isfinite(sizes) & (sizes > 0)).all():
        raise Refusal("a scorecard needs at least one score, and a positive size for each")
    levels = np.sort([level for score in scores if (level := score.percentile) is not None])
    card = Scorecard(
        count=count,
        with_range=len(levels),
        crps=float(np.sum([score.crps for score in scores] / sizes)),
        bias=float(np.mean([score.expected - score.outcome for score in scores] / sizes)),
    )
    count = len(levels)
    if not count:
        return card
    from scipy.stats import kstwo  # slow to import

    uniform = (np.arange(count) + 0.5) / count
    return replace(
        card,
        inside_90=float(((levels >= 0.05) & (levels <= 0.95)).mean()),
        above_995=float((levels > 0.995).mean()),
        ks_distance=float(np.abs(levels - uniform).max() + 0.5 / count),
        ks_critical=float(kstwo.isf(0.05, count)),
    )


def _since(triangle: Triangle, later: Triangle) -> tuple[Ints, float, float, tuple[Note, ...]]:
    """The last column of the triangle in which each origin is now known; the development up to there, and beyond."""
    missing = [origin for origin in triangle.origins if origin not in later.origins]
    if missing:
        raise Refusal(f"the later triangle lacks origin {listing(missing)}; give one with all the earlier origins")
    if later.periods_per_year != triangle.periods_per_year or abs(later.elapsed - triangle.elapsed) > 0.01:
        raise Refusal("the later triangle has other ages; cut it at the same grain and the same time of year")
    rows = [later.origins.index(origin) for origin in triangle.origins]
    origins = np.array(triangle.origins)
    cells = later.cumulative[rows]
    columns = triangle.cumulative.shape[1]
    notes = []
    if triangle.elapsed < 1 and triangle.latest_index[-1] == 0:
        cells[-1] = np.nan if later.same_months is None else later.same_months[rows[-1]]
        if later.same_months is None:
            message = f"Origin {origins[-1]} is not scored, as its later cells include later accidents."
            notes.append(Note("not_scored", message))
    older = [later.origins[row] for row in range(rows[0]) if np.nan_to_num(later.cumulative[row]).any()]
    if older:
        message = f"Origin {listing(older)} had no claims to predict from, and its later ones are not scored."
        notes.append(Note("not_scored", message))
    late = (row[~np.isnan(row)] for row in cells[:, columns - 1 :])
    beyond = float(sum(row[-1] - row[0] for row in late if len(row)))
    if beyond:
        message = (
            f"Another {beyond:,.2f} came after development {columns}, the last that the prediction saw. It is not "
            "scored, and only a tail allows for it."
        )
        notes.append(Note("not_scored", message))

    column = np.arange(min(columns, cells.shape[1]))
    known = ~np.isnan(cells[:, :columns])
    new = known & (column > triangle.latest_index[:, None])
    if not new.any():
        raise Refusal("the later triangle has no cell that the prediction had not seen; give a later one")
    restated = known & ~np.isclose(cells[:, :columns], triangle.cumulative[:, column], rtol=1e-9, atol=0)
    restated = (restated & (column == triangle.latest_index[:, None])).any(axis=1)
    if restated.any():
        message = f"Origin {listing(origins[restated])} has been restated since, which counts as development."
        notes.append(Note("restated", message))
    reached = np.where(new, column, triangle.latest_index[:, None]).max(axis=1)
    moved = np.flatnonzero(new.any(axis=1))
    return reached, float((cells[moved, reached[moved]] - triangle.latest[moved]).sum()), beyond, tuple(notes)


def _narrowing(triangle: Triangle, choices: Choices, reached: Ints) -> float | None:
    """Mack's error of the development up to the columns reached, over that to ultimate; None where he gives none.

    A step adds sigma^2 sum_i C[i]^(2-a) g[i]^2 + se(f)^2 (sum_i C[i] g[i])^2, where g[i] is the growth that follows it.
    """
    try:
        whole = mack(triangle, choices)
    except Refusal:
        return None
    assert whole.pattern is not None
    ldf = whole.pattern.ldf
    power = 2 - WEIGHT_POWER[choices.average]
    weight = open_origin(triangle, whole.pattern).weight
    variance = 0.0
    for step in range(triangle.latest_index.min(), reached.max()):
        rows = np.flatnonzero((triangle.latest_index <= step) & (step < reached))
        amount = whole.latest[rows] * [ldf[start:step].prod() for start in triangle.latest_index[rows]]
        growth = weight[rows] * [ldf[step + 1 : end].prod() for end in reached[rows]]
        variance += whole.sigma[step] ** 2 * amount**power @ growth**2
        variance += (whole.factor_std_error[step] * amount @ growth) ** 2
    return float(np.sqrt(variance) / whole.total_std_error) if whole.total_std_error else None
