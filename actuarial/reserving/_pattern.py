"""The development pattern: link ratios averaged under the actuary's choices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from actuarial._common import Bools, Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.reserving._tail import TAIL_YEARS, Curve, TailFit, fit_tail
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing

WEIGHT_POWER = {"simple": 0, "volume": 1, "regression": 2}  # Mack's alpha


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The actuary's choices for the pattern. Developments count from 1 and name the age a ratio starts from.

    ``n_periods`` keeps the newest ratios of each column. ``exclude`` then removes (origin, development) pairs, and the
    window is not refilled. ``factors`` replaces the average of a development. ``tail`` is a factor, a curve to
    fit, or a curve that is fitted already. These hold for one triangle; a ``Judgement`` says the same by age.

    Inside a year, the accidents of an origin's first months are older than the rest, and have less of the tail to come.
    Their tail is ``same_months_tail_ratio`` times that of whole origins, held between 1 and that tail.
    """

    average: Literal["volume", "simple", "regression"] = "volume"
    n_periods: int | None = None
    exclude: Sequence[tuple[object, int]] = ()
    factors: Mapping[int, float] = field(default_factory=dict)
    tail: float | Curve | TailFit = 1.0
    same_months_tail_ratio: float = 1.0
    drop: tuple[int, int] = (0, 0)  # of each column's ratios that are left, so many of the highest and of the lowest
    even_accidents: bool = False  # the open origin's share is the part of its year that has passed, and is not measured

    def __post_init__(self) -> None:
        require_choice("average", self.average, WEIGHT_POWER)
        if self.n_periods is not None and self.n_periods < 1:
            raise Refusal(f"n_periods must be 1 or more, not {self.n_periods}")
        stated_tail = [] if isinstance(self.tail, str | TailFit) else [self.tail]
        for factor in [*self.factors.values(), *stated_tail]:
            if not 0 < factor < np.inf:
                raise Refusal(f"a selected factor or tail must be a positive number, not {factor}")


@dataclass(frozen=True, eq=False)
class PartYear:
    """How much of the newest origin's projected year has happened, by factors without the actuary's selections."""

    whole_year: float  # its factor to ultimate, which includes accidents yet to happen
    so_far: float  # the same for its accidents so far
    # Per step; None where there is no same-months triangle, and accidents are taken to fall evenly.
    same_months_averages: Floats | None = None
    whole_year_ldf: Floats | None = None
    same_months_ldf: Floats | None = None
    same_months_tail: float = 1.0

    @property
    def share(self) -> float:
        """The ultimate of its accidents so far, over that of its whole year."""
        return self.so_far / self.whole_year


@dataclass(frozen=True, eq=False)
class Pattern:
    """Development factors. A step that no origin has ahead of it may have none, and is then NaN."""

    choices: Choices
    used: Bools  # origin by step: the link ratios behind the averages
    averages: Floats  # per step, before any selected factor
    ldf: Floats  # per step
    tail_factors: Floats  # per period beyond the triangle; a stated tail takes one period
    scale: Floats  # per origin: the share of its projected development that is for accidents up to the valuation
    notes: tuple[Note, ...]
    part_year: PartYear | None = None

    @property
    def tail(self) -> float:
        """The factor from the last development to ultimate."""
        return float(self.tail_factors.prod())

    @property
    def cdf(self) -> Floats:
        """The factor from each development to ultimate."""
        return _to_ultimate(self.ldf, self.tail)

    @property
    def share(self) -> Floats:
        """Per origin: the share of its projected ultimate that is for accidents up to the valuation."""
        share = np.ones(len(self.used))
        if self.part_year:
            share[-1] = self.part_year.share
        return share

    def to_ultimate(self, triangle: Triangle) -> Floats:
        """Each origin's factor from its latest amount to the ultimate of its accidents so far."""
        return self.share * self.cdf[triangle.latest_index]


def fit_pattern(triangle: Triangle, choices: Choices | None = None) -> Pattern:
    """Average the link ratios F[i, k] = C[i, k+1] / C[i, k] that the choices keep.

        f[k] = sum_i C[i, k]^a F[i, k] / sum_i C[i, k]^a,    a = 0 (simple), 1 (volume) or 2 (regression)

    The volume average is a ratio of sums, so it keeps an origin that starts from zero. Mack (1999).
    """
    choices = choices or Choices()
    used, averages, ldf = step_factors(triangle, choices)
    _require_factors(triangle, used, ldf)

    notes = []
    from_zero = used & (triangle.cumulative[:, :-1] == 0)
    if choices.average != "volume" and from_zero.any():
        message = f"The average leaves out ratios that start from zero: {triangle.name_cells(from_zero)}."
        notes.append(Note("ratio_from_zero", message))
    tail = choices.tail
    if isinstance(tail, str):
        ages = triangle.ages[:-1] / triangle.period_months
        whole_origins = ages >= 1  # inside a year, the first factor is mostly accidents yet to happen
        tail = fit_tail(ldf, tail, periods=TAIL_YEARS * triangle.periods_per_year, ages=ages, weights=whole_origins)
    if isinstance(tail, TailFit):
        tail_factors = tail.factors
        notes += tail.notes
    else:
        tail_factors = np.array([] if tail == 1 else [tail], dtype=float)
    pattern = Pattern(choices, used, averages, ldf, tail_factors, np.ones(len(triangle.origins)), tuple(notes))
    return _without_future_accidents(triangle, pattern)


