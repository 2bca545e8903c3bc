"""Aggregate loss from claim sizes on a grid: by Panjer's recursion, by Fourier transform and by direct convolution.

Each takes the probabilities f_0, f_1, ... of a claim of 0, step, 2 step, ... and gives those of the total, g.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial._notes import Note
from actuarial.losses._aggregate import Aggregate, Moments, compound_moments
from actuarial.losses._checks import checked, masses
from actuarial.losses._counts import Count, MixedCount, ZeroModified, require_count
from actuarial.losses._discrete import NEGLIGIBLE, Discrete, require_points

MOST_PRODUCTS = 2**36  # multiplications, for the two methods whose work grows with the square of the grid


def panjer(frequency: Count, severity_pmf: ArrayLike, *, step: float = 1.0, points: int | None = None) -> Aggregate:
    """Aggregate loss by the recursion of Panjer (1981). From g_0 = pgf(f_0),

        g_x = ((p_1 - (a + b) p_0) f_x + sum over y = 1..x of (a + b y / x) f_y g_(x-y)) / (1 - a f_0).

    Without `points` the grid holds all but 1e-14 of the probability. A g_0 that would underflow is carried as a
    logarithm. The recursion is unstable for a binomial count, which is passed to `fft` instead.
    """
    return _on_grid("panjer", frequency, severity_pmf, step, points)


def fft(frequency: Count, severity_pmf: ArrayLike, *, step: float = 1.0, points: int | None = None) -> Aggregate:
    """Aggregate loss as the inverse Fourier transform of pgf(transform of f).

    Tilting by exp(-10 j / points) and padding to twice the points keep the mass beyond the grid from wrapping round:
    Grübel and Hermesmeier (1999). Without `points` the grid holds all but 1e-14 of the probability.
    """
    return _on_grid("fft", frequency, severity_pmf, step, points)


def convolve(
    frequency: Count | ArrayLike, severity_pmf: ArrayLike, *, step: float = 1.0, points: int | None = None
) -> Aggregate:
    """Aggregate loss as g = sum of p_k f^(*k), for small problems. The count may be any list p_0, p_1, ..."""
    if isinstance(frequency, Count):
        return _on_grid("convolution", frequency, severity_pmf, step, points)
    p = masses("frequency", frequency)
    f = masses("severity_pmf", severity_pmf)
    if p.sum() < 1 - NEGLIGIBLE:
        raise Refusal(f"the probabilities of the claim count add up to {p.sum():.10g}, not 1")
    count = Discrete(np.arange(len(p)), p)
    g = _convolution(p, f, require_points((len(p) - 1) * (len(f) - 1) + 1 if points is None else points))
    cumulants = (count.mean, count.variance, count.skewness * count.variance**1.5)
    return _result("convolution", g, f, step, cumulants, lambda z: np.polynomial.polynomial.polyval(z, p))


def _on_grid(method: str, frequency: Count, severity_pmf: ArrayLike, step: float, points: int | None) -> Aggregate:
    require_count(frequency)
    f = masses("severity_pmf", severity_pmf)
    g, method, notes = compound(
        method, frequency, f, require_points(_length(frequency, f) if points is None else points)
    )
    return _result(method, g, f, step, frequency._cumulants(), frequency.pgf, notes)


def _result(
    method: str,
    g: Floats,
    f: Floats,
    step: float,
    count: Moments,
    pgf: Callable[[float], Any],
    notes: tuple[Note, ...] = (),
) -> Aggregate:
    step = checked("step", step, "positive")
    held = min(float(f.sum()), 1.0)
    lacking = 1 - held if held < 1 - 1e-14 else 0.0
    support = np.arange(max(len(f), len(g)), dtype=float)
    support *= step
    terms = f.copy()
    claim = []
    for order in (1, 2, 3):  # the probability that f lacks counts at its last amount
        terms *= support[: len(f)]
        claim.append(float(terms.sum()) + lacking * support[len(f) - 1] ** order)
    mean, variance, skewness = compound_moments(count, (claim[0], claim[1], claim[2]))
    unplaced = max(1 - float(pgf(held)), 0.0) if lacking else 0.0
    if unplaced > NEGLIGIBLE:
        message = (
            f"The claim-size probabilities fall short of 1 by {lacking:.3g}, and so the total's by {unplaced:.3g}. "
            "The mean, variance and TVaR are lower bounds."
        )
        notes += (Note("short_grid", message),)
    beyond = 1 - g.sum() - unplaced
    if beyond > NEGLIGIBLE:
        message = f"Probability {beyond:.3g} lies beyond the last point of the grid, {support[len(g) - 1]:,.6g}."
        notes += (Note("short_grid", message),)
    return Aggregate(
        method=method,
        support=support[: len(g)],
        pmf=g,
        step=step,
        mean=mean,
        variance=variance,
        skewness=skewness,
        unplaced_mass=unplaced,
        notes=notes,
    )


@np.errstate(all="ignore")
def _length(frequency: Count, f: Floats) -> float:
    """The points that hold all but 1e-14 of the total, by Chernoff's bound Pr(T >= x) <= pgf(E[e^(tX)]) e^(-tx)."""
    parent, factor = (frequency.parent, frequency.factor) if isinstance(frequency, ZeroModified) else (frequency, 1)
    sizes = np.flatnonzero(f)
    slopes = np.geomspace(1e-6, 64 * max(sizes[-1], 1) ** 0.25, 100) / max(sizes[-1], 1)
    transforms = np.array([(f[sizes] * np.exp(t * sizes)).sum() for t in slopes]) + max(1 - f.sum(), 0)
    bounds = (parent._log_pgf(transforms) + np.log(max(factor, 1) / 1e-14)) / slopes
    return np.ceil(bounds[np.isfinite(bounds)].min(initial=np.inf)) + 1


