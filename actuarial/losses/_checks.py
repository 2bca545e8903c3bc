"""Checks of arguments, and the one way in which this package evaluates a formula over an array."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal

Values = Any  # a float for a number, an array for an array
LEVELS = (0.9, 0.95, 0.99)
SLACK = 1e-12  # allowed when a sum of probabilities meets a level, or an amount meets a point of a grid

_RULES: dict[str, Callable[[Floats], Any]] = {
    "a number": lambda x: ~np.isnan(x),
    "finite": np.isfinite,
    "positive": lambda x: (x > 0) & (x < np.inf),
    "zero or more": lambda x: (x >= 0) & (x < np.inf),
    "a whole number above 0": lambda x: (x > 0) & (x < np.inf) & (x == np.floor(x)),
    "a whole number": lambda x: (x >= 0) & (x < np.inf) & (x == np.floor(x)),
    "from 0 to 1": lambda x: (x >= 0) & (x <= 1),
    "above 0 and at most 1": lambda x: (x > 0) & (x <= 1),
    "above 0 and below 1": lambda x: (x > 0) & (x < 1),
}


def checked(name: str, value: Any, rule: str) -> Values:
    """The value as a float or an array of floats, refused unless every element obeys the rule."""
    try:
        numbers = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise Refusal(f"{name} must be numeric, not {value!r:.60}") from None
    obeys = _RULES[rule](numbers)
    if not (obeys.all() if numbers.ndim else obeys):
        wrong = np.flatnonzero(~obeys)
        where = f" (position {wrong[0]}; {wrong.size:,} of {numbers.size:,} are not)" if numbers.ndim else ""
        raise Refusal(f"{name} must be {rule}, not {numbers.flat[wrong[0]]:g}{where}")
    return numbers if numbers.ndim else float(numbers)


def single(parameters: dict[str, Any]) -> dict[str, Any]:
    """The parameters of one distribution, refused if any is a list."""
    for name, value in parameters.items():
        if np.ndim(value):
            raise Refusal(f"{name} must be one number, not {value!r:.60}")
    return parameters


def vector(name: str, value: ArrayLike, rule: str) -> Floats:
    """A checked list of at least one number, as an array of its own."""
    numbers = np.array(checked(name, value, rule))
    if numbers.ndim != 1 or not numbers.size:
        raise Refusal(f"{name} must be a flat list of at least one number, not of shape {numbers.shape}")
    return numbers


def masses(name: str, value: ArrayLike) -> Floats:
    """Probabilities that add up to 1 at most."""
    pmf = vector(name, value, "zero or more")
    if not 0 < pmf.sum() <= 1 + 1e-9:
        raise Refusal(f"{name} adds up to {pmf.sum():.10g}; probabilities must add up to more than 0 and at most 1")
    return pmf


def elementwise(formula: Callable[[Floats], Any], name: str, value: ArrayLike, rule: str = "a number") -> Values:
    """Apply a formula for flat arrays to a number or an array. Overflow to 0 or infinity is an answer here."""
    numbers = np.asarray(checked(name, value, rule))
    with np.errstate(all="ignore"):
        result = np.reshape(formula(numbers.ravel()), numbers.shape) if numbers.size else numbers
    if np.isnan(result).any():
        raise Refusal(f"double precision cannot evaluate this distribution at {name} {numbers[np.isnan(result)][0]:g}")
    return result if result.ndim else float(result)


def first_true(holds: Callable[[Any], Any], top: int, shape: tuple[int, ...]) -> Any:
    """By bisection, the least integers in 0..top at which a condition that stays true once true holds."""
    low = np.full(shape, -1)
    high = np.full(shape, top)
    while (high - low > 1).any():
        middle = high - (high - low) // 2
        found = holds(middle)
        low = np.where(found, low, middle)
        high = np.where(found, middle, high)
    return high
