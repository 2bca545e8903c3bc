"""The compiled loops of recursion and convolution, kept apart so that numba is imported only when they run."""

import numba
import numpy as np

from actuarial._common import Floats

_HUGE, _TINY = 1e150, 1e-290


@numba.njit(cache=True, fastmath={"reassoc", "contract"})
def _dot(left: Floats, right: Floats) -> float:
    """Vectorised, and unlike the BLAS routine the same whatever the number of threads."""
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@numba.njit(cache=True)
def recurse(f: Floats, a: float, b: float, extra: float, first: float, points: int) -> tuple[Floats, float]:
    """g_x = (extra f_x + sum over y of (a + b y / x) f_y g_(x-y)) / (1 - a f_0), from g_0 = first.

    Returns g / e^scale and the scale: the values are divided down whenever they grow large.
    """
    last = len(f) - 1
    backward = f[::-1].copy()
    weighted = (f * np.arange(last + 1))[::-1].copy()
    g = np.zeros(points)
    g[0], scale, live = first, 0.0, 0  # g is 0 below live
    for x in range(1, points):
        low = max(live, x - last)
        total = b / x * _dot(g[low:x], weighted[last - x + low : last])
        if a != 0:
            total += a * _dot(g[low:x], backward[last - x + low : last])
        if x <= last:
            total += extra * f[x]
        g[x] = total / (1 - a * f[0]) if total > _TINY else 0.0  # subnormal numbers are slow
        if g[x] > _HUGE:
            for y in range(live, x + 1):
                g[y] = g[y] / _HUGE if g[y] > _TINY * _HUGE else 0.0
            scale += np.log(_HUGE)
            while g[live] == 0:
                live += 1
    return g, scale


@numba.njit(cache=True)
def convolve_once(g: Floats, f: Floats) -> Floats:
    """The sum over y of f_y g_(x-y), for as many x as g has."""
    last, backward, result = len(f) - 1, f[::-1].copy(), np.zeros(len(g))
    for x in range(len(g)):
        low = max(0, x - last)
        total = _dot(g[low : x + 1], backward[last - x + low :])
        result[x] = total if total > _TINY else 0.0
    return result
