"""A development pattern that is stated by age, and read at any other."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal

NOTHING_LEFT = 1e-4  # of the ultimate: where a pattern that stops short of 1 is brought to an end
LONGEST = 1_200  # months


def share_developed(pattern: Mapping[int, float], ages: ArrayLike, *, origin_months: int = 12) -> Floats:
    """The share z of a whole origin's ultimate at each of the ``ages``, from a ``pattern`` of shares by age in months.

    Between two stated ages, log(1 - z) is linear in age; or z itself, where either share is 1 or more. After the last
    it goes on as in the last step, so that z nears 1. While an origin's accidents are still happening,

        z(age) = z(first) (age / first)^2

    where ``first`` is the length of an origin, or the first stated age if that is earlier.
    """
    if not pattern or min(pattern) <= 0 or min(pattern.values()) <= 0:
        raise Refusal("a pattern needs ages above 0, each with a share above 0")
    points = [(0, 0.0), *sorted(pattern.items())]
    first = min(origin_months, min(pattern))
    wanted = np.atleast_1d(np.asarray(ages, dtype=float))
    return np.array([_at(points, age) if age >= first else _at(points, first) * (age / first) ** 2 for age in wanted])


def _at(points: list[tuple[int, float]], age: float) -> float:
    after = next((at for at, (stated, _) in enumerate(points) if stated >= age), len(points) - 1)
    start, low = points[after - 1]
    end, high = points[after]
    part = (age - start) / (end - start)
    if part == 1:
        return high
    if part > 1 and not low < high < 1:  # it has no trend to follow, and ends within one more step
        return high + (1 - high) * min(part - 1, 1)
    if max(low, high) >= 1:
        return low + part * (high - low)
    left = (1 - low) ** (1 - part) * (1 - high) ** part
    return 1.0 if part > 1 and left < NOTHING_LEFT else 1 - left


def pattern_factors(pattern: Mapping[int, float], first_age: int, steps: int, origin_months: int) -> Floats:
    """The factor of each step from an age on: at least so many ``steps``, and as many more as reach the ultimate."""
    ages = np.arange(first_age, max(LONGEST, first_age + steps * origin_months) + 1, origin_months)
    shares = np.append(share_developed(pattern, ages, origin_months=origin_months), 1.0)
    factors = shares[1:] / shares[:-1]
    return factors[: max(steps, np.flatnonzero(factors != 1).max(initial=-1) + 1)]