@np.errstate(all="ignore")
def compound(method: str, frequency: Count, f: Floats, points: int) -> tuple[Floats, str, tuple[Note, ...]]:
    """The first so many g, the method that gave them, and a note if that is not the one asked for."""
    if isinstance(frequency, ZeroModified):  # rescaling the parent's result avoids a catastrophic cancellation
        g, method, notes = compound(method, frequency.parent, f, points)
        return np.append(max(frequency._pgf(f[0]), 0.0), frequency.factor * g[1:]), method, notes
    if isinstance(frequency, MixedCount) and method == "panjer":
        return frequency._average(compound(method, part, f, points)[0] for part in frequency.parts), method, ()
    f = f[:points]
    if method == "fft":
        return _transform(frequency, f, points), method, ()
    f = np.where(f > 1e-290, f, 0.0)[: np.flatnonzero(f > 1e-290).max(initial=0) + 1]
    if method == "convolution":
        most = frequency.quantile(1 - 1e-15)
        _require_work(method, most * points * max(len(f), 16))
        return _convolution(frequency.pmf(np.arange(most + 1)), f, points), method, ()
    terms = frequency._recursion()
    if terms is None:
        message = "Panjer's recursion is unstable for a binomial count, so the Fourier transform was used."
        return _transform(frequency, f, points), "fft", (Note("skipped", message),)
    _require_work(method, len(f) * (points - len(f) / 2))
    from actuarial.losses._recursion import recurse

    a, b, extra = map(float, terms)
    if extra:  # the logarithmic: the recursion is not proportional to g_0
        return recurse(f, a, b, extra, float(frequency._pgf(f[0])), points)[0], method, ()
    g, scale = recurse(f, a, b, 0.0, 1.0, points)
    return g / g.max() * np.exp(scale + frequency._log_pgf(f[0]) + np.log(g.max())), method, ()


def _require_work(method: str, products: float) -> None:
    if products > MOST_PRODUCTS:
        raise Refusal(
            f"{method} on this grid takes {products:.1e} multiplications, past the limit of {MOST_PRODUCTS:.1e}: "
            "use fft, or a larger step"
        )


def _transform(frequency: Count, f: Floats, points: int) -> Floats:
    """A light tail is first tried without padding. The mass that wraps round then shows as missing, but for e^-10."""
    if frequency.mean * f[points // 2 :].sum() < 1e-6:
        g = _tilted_transform(frequency, f, points, points)
        if frequency._pgf(min(f.sum(), 1.0)) - g.sum() < 1e-7:
            return g
    return _tilted_transform(frequency, f, points, 2 * points)


def _tilted_transform(frequency: Count, f: Floats, points: int, length: int) -> Floats:
    """Written to make few arrays, since fresh memory costs as much as the transforms."""
    import scipy.fft

    n = scipy.fft.next_fast_len(max(length, 1024), real=True)
    slope = -10 / max(points, n / 2)
    within = np.arange(256) * slope
    across = np.arange(0, points, 256) * slope
    tilt = np.outer(np.exp(across), np.exp(within)).ravel()[:points]
    spectrum = scipy.fft.rfft(f * tilt[: len(f)], n)
    for start in range(0, len(spectrum), 4096):
        block = spectrum[start : start + 4096]
        logs = frequency._log_pgf(block)
        if start == 0:
            floor = logs[0].real - 42  # weaker frequencies are lost in rounding, and exponentials are dear
        block[:] = 0
        np.exp(logs, where=logs.real > floor, out=block)
    g = scipy.fft.irfft(spectrum, n, overwrite_x=True)[:points]
    g *= g > -1.5 * min(g.min(), 0.0)  # negative values show the size of the rounding noise
    return np.divide(np.abs(g, out=g), tilt, out=tilt)


def _convolution(p: Floats, f: Floats, points: int) -> Floats:
    _require_work("convolution", len(p) * points * max(len(f), 16))
    from actuarial.losses._recursion import convolve_once

    g = np.zeros(points)
    for probability in p[::-1]:  # Horner's rule: p_0 + f * (p_1 + f * (p_2 + ...))
        g = convolve_once(g, f)
        g[0] += probability
    return g
