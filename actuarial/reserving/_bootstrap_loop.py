"""The compiled loops of the ODP bootstrap, for one block of draws.

A refit needs only column sums and latest amounts, so no pseudo triangle is kept. The draws are the last axis of every
working array and the innermost loop, which lets the processor take several at once.
"""

from typing import NamedTuple

import numpy as np

from actuarial._common import Bools, Floats, Ints
from actuarial._compiling import compiled

SMALLEST_VOLUME = 0.1  # a column sum below this share of its fitted value would blow up the factor
compiled_loop = compiled(nogil=True, error_model="numpy")


class PastCells(NamedTuple):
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
    weight: Floats  # these two take accidents yet to happen out of a reserve, as in ``OpenOrigin``
    offset: Floats


def simulate(
    rng: np.random.Generator, cells: PastCells, steps: Steps, origins: Origins, ultimate: Floats, one_year: Floats
) -> int:
    """Fill both arrays of draws. Returns the pseudo triangles rejected, and gives up once they outnumber the draws."""

    def pseudo_fits(size: int) -> tuple[Floats, Floats, Bools]:
        start, paid = np.zeros((2, len(steps.growth), size))
        level = np.zeros((len(origins.latest), size))
        unstable = np.zeros(size, dtype=bool)
        _resample(rng, cells, start, paid, level)
        _refit(steps, start, paid, unstable)
        return paid, level, unstable

    growth, level, unstable = pseudo_fits(len(ultimate))
    rejected = 0
    while len(again := np.flatnonzero(unstable)):
        rejected += len(again)
        if rejected > len(ultimate) + 100:
            return rejected
        growth[:, again], level[:, again], unstable[again] = pseudo_fits(len(again))
    if steps.tail_std_error:
        growth[-1] += steps.tail_std_error * rng.standard_normal(len(ultimate))

    start, paid = np.zeros((2, len(steps.growth) + 1, len(ultimate)))
    _develop(rng, steps, origins, growth, level, start, paid, ultimate, np.zeros((4, len(ultimate))))
    _re_reserve(steps, origins, level, start, paid, one_year)
    return rejected


@compiled_loop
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


@compiled_loop
def _resample(rng: np.random.Generator, cells: PastCells, start: Floats, paid: Floats, level: Floats) -> None:
    """Pseudo triangles: the starting amounts and increments behind each factor, and each origin's latest amount."""
    pool = cells.pool
    for cell in range(len(cells.mean)):
        mean = cells.mean[cell]
        spread = cells.spread[cell]
        first = cells.pool_start[cell]
        size = cells.pool_size[cell]
        row = cells.row[cell]
        step = cells.column[cell] - 1
        linked = cells.linked[cell]
        amount = level[row]
        started = start[max(step, 0)]
        added = paid[max(step, 0)]
        for draw in range(len(amount)):
            value = mean + spread * pool[np.uint64(first + int(rng.random() * size))]
            if linked:
                started[draw] += amount[draw]
                added[draw] += value
                amount[draw] += value
            else:
                amount[draw] = value


@compiled_loop
def _refit(steps: Steps, start: Floats, paid: Floats, unstable: Bools) -> None:
    """Turn ``paid`` into the factors less 1, each moved by the error of its pseudo average. Mark the unstable draws."""
    for step in range(len(steps.growth)):
        growth = steps.growth[step]
        average = steps.average_growth[step]
        fitted = steps.fitted_volume[step]
        for draw in range(len(unstable)):
            if fitted > 0:
                unstable[draw] |= start[step, draw] <= SMALLEST_VOLUME * fitted
                paid[step, draw] = growth + (paid[step, draw] / start[step, draw] - average)
            else:
                paid[step, draw] = growth


