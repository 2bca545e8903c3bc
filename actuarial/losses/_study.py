"""Aggregate loss from a claim count and a claim size, by any method, on a grid that need not be given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.losses._aggregate import Aggregate, Moments, NormalPower, compound_moments, exact_moments, infinite_notes
from actuarial.losses._checks import checked, vector
from actuarial.losses._compound import compound
from actuarial.losses._counts import Count, require_count
from actuarial.losses._discrete import MOST_GRID_POINTS, NEGLIGIBLE, mean_survival, require_points
from actuarial.losses._distribution import Distribution
from actuarial.losses._empirical import Losses
from actuarial.text import listing

METHODS = ("fft", "panjer", "convolution", "normal", "normal_power", "simulation")
MOST_CLAIMS = 10**9  # in one simulation
HIGHEST_LEVEL = 0.999999
GRID_TOLERANCE = 0.002  # the promised relative error of VaR and TVaR
AIM = GRID_TOLERANCE / 4
_TRIAL_POINTS = 2**12
STUDY_LEVELS = (0.5, 0.75, 0.9, 0.95, 0.99, 0.995)


def aggregate_loss(
    frequency: Count,
    severity: Distribution,
    *,
    method: str = "fft",
    levels: Sequence[float] = STUDY_LEVELS,
    step: float | None = None,
    points: int | None = None,
    draws: int = 100_000,
    seed: int | np.random.Generator = 1,
) -> Aggregate | NormalPower:
    """The distribution of the sum of a `frequency` number of independent claims of size `severity`.

    "fft", "panjer" and "convolution" discretise the claim size so as to keep its mean. Unless `step` or `points` is
    given, the step is halved until VaR and TVaR settle at all `levels`: to 0.2% or better at the highest, or the call
    is refused, and with a note where a lower one falls short. "normal" and "normal_power" use the exact moments.
    "simulation" uses `draws` and `seed`.
    """
    require_choice("method", method, METHODS)
    points = None if points is None else require_points(points)
    step = None if step is None else checked("step", step, "positive")
    model = compound_model(frequency, severity, levels)
    if method == "simulation":
        return of_draws(simulated_totals(model, draws, np.random.default_rng(seed)), model.moments)
    if method in ("normal", "normal_power"):
        needed = model.moments[: 2 if method == "normal" else 3]
        if np.inf in needed:
            moment = ("mean", "variance", "skewness")[needed.index(np.inf)]
            raise Refusal(f"the {moment} of the total is infinite, so it cannot be approximated: use fft")
        return NormalPower(*needed)

    length = model.length()
    if step is None and points is None:
        result = model.refine(length, 2**20 if method == "fft" else 0)
        if method != "fft":
            result = replace(model.on_grid(result.support[1], len(result.pmf), method), errors=result.errors)
    else:
        points = points or require_points(np.ceil(length / (step or 1)) + 1)
        result = model.on_grid(step or length / points, points, method)
        result = replace(result, errors=model.compare(result, model.refine(length, 2**18)))
    return replace(result, notes=infinite_notes(result.mean, result.variance) + result.notes + model.check(result))


def grid_points(
    frequency: Count, severity: Distribution, *, step: float, levels: Sequence[float] = STUDY_LEVELS
) -> int:
    """The points that `aggregate_loss` would use with this step. Past the limit it is refused, before any real work."""
    length = compound_model(frequency, severity, levels).length()
    return require_points(np.ceil(length / checked("step", step, "positive")) + 1)


def compound_model(frequency: Count, severity: Distribution, levels: Sequence[float]) -> "CompoundModel":
    require_count(frequency)
    if not isinstance(severity, Distribution):
        raise Refusal("severity must be a distribution: give probabilities on a grid to panjer, fft or convolve")
    wanted = np.unique(vector("levels", levels, "above 0 and below 1"))
    return CompoundModel(frequency, severity, exact_moments(frequency, severity), wanted)


@dataclass(frozen=True, eq=False)
class CompoundModel:
    frequency: Count
    severity: Distribution
    moments: Moments
    levels: Floats

    def on_grid(self, step: float, points: int, method: str = "fft") -> Aggregate:
        """Claims beyond the grid are left out, which changes no probability on it."""
        edges = step * np.arange(points + 1, dtype=np.float64)
        probes = np.append(np.geomspace(1, points, 64).astype(int), points)
        cells = probes[self.severity.survival(edges[probes]) * self.frequency.mean < 1e-30].min(initial=points)
        above = np.append(mean_survival(self.severity, edges[: cells + 1]), np.zeros(int(cells < points)))
        g, method, notes = compound(method, self.frequency, np.append(1.0, above[:-1]) - above, points)
        mean, variance, skewness = self.moments
        return Aggregate(
            method=method,
            support=edges[:-1],
            pmf=g,
            step=float(step),
            mean=mean,
            variance=variance,
            skewness=skewness,
            notes=notes,
        )

    @property
    def nil(self) -> float:
        """Pr(T = 0), exactly."""
        return self.frequency.pgf(self.severity.cdf(0))

    def length(self) -> float:
        """How far the grid must go: until it holds all the probability or, for a heavy tail, far past the top VaR."""
        top = self.levels[-1]
        claims = self.frequency.mean
        paying = self.severity.survival(0)
        if top > HIGHEST_LEVEL:
            raise Refusal(f"rounding hides the tail of a grid beyond level {HIGHEST_LEVEL}: ask for a lower level")
        if claims * paying == 0:
            return 1.0
        rare = np.array([min((1 - top) / claims, paying / 2)])
        with np.errstate(all="ignore"):
            large = float(self.severity._quantile(1 - rare, rare)[0])
        if not large < 1e100:
            raise Refusal(f"claims of {large:.1e} are likely enough to matter: check the tail, or limit each claim")
        first, second = (self.severity.limited_moment(large, order) for order in (1, 2))
        mean, variance, _ = compound_moments(self.frequency._cumulants(), (first, second, np.inf))
        guess = length = large + mean + 8 * variance**0.5 or 1.0
        while True:
            trial = self.on_grid(length / _TRIAL_POINTS, _TRIAL_POINTS)
            if trial.missing_mass < (1 - top) / 2:
                reach = 4 * guess if top <= self.nil else trial.quantile(top)
                if trial.missing_mass < NEGLIGIBLE / 10 or length > 8 * reach:
                    return length
            length *= 1.5

    def first_step(self, length: float) -> float:
        """A coarse one, whose halves put the likeliest amount, such as a limit, on the grid."""
        atoms = {x: mass for x, mass in self.severity.atoms.items() if x > 0}
        unit = max(atoms, key=atoms.__getitem__, default=1.0)
        if all(x % 1 == 0 and x < 2**53 for x in atoms):
            unit = float(np.gcd.reduce([int(x) for x in atoms] or [1]))
        return unit * 2 ** np.floor(np.log2(length / _TRIAL_POINTS / unit))

    def refine(self, length: float, affordable: int) -> Aggregate:
        """Halve the step until the top level settles, and the others too while the grid is of affordable size.

        The error falls at least as fast as the root of the step, so it is at most 1 / (√2 - 1) times the last change.
        """
        step = self.first_step(length)
        coarse = self.on_grid(step, int(length / step) + 2)
        top = self.levels[-1]
        while True:
            if top > self.nil:  # a large grid spends its points below the top VaR, not far above it
                reach = 16 if len(coarse.pmf) < 2**16 else 2 if len(coarse.pmf) < 2**19 else 1.05
                length = min(length, reach * (coarse.quantile(top) + step))
            step /= 2
            fine = self.on_grid(step, int(length / step) + 2)
            errors = self.compare(coarse, fine, 1 / (2**0.5 - 1))
            worst = max(errors.values()) if 2 * len(fine.pmf) <= affordable else errors[top]
            full = 2 * len(fine.pmf) > MOST_GRID_POINTS
            if worst <= AIM or (full and worst <= GRID_TOLERANCE):
                return replace(fine, errors=errors)
            if full:
                raise Refusal(
                    f"the limit of {MOST_GRID_POINTS:,} points leaves an error of {worst:.2%} at level {top:g}: "
                    "use the normal power approximation, or model the large claims apart"
                )
            coarse = fine

    def compare(self, rough: Aggregate, fine: Aggregate, factor: float = 1.0) -> dict[float, float]:
        """By level, a multiple of the relative gap in VaR or TVaR, plus what the finer step itself leaves open."""
        levels = self.levels[1 - self.levels >= rough.missing_mass]
        if not levels.size:
            raise Refusal(f"the grid ends at {rough.support[-1]:g}, short of every VaR: leave step or points out")
        var = fine.quantile(levels)
        step = fine.support[1]
        errors = (factor * abs(rough.quantile(levels) - var) + step / 2) / np.maximum(var, step)
        errors[levels <= self.nil] = 0.0
        if 0 < fine.mean < np.inf:
            errors = np.maximum(
                errors, factor * abs(rough.expected_shortfall(levels) / fine.expected_shortfall(levels) - 1)
            )
        return dict(zip(levels.tolist(), errors.tolist(), strict=True))

    def check(self, result: Aggregate) -> tuple[Note, ...]:
        """Hold the mass and mean of the grid against their exact values, and say what falls short."""
        end = result.support[-1]
        mass = float(result.pmf.sum())
        noise = 1e-8 + 1e-14 * self.frequency.mean * max(1, end / result.mean if result.mean else 1)
        if not (mass <= 1 + noise and result.mean_error >= -1e-6 - noise):
            raise Refusal(
                f"rounding has spoilt the grid: its probabilities add up to {mass:.9f} and its mean is off by "
                f"{-result.mean_error:.2g} of the exact one. Use another method"
            )
        notes = []
        if result.missing_mass > 1e-6 or result.mean_error > 1e-4:
            rest = f" and {result.mean_error:.2%} of the mean, which TVaR includes" if result.mean < np.inf else ""
            message = f"Beyond the end of the grid, {end:,.6g}, lie probability {result.missing_mass:.2g}{rest}."
            notes.append(Note("short_grid", message))
        rough = [f"{error:.2%} at {level:g}" for level, error in result.errors.items() if error > GRID_TOLERANCE]
        if rough:
            message = f"With a step of {result.step:.6g}, VaR or TVaR may be off by {listing(rough)}."
            notes.append(Note("coarse_grid", message))
        return tuple(notes)


def simulated_totals(model: CompoundModel, draws: int, rng: np.random.Generator) -> Floats:
    """Draw each year's count and then its claims, a million claims at a time."""
    draws = int(checked("draws", draws, "a whole number above 0"))
    work = draws * max(model.frequency.mean, 20)
    if work > MOST_CLAIMS:
        raise Refusal(
            f"{draws:,} draws mean {work:.1e} claims, past the limit of {MOST_CLAIMS:.0e}: use fft, or fewer draws"
        )
    ends = model.frequency.sample(draws, seed=rng).cumsum()
    totals = np.zeros(draws)
    for first in range(0, ends[-1], 2**20):
        claims = model.severity.sample(min(2**20, ends[-1] - first), seed=rng)
        low, high = np.searchsorted(ends, [first, first + len(claims) - 1], "right")
        years = np.arange(low, high + 1)
        counts = np.diff(ends[years].clip(first, first + len(claims)), prepend=first)
        totals += np.bincount(np.repeat(years, counts), claims, draws)
    return totals


def of_draws(totals: Floats, moments: Sequence[float]) -> Aggregate:
    """The distribution of simulated totals. It has their moments, unless the model's `moments` are infinite."""
    sample = Losses(totals).empirical()
    mean, variance, skewness = (
        exact if exact == np.inf else getattr(sample, name)
        for name, exact in zip(("mean", "variance", "skewness"), moments, strict=True)
    )
    notes = infinite_notes(mean, variance)
    if mean < variance == np.inf:
        message = "With an infinite variance the simulated mean and TVaR settle very slowly, and are usually too low."
        notes += (Note("infinite_moment", message),)
    return Aggregate(
        method="simulation",
        support=sample.support,
        pmf=sample.pmf,
        step=None,
        mean=mean,
        variance=variance,
        skewness=skewness,
        notes=notes,
    )
