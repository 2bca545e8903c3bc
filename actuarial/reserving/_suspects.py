"""Cells that look mistyped, such as by a shifted decimal point."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from actuarial._common import Floats
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._pattern import Choices
from actuarial.reserving._triangle import Triangle

LEAST_FACTOR = 5.0  # a suspect is at least this many times too large or too small
LEAST_SCORE = 5.0  # and at least this many robust standard deviations out
LEAST_JUMP = 0.5  # a suspect increment also adds at least this share to its origin
MOST_SUSPECTS = 3
NEIGHBOURS = 4  # the origins with which a first amount is compared


@dataclass(frozen=True)
class SuspectCell:
    """An amount that is far from what the cells around it imply."""

    origin: str
    development: int  # from 1
    increment: bool  # whether the value is an increment, and not a cumulative amount
    value: float
    expected: float
    reserve: float  # the total by chain ladder, as the triangle stands
    reserve_without: float  # with ``expected`` in this cell's place

    @property
    def message(self) -> str:
        """The warning, in full sentences."""
        verb = "rises by" if self.increment else "holds"
        without, as_it_stands = _amount(self.reserve_without), _amount(self.reserve)
        effect = f"Without it the chain-ladder reserve would be {without}, not {as_it_stands}."
        if without == as_it_stands:
            effect = "The chain-ladder reserve does not depend on it."
        return (
            f"Origin {self.origin} at development {self.development} {verb} {_amount(self.value)}, where the cells "
            f"around it imply about {_amount(self.expected)}. Check it for a typing error. {effect}"
        )


def suspect_cells(triangle: Triangle, choices: Choices | None = None) -> tuple[SuspectCell, ...]:
    """The cells that look mistyped, the clearest first, and at most three.

    A cumulative amount exp(d) times too large adds d to the log link ratio into it, and takes d from the next.
    Each gives an estimate of d, as its distance from its column's median; they are averaged by their robust precisions.
    A cell is suspect if that makes it five times too large or small, five standard deviations out, and neither estimate
    is below half of log 5. Amounts of zero or less are not judged.

    A mistyped increment lasts in all later amounts, as a large loss does. It is suspect if, as a share of its starting
    amount, it is a half or more, five times its column's median, and five standard deviations out in logs. A first
    increment is compared with the nearest origins', and is suspect only if the second is small beside it.
    """

    def reserve(of: Triangle) -> float:
        return chain_ladder(of, choices).total_reserve

    return tuple(find_suspects(triangle, reserve))


def find_suspects(triangle: Triangle, reserve: Callable[[Triangle], float]) -> Iterator[SuspectCell]:
    """``suspect_cells``, with the caller's own way from a triangle to its reserve."""
    cells = triangle.cumulative.copy()
    for _ in range(MOST_SUSPECTS):
        error, score = _log_errors(cells)
        increment = score.max() < LEAST_SCORE
        if increment:
            error, score = _log_errors_of_increments(cells)
        if score.max() < LEAST_SCORE:
            return
        row, column = map(int, np.unravel_index(score.argmax(), score.shape))
        amounts = np.diff(cells, prepend=0.0) if increment else cells
        value = float(amounts[row, column])
        expected = value / float(np.exp(error[row, column]))
        change = np.zeros(cells.shape)
        change[row, column : None if increment else column + 1] = expected - value
        cells += change

        mended = replace(triangle, cumulative=triangle.cumulative + change)
        if triangle.same_months is not None and _is_in(triangle.same_months, increment, row, column, value - expected):
            mended = replace(mended, same_months=triangle.same_months + change)
        origin = triangle.origins[row]
        yield SuspectCell(origin, column + 1, bool(increment), value, expected, reserve(triangle), reserve(mended))


