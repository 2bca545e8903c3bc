"""The compiled loops of recursion and convolution, kept apart so that numba is imported only when they run."""

import numpy as np

from actuarial._common import Floats
from actuarial._compiling import compiled

_HUGE = 1e150
_TINY = 1e-290


@compiled(fastmath={"reassoc", "contract"})
def _four_sums(g: Floats, backward: Floats, x: int) -> tuple[float, float, float, float]:
    """The sums of g_j f_(x+i-j) over j < x, for i = 0, 1, 2, 3.

    Four at once read memory a quarter as often. Unlike BLAS, this gives the same whatever the number of threads.
    """
    last = len(backward) - 1
    size = min(x, last - 3)
    known = g[x - size : x]
    f = backward[last - size - 3 :]
    first = second = third = fourth = 0.0
    for j in range(size):
        first += known[j] * f[j + 3]
        second += known[j] * f[j + 2]
        third += known[j] * f[j + 1]
        fourth += known[j] * f[j]
    return first, second, third, fourth


@compiled()
def recurse(f: Floats, a: float, b: float, extra: float, first: float, points: int) -> tuple[Floats, float]:
    """g_x = (extra f_x + sum over y of (a + b y / x) f_y g_(x-y)) / (1 - a f_0), from g_0 = first.

    Returns g / e^scale and the scale: the values are divided down whenever they grow large.
    """
    f = np.append(f, np.zeros(3))
    backward = f[::-1].copy()
    weighted = (f * np.arange(len(f)))[::-1].copy()
    g = np.zeros(points + 3)
    g[0], scale, live = first, 0.0, 0  # g is 0 below live
    for start in range(1, points, 4):
        by_size = _four_sums(g, weighted, start)
        plain = _four_sums(g, backward, start) if a != 0 else (0.0, 0.0, 0.0, 0.0)
        for i in range(4):
            x = start + i
            total = a * plain[i] + b / x * by_size[i] + (extra * f[x] if x < len(f) else 0.0)
            for y in range(1, i + 1):
                total += (a + b * y / x) * f[y] * g[x - y]
            g[x] = total / (1 - a * f[0]) if total > _TINY else 0.0  # subnormal numbers are slow
        if g[start : start + 4].max() > _HUGE:
            held = g[live : start + 4]
            for j in range(len(held)):  # assigning to a slice would take seconds longer to compile
                held[j] = held[j] / _HUGE if held[j] > _TINY * _HUGE else 0.0
            scale = scale + np.log(_HUGE)
            live = live + int(np.argmax(held > 0))
    return g[:points], scale


@compiled()
def convolve_once(g: Floats, f: Floats) -> Floats:
    """The sum over y of f_y g_(x-y), for as many x as g has."""
    f = np.append(f, np.zeros(3))
    backward = f[::-1].copy()
    result = np.zeros(len(g))
    for start in range(0, len(g), 4):
        earlier = _four_sums(g, backward, start)
        for i in range(min(4, len(g) - start)):
            total = earlier[i]
            for y in range(i + 1):
                total += f[y] * g[start + i - y]
            result[start + i] = total if total > _TINY else 0.0
    return result