def step_factors(triangle: Triangle, choices: Choices) -> tuple[Bools, Floats, Floats]:
    """The link ratios used, their averages, and those with the selected factors in place; NaN where there is none."""
    used = _used_ratios(triangle, choices)
    averages = average_ratios(triangle.cumulative, used, choices)
    ldf = averages.copy()
    for development, factor in choices.factors.items():
        if not 1 <= development <= len(ldf):
            raise Refusal(f"a factor is selected for development {development}, but there are {len(ldf)} steps")
        ldf[development - 1] = factor
    return used, averages, ldf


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
    return used & ~dropped_ratios(triangle, used, *choices.drop) if any(choices.drop) else used


def dropped_ratios(triangle: Triangle, among: Bools, high: int, low: int) -> Bools:
    """The highest and lowest of each column that has more ratios than that. A ratio from zero is not ranked."""
    dropped = np.zeros_like(among)
    ratios = triangle.link_ratios.round(12)  # equal ratios rank by origin, whatever the rounding of their division
    for step in range(among.shape[1]):
        rows = np.flatnonzero(among[:, step] & np.isfinite(ratios[:, step]))
        if len(rows) > high + low:
            ranked = rows[np.argsort(ratios[rows, step], kind="stable")]
            dropped[[*ranked[:low], *ranked[len(rows) - high :]], step] = True
    return dropped


def average_ratios(cumulative: Floats, used: Bools, choices: Choices) -> Floats:
    """Per step, the chosen average of the link ratios used."""
    start = np.where(used, cumulative[:, :-1], 0.0)
    end = np.where(used, cumulative[:, 1:], 0.0)
    if choices.average == "simple":
        end = np.divide(end, start, out=np.zeros_like(end), where=start != 0)
        start = (start != 0).astype(float)
    elif choices.average == "regression":
        end = start * end
        start = start * start
    weight = start.sum(axis=0)
    return np.divide(end.sum(axis=0), weight, out=np.full(weight.shape, np.nan), where=weight > 0)


def _require_factors(triangle: Triangle, used: Bools, ldf: Floats) -> None:
    for step in np.flatnonzero(np.isnan(ldf)):
        waiting = [triangle.origins[row] for row in np.flatnonzero(triangle.latest_index <= step)]
        if waiting:
            cause = "its starting amounts sum to zero or less" if used[:, step].any() else "no link ratio is left"
            raise Refusal(
                f"development {step + 1} has no factor, as {cause}, so origin {listing(waiting)} and the total "
                "cannot be projected; select a factor for it"
            )


def _to_ultimate(ldf: Floats, tail: float) -> Floats:
    return np.append(ldf, tail)[::-1].cumprod()[::-1]


def _without_future_accidents(triangle: Triangle, pattern: Pattern) -> Pattern:
    """Cut the newest origin's ultimate, which is projected for a whole year, down to its accidents so far.

        ultimate = latest * factor to ultimate * share,    share = same-months factor / whole-year factor

    The share is measured without selected factors, so x% on a factor is x% on the ultimate. Without a same-months
    triangle it is the share of the year that has elapsed.
    """
    step = triangle.latest_index[-1]
    is_even = pattern.choices.even_accidents
    if triangle.elapsed == 1 or (step == len(pattern.ldf) and not is_even):
        return pattern
    notes = pattern.notes
    whole_year = float(pattern.cdf[step])
    if triangle.same_months is not None and (step or not is_even) and not np.isnan(pattern.averages[step]):
        part_year = _by_same_months(triangle.same_months, pattern, step)
    elif step == 0:
        part_year = PartYear(whole_year, (_even_share(triangle) if is_even else triangle.elapsed) * whole_year)
        message = (
            f"Origin {triangle.origins[-1]} is taken as {triangle.elapsed:.0%} of its projected full-year ultimate, "
            "which assumes that accidents fall evenly through the year."
        )
        notes += (Note("even_accidents", message, "info" if is_even else "warning"),)
    else:
        return pattern
    if not part_year.whole_year:
        raise Refusal(
            f"the factors ahead of origin {triangle.origins[-1]} multiply to nil; exclude the link ratios that end at "
            "nil"
        )
    scale = pattern.scale.copy()
    if whole_year != 1:
        scale[-1] = (part_year.share * whole_year - 1) / (whole_year - 1)
    return replace(pattern, scale=scale, notes=notes, part_year=part_year)


def _even_share(triangle: Triangle) -> float:
    """The part e of the year that has had accidents; or more, where a movement follows them on to a later age t.

    A stated pattern grows with t^2 in the first year, and t^2 - (t - e)^2 of that belongs to those accidents.
    """
    age = triangle.ages[0] / triangle.period_months
    return triangle.elapsed if np.isclose(age, triangle.elapsed) else float(age**2 / (2 * age - triangle.elapsed))


def _by_same_months(same_months: Floats, pattern: Pattern, step: int) -> PartYear:
    """Where a triangle has no average of its own for a step, it takes the other's factor."""
    averages = average_ratios(same_months, pattern.used, pattern.choices)
    whole_year_ldf = np.where(np.isnan(pattern.averages), pattern.ldf, pattern.averages)
    same_months_ldf = np.where(np.isnan(averages), whole_year_ldf, averages)
    same_months_tail = float(np.median([1, pattern.tail * pattern.choices.same_months_tail_ratio, pattern.tail]))
    return PartYear(
        whole_year=float(_to_ultimate(whole_year_ldf, pattern.tail)[step]),
        so_far=float(_to_ultimate(same_months_ldf, same_months_tail)[step]),
        same_months_averages=averages,
        whole_year_ldf=whole_year_ldf,
        same_months_ldf=same_months_ldf,
        same_months_tail=same_months_tail,
    )
