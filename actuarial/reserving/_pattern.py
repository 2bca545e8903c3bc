"""The development pattern: link ratios averaged under the actuary's choices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from actuarial._common import Bools, Floats, Refusal, require_choice
from actuarial.reserving._tail import Curve, fit_tail
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing

WEIGHT_POWER = {"simple": 0, "volume": 1, "regression": 2}  # Mack's alpha


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The actuary's choices for the pattern. Developments count from 1 and name the age a ratio starts from.

    ``n_periods`` keeps the newest ratios of each column. ``exclude`` then removes (origin, development) pairs, and the
    window is not refilled. ``factors`` replaces the average of a development. ``tail`` is a factor or a curve.
    """

    average: Literal["volume", "simple", "regression"] = "volume"
    n_periods: int | None = None
    exclude: Sequence[tuple[object, int]] = ()
    factors: Mapping[int, float] = field(default_factory=dict)
    tail: float | Curve = 1.0

    def __post_init__(self) -> None:
        require_choice("average", self.average, WEIGHT_POWER)
        if self.n_periods is not None and self.n_periods < 1:
            raise Refusal(f"n_periods must be 1 or more, not {self.n_periods}")
        for factor in [*self.factors.values(), *([] if isinstance(self.tail, str) else [self.tail])]:
            if not 0 < factor < np.inf:
                raise Refusal(f"a selected factor or tail must be a positive number, not {factor}")


@dataclass(frozen=True, eq=False)
class Pattern:
    """Development factors. A step that no origin has ahead of it may have none, and is then NaN."""

    choices: Choices
    used: Bools  # origin by step: the link ratios behind the averages
    averages: Floats  # per step, before any selected factor
    ldf: Floats  # per step
    tail_factors: Floats  # per period beyond the triangle; a stated tail takes one period
    scale: Floats  # per origin: the share of its projected development that is for accidents up to the valuation
    notes: tuple[str, ...]

    @property
    def tail(self) -> float:
        """The factor from the last development to ultimate."""
        return float(self.tail_factors.prod())

    @property
    def cdf(self) -> Floats:
        """The factor from each development to ultimate."""
        return _to_ultimate(self.ldf, self.tail)

    def to_ultimate(self, triangle: Triangle) -> Floats:
        """Each origin's factor from its latest amount to the ultimate of its accidents so far."""
        return 1 + self.scale * (self.cdf[triangle.latest_index] - 1)


def fit_pattern(triangle: Triangle, choices: Choices | None = None) -> Pattern:
    """Average the link ratios F[i, k] = C[i, k+1] / C[i, k] that the choices keep.

        f[k] = sum_i C[i, k]^a F[i, k] / sum_i C[i, k]^a,    a = 0 (simple), 1 (volume) or 2 (regression)

    The volume average is a ratio of sums, so it keeps an origin that starts from zero. Mack (1999).
    """
    choices = choices or Choices()
    used = _used_ratios(triangle, choices)
    averages = _average(triangle.cumulative, used, choices)
    ldf = averages.copy()
    for development, factor in choices.factors.items():
        if not 1 <= development <= len(ldf):
            raise Refusal(f"a factor is selected for development {development}, but there are {len(ldf)} steps")
        ldf[development - 1] = factor
    _require_factors(triangle, used, ldf)

    notes = []
    if choices.average != "volume" and (from_zero := used & (triangle.cumulative[:, :-1] == 0)).any():
        notes.append(f"The average leaves out ratios that start from zero: {triangle.name_cells(from_zero)}.")
    if isinstance(choices.tail, str):
        fit = fit_tail(ldf, choices.tail)
        tail_factors = fit.factors
        notes += fit.notes
    else:
        tail_factors = np.array([] if choices.tail == 1 else [choices.tail], dtype=float)
    pattern = Pattern(choices, used, averages, ldf, tail_factors, np.ones(len(triangle.origins)), tuple(notes))
    return _without_future_accidents(triangle, pattern)


def _used_ratios(triangle: Triangle, choices: Choices) -> Bools:
    seen = triangle.past[:, 1:]
    known = ~np.isnan(triangle.cumulative[:, :-1] + triangle.cumulative[:, 1:])
    rank_from_newest = seen[::-1].cumsum(axis=0)[::-1]
    used = known & (rank_from_newest <= (choices.n_periods or len(seen)))
    for origin, development in choices.exclude:
        row = triangle.origins.index(str(origin)) if str(origin) in triangle.origins else None
        if row is None or not 1 <= development <= seen.shape[1] or not known[row, development - 1]:
            raise Refusal(
                f"the exclusion of origin {origin} at development {development} matches no link ratio; origins run "
                f"from {triangle.origins[0]} to {triangle.origins[-1]}, and a ratio needs both of its cells"
            )
        used[row, development - 1] = False
    return used


def _average(cumulative: Floats, used: Bools, choices: Choices) -> Floats:
    start, end = (np.where(used, cells, 0.0) for cells in (cumulative[:, :-1], cumulative[:, 1:]))
    if choices.average == "simple":
        start, end = (start != 0).astype(float), np.divide(end, start, out=np.zeros_like(end), where=start != 0)
    elif choices.average == "regression":
        start, end = start * start, start * end
    weight = start.sum(axis=0)
    return np.divide(end.sum(axis=0), weight, out=np.full(weight.shape, np.nan), where=weight > 0)


def _require_factors(triangle: Triangle, used: Bools, ldf: Floats) -> None:
    for step in np.flatnonzero(np.isnan(ldf)):
        if waiting := [triangle.origins[row] for row in np.flatnonzero(triangle.latest_index <= step)]:
            cause = "its starting amounts sum to zero or less" if used[:, step].any() else "no link ratio is left"
            raise Refusal(
                f"development {step + 1} has no factor, as {cause}, so origin {listing(waiting)} and the total "
                "cannot be projected; select a factor for it"
            )


def _to_ultimate(ldf: Floats, tail: float) -> Floats:
    return np.append(ldf, tail)[::-1].cumprod()[::-1]


def _without_future_accidents(triangle: Triangle, pattern: Pattern) -> Pattern:
    """Scale the newest origin, whose full-year projection includes accidents yet to happen.

    The scale is its reserve from the same-months triangle over its full-year reserve, both without selected factors.
    Where that cannot be had, the scale leaves the elapsed share of the full-year ultimate.
    """
    if triangle.elapsed == 1 or triangle.latest_index[-1] > 0 or not len(pattern.ldf):
        return pattern
    notes = pattern.notes
    if triangle.same_months is not None and not np.isnan(pattern.averages[0]):
        full_ldf = np.where(np.isnan(pattern.averages), pattern.ldf, pattern.averages)
        like_ldf = _average(triangle.same_months, pattern.used, pattern.choices)
        full = _to_ultimate(full_ldf, pattern.tail)[0]
        like = _to_ultimate(np.where(np.isnan(like_ldf), full_ldf, like_ldf), pattern.tail)[0]
    else:
        full = pattern.cdf[0]
        like = triangle.elapsed * full
        notes += (
            f"Origin {triangle.origins[-1]} is taken as {triangle.elapsed:.0%} of its projected full-year ultimate, "
            "which assumes that accidents fall evenly through the year.",
        )
    scale = pattern.scale.copy()
    scale[-1] = 1.0 if full == 1 else (like - 1) / (full - 1)
    return replace(pattern, scale=scale, notes=notes)