@compiled_loop
def _develop(
    rng: np.random.Generator,
    steps: Steps,
    origins: Origins,
    growth: Floats,
    level: Floats,
    start: Floats,
    paid: Floats,
    ultimate: Floats,
    scratch: Floats,
) -> None:
    """Pay each origin to ultimate. Sum next year's link ratios by step, and leave the year-end amounts in ``level``.

    After next year, payments of one sign and one dispersion add up, and so need only one draw.
    """
    last = len(steps.growth)
    size = len(ultimate)
    expected = scratch[0]
    amount = scratch[1]
    rises = scratch[2]
    falls = scratch[3]
    for row in range(len(origins.latest)):
        latest = origins.latest[row]
        weight = origins.weight[row]
        offset = origins.offset[row]
        year_end = origins.latest_index[row] + steps.per_year
        for draw in range(size):
            expected[draw] = level[row, draw]
            amount[draw] = level[row, draw] = latest
        for step in range(origins.latest_index[row], last):
            for draw in range(size):
                mean = expected[draw] * growth[step, draw]
                expected[draw] += mean
                rises[draw] += max(mean, 0.0)
                falls[draw] -= min(mean, 0.0)
            if year_end <= step < last - 1 and steps.dispersion[step + 1] == steps.dispersion[step]:
                continue
            _add_noise(rng, rises, steps.dispersion[step], steps.poisson)
            _add_noise(rng, falls, steps.dispersion[step], steps.poisson)
            for draw in range(size):
                payment = rises[draw] - falls[draw]
                rises[draw] = falls[draw] = 0.0
                if step < year_end:
                    start[step, draw] += amount[draw]
                    paid[step, draw] += payment
                    level[row, draw] += payment
                amount[draw] += payment
        for draw in range(size):
            ultimate[draw, row] = weight * (amount[draw] - latest) + offset


@compiled_loop
def _add_noise(rng: np.random.Generator, means: Floats, dispersion: float, poisson: bool) -> None:
    """Replace each mean by a payment with that mean and the variance dispersion * mean."""
    at_once = not poisson and dispersion > 0 and 2 * np.count_nonzero(means >= dispersion) > len(means)
    done = _first_gammas(rng, means, dispersion) if at_once else np.zeros(len(means), np.bool_)
    for draw in range(len(means)):
        if not done[draw] and 0 < means[draw] < 1e15 * dispersion:
            shape = means[draw] / dispersion
            means[draw] = dispersion * (rng.poisson(shape) if poisson else rng.standard_gamma(shape))


@compiled_loop
def _first_gammas(rng: np.random.Generator, means: Floats, dispersion: float) -> Bools:
    """Make the first try of the gamma sampler for all draws at once, which halves its cost. Marks those it accepts.

    With d = shape - 1/3 and v = (1 + z / sqrt(9 d))^3, d v is accepted if log u < z^2 / 2 + d (1 - v + log v), which
    holds whenever u < 1 - 0.0331 z^4. A rejected draw starts afresh, so the distribution is exact.
    Marsaglia and Tsang (2000), ACM Transactions on Mathematical Software 26(3), 363-372.
    """
    size = len(means)
    z = rng.standard_normal(size)
    u = rng.random(size)
    cubes = np.empty(size)
    done = np.zeros(size, np.bool_)
    for draw in range(size):
        cubes[draw] = (1 + z[draw] / np.sqrt(9 * means[draw] / dispersion - 3)) ** 3
    for draw in range(size):
        d = means[draw] / dispersion - 1 / 3
        v = cubes[draw]
        square = z[draw] ** 2
        if not (2 / 3 <= d < 1e15 and v > 0):
            continue
        if u[draw] < 1 - 0.0331 * square**2 or np.log(u[draw]) < square / 2 + d * (1 - v + np.log(v)):
            means[draw], done[draw] = dispersion * d * v, True
    return done


@compiled_loop
def _re_reserve(steps: Steps, origins: Origins, closing: Floats, start: Floats, paid: Floats, one_year: Floats) -> None:
    """Project the year-end amounts. Each factor is today's, averaged by volume with the year's link ratios."""
    last = len(steps.growth)
    size = len(one_year)
    onward = paid  # overwritten, from the last step back, by the factors to ultimate
    for draw in range(size):
        onward[last, draw] = 1.0
    for step in range(last - 1, -1, -1):
        growth = steps.growth[step]
        volume = steps.volume[step]
        for draw in range(size):
            total = volume + start[step, draw]
            change = (
                (paid[step, draw] - growth * start[step, draw]) / total if total > SMALLEST_VOLUME * volume else 0.0
            )
            onward[step, draw] = onward[step + 1, draw] * (1 + growth + change)
    for row in range(len(origins.latest)):
        latest = origins.latest[row]
        weight = origins.weight[row]
        offset = origins.offset[row]
        step = min(origins.latest_index[row] + steps.per_year, last)
        for draw in range(size):
            one_year[draw, row] = weight * (closing[row, draw] * onward[step, draw] - latest) + offset