def _is_in(same_months: Floats, increment: bool, row: int, column: int, excess: float) -> bool:
    """Whether a cell's excess is on the accidents of the same months: their cell is out by most of it too."""
    amounts = (np.diff(same_months, prepend=0.0) if increment else same_months)[:, column]
    others = np.delete(amounts, row)
    others = others[~np.isnan(others)]
    usual = np.median(others) if len(others) else 0.0
    return bool((amounts[row] - usual) / excess > 0.5)


def _log_errors_of_increments(cells: Floats) -> tuple[Floats, Floats]:
    """The log of each increment over its starting amount, less its column's median; and its score."""
    start = cells[:, :-1]
    step = np.diff(cells)
    logs = np.log(np.where((start > 0) & (step > 0), step, np.nan) / np.abs(start))
    error, score = np.zeros((2, *cells.shape))
    for column, values in enumerate(logs.T, start=1):
        known = ~np.isnan(values)
        if known.sum() >= 5:
            distance = values[known] - np.median(values[known])
            large = (distance >= np.log(LEAST_FACTOR)) & (values[known] >= np.log(LEAST_JUMP))
            error[known, column], score[known, column] = distance, large * distance / max(_robust_spread(distance), 0.1)
    error[:, 0], spread = _first_amounts(np.log(np.where(cells[:, 0] > 0, cells[:, 0], np.nan)))
    alone = (error[:, 1:2] <= -error[:, :1] / 2).any(axis=1)  # the next increment did not grow with the first
    score[:, 0] = np.where(alone & (error[:, 0] >= np.log(LEAST_FACTOR)), error[:, 0] / spread, 0.0)
    return error, score


def _log_errors(cells: Floats) -> tuple[Floats, Floats]:
    """Each cell's estimate of d, and its score; the score is 0 where the sizes or signs do not fit a typing error."""
    logs = np.log(np.where(cells > 0, cells, np.nan))
    ratios = np.diff(logs, prepend=0.0)
    distance = np.full(cells.shape, np.nan)
    spread = np.full(cells.shape[1], np.inf)
    distance[:, 0], spread[0] = _first_amounts(logs[:, 0])
    centre = 0.0
    for column in range(1, cells.shape[1]):
        known = ratios[~np.isnan(ratios[:, column]), column]
        if len(known) >= 3:
            centre = float(np.median(known))
            spread[column] = max(_robust_spread(known - centre), abs(centre) / 5, 0.02)
        else:  # too few to judge each other: expect less development than in the step before
            centre, spread[column] = centre / 3, max(spread[column - 1], abs(centre) / 2) if column > 1 else np.inf
        distance[:, column] = ratios[:, column] - centre

    estimates = np.stack([distance, np.column_stack([-distance[:, 1:], np.full(len(cells), np.nan)])])
    precision = np.stack([spread**-2, np.append(spread[1:] ** -2, 0.0)])[:, None] * ~np.isnan(estimates)
    total = precision.sum(axis=0)
    error = np.nansum(estimates * precision, axis=0) / np.where(total > 0, total, np.inf)
    contradicted = ((precision > 0) & (estimates * np.sign(error) < np.log(LEAST_FACTOR) / 2)).any(axis=0)
    return error, np.where((np.abs(error) >= np.log(LEAST_FACTOR)) & ~contradicted, np.abs(error) * np.sqrt(total), 0.0)


def _first_amounts(logs: Floats) -> tuple[Floats, float]:
    """Each log first amount less the median of its nearest origins', which allows for growth; and their spread."""
    distance = np.full(len(logs), np.nan)
    rows = np.flatnonzero(~np.isnan(logs))
    if len(rows) < 4:
        return distance, np.inf
    nearest = rows[np.abs(rows[:, None] - rows).argsort(axis=1, kind="stable")[:, 1 : NEIGHBOURS + 1]]
    distance[rows] = logs[rows] - np.median(logs[nearest], axis=1)
    return distance, max(_robust_spread(distance[rows]), 0.1)


def _robust_spread(distances: Floats) -> float:
    return 1.4826 * float(np.median(np.abs(distances)))  # the standard deviation, for normal data


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
