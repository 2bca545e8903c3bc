"""A triangle's increments as the counts of a Poisson likelihood."""

from dataclasses import dataclass, replace

import numpy as np

from actuarial._common import Bools, Floats, Refusal
from actuarial._notes import Note
from actuarial._scipy import special
from actuarial.reserving._model_average import ignored
from actuarial.reserving._odp import fit_model
from actuarial.reserving._pattern import Choices, Pattern, fit_pattern
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing

ZERO_MEANS = {
    "origin": "it is given nothing",
    "development": "a model with a parameter for each development expects none there",
}
MOST_CELLS = 10_000  # of the whole square; the work grows about as their square


@dataclass(frozen=True, eq=False)
class Counts:
    """Increments in multiples of ``unit``."""

    values: Floats  # zero where not used
    used: Bools
    unit: float
    averages: Floats  # per step: the volume-weighted factor of the ratios in use
    pattern: Pattern  # under all the choices, for its tail and scale
    notes: tuple[Note, ...]

    @property
    def observed(self) -> Floats:
        """The counts; NaN where not used."""
        return np.where(self.used, self.values, np.nan)

    @property
    def log_factorials(self) -> float:
        """The sum of log y!, which is the constant of the likelihood. A negative count adds nothing to it."""
        return float(special.gammaln(np.maximum(self.values, 0) + 1).sum())


def as_counts(triangle: Triangle, choices: Choices | None, *, dispersed: bool = True) -> Counts:
    """Keep the known increments, but for those that end an excluded link ratio.

    The unit is the single Pearson dispersion, so that the counts are the same in any currency; or else 1.
    A window is ignored, since a few diagonals of increments cannot tell a trend in origins from one in developments.
    """
    if triangle.cumulative.size > MOST_CELLS:
        raise Refusal(
            f"a Poisson model takes a square of up to {MOST_CELLS:,} cells, not {triangle.cumulative.size:,}; use a "
            "coarser grain or fewer origins"
        )
    pattern = fit_pattern(triangle, choices)
    by_volume = replace(pattern.choices, average="volume", n_periods=None, tail=1.0)
    plain = fit_pattern(triangle, by_volume)
    used = ~np.isnan(triangle.incremental) & np.insert(plain.used, 0, True, axis=1)
    amounts = np.where(used, triangle.incremental, 0.0)
    notes = list(ignored(pattern.choices, "average", "n_periods", "factors"))
    developments = np.arange(1, used.shape[1] + 1)
    for line, labels, axis in (("development", developments, 0), ("origin", np.array(triangle.origins), 1)):
        ahead = (~triangle.past).any(axis=axis)
        empty = ~amounts.any(axis=axis)
        falling = ~empty & (amounts.sum(axis=axis) <= 1e-12 * np.abs(amounts).sum(axis=axis))
        if falling.any():
            raise Refusal(
                f"the increments of {line} {listing(labels[falling])} sum to zero or less, so a Poisson model has no "
                "fit; exclude the link ratios that fall, or use another method"
            )
        unseen = ahead & ~used.any(axis=axis)
        if unseen.any():
            raise Refusal(
                f"{line} {listing(labels[unseen])} has no increment to fit; supply its cells, or exclude less"
            )
        if (ahead & empty).any():
            message = f"Every increment of {line} {listing(labels[ahead & empty])} is zero, so {ZERO_MEANS[line]}."
            notes.append(Note("nil_increments", message))
    if not amounts.any():
        raise Refusal("every increment is zero, so there is nothing to fit")
    left_out = triangle.past & ~used
    if left_out.any():
        message = (
            f"The fit leaves out increments that are unknown or excluded: {triangle.name_cells(left_out)}. Unlike "
            "in chain ladder, they do not count towards their origin's level."
        )
        notes.append(Note("cells_left_out", message))
    if (amounts < 0).any():
        message = f"Negative increments enter as a quasi-likelihood: {triangle.name_cells(amounts < 0)}."
        notes.append(Note("negative_increments", message))
    unit = float(fit_model(triangle, by_volume, "single").dispersion[0]) if dispersed else 1.0
    if unit <= 1e-12 * amounts.max():
        cause = (
            "the triangle has no scatter to measure" if dispersed else "the amounts are too large to count one by one"
        )
        raise Refusal(f"{cause}, so this Poisson model has no range; use chain ladder")
    return Counts(amounts / unit, used, unit, plain.averages, pattern, tuple(notes))
