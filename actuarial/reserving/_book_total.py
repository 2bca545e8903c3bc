"""The total of several segments under a stated correlation."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import fsum

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial._notes import Note
from actuarial.text import listing

TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class BookTotal:
    """Both measures are after diversification; each credit is the plain sum of the segments less that figure."""

    std_error: float
    std_error_credit: float
    capital: float | None
    capital_credit: float | None
    notes: tuple[Note, ...]


def book_total(
    std_errors: ArrayLike,
    capitals: ArrayLike | None = None,
    *,
    correlation: ArrayLike,
    segments: Sequence[str] | None = None,
    margins: ArrayLike | None = None,
) -> BookTotal:
    """Combine the segments' standard errors, and their capitals, each by

        total = sqrt(sum_ik rho[i,k] x[i] x[k])

    which is exact for standard errors, and for capitals if the segments are jointly normal. ``correlation`` is a matrix
    in the segments' order, or one number for every pair. ``segments`` names them in messages.

    ``margins`` are the booked reserves less the means that the ``capitals`` are measured from. They are certain, so
    they do not diversify: their sum comes off the total capital, which stays at least nil.
    """
    errors = _numbers("std_errors", std_errors)
    names = np.array(range(1, errors.size + 1) if segments is None else segments, dtype=str)
    needs = errors if capitals is None else _numbers("capitals", capitals)
    if errors.ndim != 1 or not errors.size or not errors.shape == needs.shape == names.shape:
        raise Refusal("give one standard error for each segment, and as many capitals and names if any")
    if (errors < 0).any():
        raise Refusal(f"the standard error of segment {listing(names[errors < 0])} is negative")
    rho = _checked(_numbers("correlation", correlation), names)
    if capitals is None:
        return BookTotal(*_combine(errors, rho), None, None, ())
    notes = []
    if (needs < 0).any():
        message = f"The capital of segment {listing(names[needs < 0])} is negative, and counts as nil in the total."
        notes.append(Note("negative_capital", message))
    needs = np.maximum(needs, 0.0)
    capital, credit = _combine(needs, rho)
    if margins is not None:
        held = _numbers("margins", margins)
        if held.shape != needs.shape:
            raise Refusal("give one margin for each segment")
        if 0 < capital <= fsum(held):
            message = (
                f"The booked reserves are {fsum(held):,.2f} above the means of their ranges. That covers the "
                f"{capital:,.2f} of a 1-in-200 year, so the book's capital is nil. Review the selections, or set "
                'centre = "selected".'
            )
            notes.append(Note("off_centre", message))
        capital = max(capital - fsum(held), 0.0)
        credit = max(fsum(np.maximum(needs - held, 0.0)) - capital, 0.0)
    return BookTotal(*_combine(errors, rho), capital, credit, tuple(notes))


def _combine(amounts: Floats, rho: Floats) -> tuple[float, float]:
    plain = fsum(amounts)  # exact sums, so the segments' order cannot move a digit
    if rho.ndim:
        square = fsum((rho * np.outer(amounts, amounts)).ravel())
    else:
        square = float(rho * plain**2 + (1 - rho) * fsum(amounts**2))
    total = min(max(square, 0.0) ** 0.5, plain)
    return total, plain - total


def _numbers(argument: str, values: ArrayLike) -> Floats:
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise Refusal(f"{argument} must be numbers, in rows of equal length if it is a matrix") from error
    if not np.isfinite(numbers).all():
        raise Refusal(f"{argument} holds a missing or infinite number")
    return numbers


def _checked(rho: Floats, names: np.ndarray) -> Floats:
    count = len(names)
    if not rho.ndim:
        lowest = -1 / max(count - 1, 1)
        if not lowest <= rho <= 1:
            raise Refusal(f"a correlation common to {count:,} segments must lie from {lowest:.4g} to 1, not {rho}")
        return rho
    if rho.shape != (count, count):
        raise Refusal(f"the correlation matrix must have {count} rows and columns, one per segment, not {rho.shape}")
    for faulty, rule in (
        (np.diag(np.abs(rho.diagonal() - 1) > TOLERANCE), "must be 1"),
        (np.abs(rho) > 1 + TOLERANCE, "must lie from -1 to 1"),
        (np.abs(rho - rho.T) > TOLERANCE, "must be the same both ways"),
    ):
        if faulty.any():
            row, column = np.argwhere(faulty)[0]
            raise Refusal(
                f"the correlation of segment {names[row]} with {names[column]} {rule}, not {rho[row, column]}"
            )
    smallest = np.linalg.eigvalsh(rho)[0]
    if smallest < -TOLERANCE * count:
        weight = np.abs(np.linalg.eigh(rho)[1][:, 0])
        raise Refusal(
            f"the correlations contradict each other (the matrix has the eigenvalue {smallest:.3g}); look first at "
            f"those among segment {listing(names[weight >= weight.max() / 2])}"
        )
    return rho
