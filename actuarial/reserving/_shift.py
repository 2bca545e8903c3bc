"""Whether a ratio on the latest diagonal stands apart from the cells above it, by more than chance.

    shift = weighted mean over the developments of (latest cell - mean of the earlier cells)

Its error is the greater of two: that of the cells' own scatter, and that of the steps between earlier diagonals, which
covers seasons and whatever else moves a whole diagonal. Both come from successive differences, so a slow drift does
not hide in them.
"""

from dataclasses import dataclass

import numpy as np

from actuarial._common import Floats, Ints
from actuarial._scipy import special

FEWEST_EARLIER = 3  # cells above the latest, in a development
FEWEST_STEPS = 8  # between earlier cells, to measure the scatter from
MEDIAN_SQUARE = 0.455  # of a standard normal
TRIMMED_AT = 9.0  # times the median's variance: a greater square is an event, and not scatter


@dataclass(frozen=True)
class Shift:
    size: float
    error: float
    steps: int  # behind the error
    development: int  # from 0: the one that says most

    @property
    def p_value(self) -> float:
        """Two-sided, by Student's t. Successive differences overlap, so each counts as half a degree of freedom."""
        return float(2 * special.stdtr(self.steps / 2, -abs(self.size) / self.error))


def latest_shift(values: Floats, variances: Floats, latest_rows: Ints, least_dispersion: float) -> Shift | None:
    """``variances`` are known up to one factor. ``latest_rows`` gives each development's row on the latest diagonal.

    None where the triangle is too small to say.
    """
    rows = np.arange(len(values))[:, None]
    columns = np.arange(values.shape[1])
    known = np.isfinite(values + variances)
    earlier = known & (rows < latest_rows)
    latest = known & (rows == latest_rows) & (earlier.sum(axis=0) >= FEWEST_EARLIER)
    earlier &= latest.any(axis=0)
    stepped = earlier[1:] & earlier[:-1]
    if stepped.sum() < FEWEST_STEPS:
        return None

    tested = np.nonzero(latest)[1]
    precision = np.divide(1.0, variances, out=np.zeros(values.shape), where=earlier)[:, tested]
    means = np.average(np.where(earlier, values, 0.0)[:, tested], axis=0, weights=precision)
    gaps = values[latest] - means
    weights = 1 / (variances[latest] + 1 / precision.sum(axis=0))

    steps = np.diff(np.where(earlier, values, 0.0), axis=0)[stepped]
    step_weights = 1 / (variances[1:][stepped] + variances[:-1][stepped])
    steps -= np.average(steps, weights=step_weights)
    dispersion = max(_typical(steps**2 * step_weights), least_dispersion)
    _, diagonals = np.unique((rows + columns)[1:][stepped], return_inverse=True)
    volumes = np.bincount(diagonals, step_weights)
    by_diagonal = np.bincount(diagonals, steps * step_weights) / volumes
    of_a_diagonal = _typical(by_diagonal**2 * volumes / volumes.max()) / 2

    size = float(np.average(gaps, weights=weights))
    error = float(np.sqrt(max(dispersion / weights.sum(), of_a_diagonal)))
    telling = tested[np.argmax(gaps * np.sign(size) * np.sqrt(weights))]
    return Shift(size, max(error, 1e-9), len(steps), int(telling))


def _typical(squares: Floats) -> float:
    """Their mean, with any outlier held down."""
    return float(np.minimum(squares, TRIMMED_AT * np.median(squares) / MEDIAN_SQUARE).mean())
