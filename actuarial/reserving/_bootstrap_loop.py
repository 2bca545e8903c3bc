"""The compiled loop of the ODP bootstrap. A refit needs only column sums and latest amounts, so no triangle is kept."""

from typing import NamedTuple

import numpy as np
from numba import njit

from actuarial._common import Bools, Floats, Ints

SMALLEST_VOLUME = 0.1  # a column sum below this share of its fitted value would blow up the factor
compiled = njit(cache=True, nogil=True, error_model="numpy")


class Cells(NamedTuple):
    """The past cells, origin by origin."""

    row: Ints
    column: Ints
    linked: Bools  # adds to the cell before it, and ends a link ratio in use
    mean: Floats
    spread: Floats
    pool_start: Ints  # a cell draws from pool[pool_start : pool_start + pool_size]
    pool_size: Floats
    pool: Floats


class Steps(NamedTuple):
    """The development steps, with any tail as the last."""

    growth: Floats  # the factor that projects, less 1
    average_growth: Floats  # what a refit of the fitted cells gives
    fitted_volume: Floats  # 0 where the factor is not refitted
    volume: Floats  # the weight of today's factor against next year's link ratios
    dispersion: Floats
    tail_std_error: float
    per_year: int
    poisson: bool


class Origins(NamedTuple):
    """Where each origin stands today."""

    latest: Floats
    latest_index: Ints
    scale: Floats


@compiled
def simulate(
    rng: np.random.Generator, cells: Cells, steps: Steps, origins: Origins, ultimate: Floats, one_year: Floats
) -> int:
    """Fill both arrays of draws. Returns the pseudo triangles rejected, and gives up once they outnumber the draws."""
    count, last = len(origins.latest), len(steps.growth)
    start, paid, growth, onward = np.empty(last), np.empty(last), np.empty(last), np.empty(last + 1)
    level, closing = np.empty(count), np.empty(count)
    draw = rejected = 0
    while draw < len(ultimate) and rejected <= len(ultimate) + 100:
        _resample(rng, cells, start, paid, level)
        if not _refit(steps, start, paid, growth):
            rejected += 1
            continue
        if steps.tail_std_error:
            growth[last - 1] += steps.tail_std_error * rng.standard_normal()

        for step in range(last):
            start[step] = paid[step] = 0.0  # from here on, the sums of next year's link ratios
        for row in range(count):
            expected, amount = level[row], origins.latest[row]
            year_end = min(origins.latest_index[row] + steps.per_year, last)
            for step in range(origins.latest_index[row], year_end):
                mean = expected * growth[step]
                payment = _noisy(rng, mean, steps.dispersion[step], steps.poisson)
                start[step] += amount
                paid[step] += payment
                expected += mean
                amount += payment
            closing[row] = amount
            amount += _run_off(rng, expected, year_end, growth, steps.dispersion, steps.poisson)
            ultimate[draw, row] = origins.scale[row] * (amount - origins.latest[row])

        _re_reserve(steps, start, paid, onward)
        for row in range(count):
            estimate = closing[row] * onward[min(origins.latest_index[row] + steps.per_year, last)]
            one_year[draw, row] = origins.scale[row] * (estimate - origins.latest[row])
        draw += 1
    return rejected


@compiled
def power_sums(samples: Floats, centre: Floats) -> Floats:
    """The sums of the draws' deviations from the centre and of their squares, by origin and then for the total."""
    count = len(centre)
    sums = np.zeros((2, count + 1))
    for draw in range(len(samples)):
        total = 0.0
        for row in range(count):
            deviation = samples[draw, row] - centre[row]
            sums[0, row] += deviation
            sums[1, row] += deviation * deviation
            total += deviation
        sums[0, count] += total
        sums[1, count] += total * total
    return sums


@njit(inline="always")
def _resample(rng: np.random.Generator, cells: Cells, start: Floats, paid: Floats, level: Floats) -> None:
    """One pseudo triangle: the sums behind each factor, and each origin's latest amount."""
    for step in range(len(start)):
        start[step] = paid[step] = 0.0
    amount = 0.0
    for cell in range(len(cells.mean)):
        residual = cells.pool[cells.pool_start[cell] + int(rng.random() * cells.pool_size[cell])]
        value = cells.mean[cell] + cells.spread[cell] * residual
        if cells.linked[cell]:
            start[cells.column[cell] - 1] += amount
            paid[cells.column[cell] - 1] += value
            amount += value
        else:
            amount = value
        level[cells.row[cell]] = amount


@njit(inline="always")
def _refit(steps: Steps, start: Floats, paid: Floats, growth: Floats) -> bool:
    """Move each factor by the error of its pseudo average; False if a column sum is too small to divide by."""
    stable = True
    for step in range(len(growth)):
        growth[step] = steps.growth[step]
        if steps.fitted_volume[step] > 0:
            stable &= start[step] > SMALLEST_VOLUME * steps.fitted_volume[step]
            growth[step] += paid[step] / start[step] - steps.average_growth[step]
    return stable


@njit(inline="always")
def _run_off(
    rng: np.random.Generator, expected: float, first: int, growth: Floats, dispersion: Floats, poisson: bool
) -> float:
    """The payments from a step on. Those of one sign and one dispersion add up, and so need only one draw."""
    total = rises = falls = 0.0
    for step in range(first, len(growth)):
        mean = expected * growth[step]
        expected += mean
        rises += max(mean, 0.0)
        falls += min(mean, 0.0)
        if step + 1 == len(growth) or dispersion[step + 1] != dispersion[step]:
            total += _noisy(rng, rises, dispersion[step], poisson)
            total += _noisy(rng, falls, dispersion[step], poisson)
            rises = falls = 0.0
    return total


@njit(inline="always")
def _re_reserve(steps: Steps, start: Floats, paid: Floats, onward: Floats) -> None:
    """Next year's factors to ultimate: each factor is today's, averaged by volume with the year's link ratios."""
    onward[len(start)] = 1.0
    for step in range(len(start) - 1, -1, -1):
        factor, volume = 1 + steps.growth[step], steps.volume[step] + start[step]
        if volume > SMALLEST_VOLUME * steps.volume[step]:
            factor += (paid[step] - steps.growth[step] * start[step]) / volume
        onward[step] = onward[step + 1] * factor


@njit(error_model="numpy")
def _noisy(rng: np.random.Generator, mean: float, dispersion: float, poisson: bool) -> float:
    """A payment with this mean and sign, and the variance dispersion * |mean|."""
    if mean == 0 or abs(mean) >= 1e15 * dispersion:
        return mean
    shape = abs(mean) / dispersion
    return np.copysign(dispersion * (rng.poisson(shape) if poisson else rng.standard_gamma(shape)), mean)
