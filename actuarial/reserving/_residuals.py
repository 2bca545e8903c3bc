"""Are the ODP model's residuals independent? Runs tests under false discovery control, and Moran's I."""

from dataclasses import dataclass
from itertools import groupby
from math import comb
from typing import Literal

import numpy as np
import polars as pl

from actuarial._common import Floats, Ints, Refusal, require_choice
from actuarial._notes import Note
from actuarial._scipy import special
from actuarial.reserving._mack_tests import AssumptionTest
from actuarial.reserving._odp import Dispersion, OdpModel, fit_model
from actuarial.reserving._pattern import Choices
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing

Split = Literal["median", "sign"]
SHORTEST_LINE = 3
DIGITS = 9  # residuals that agree to this many decimals are tied


@dataclass(frozen=True, eq=False)
class RunsTests:
    """The tests, and the data for a heat map."""

    table: pl.DataFrame  # line (origin, development, calendar), label, index (from 0), p_value, q_value, flagged
    residuals: Floats  # origin by development; NaN where there is none
    regions: Ints  # origin by development; 0 outside the runs of flagged lines, which count from 1
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class MoranTest(AssumptionTest):
    """Moran's I, with its mean and variance if the residuals lie in random order."""

    @property
    def p_value(self) -> float:
        """Two-sided, by the normal approximation."""
        return float(2 * special.ndtr(-abs(self.statistic - self.mean) / self.variance**0.5))


def runs_tests(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    dispersion: Dispersion = "by_development",
    split: Split = "median",
    fdr: float = 0.2,
) -> RunsTests:
    """Test each origin, development and diagonal of three residuals or more for too few runs (Wald-Wolfowitz).

    ``split="median"`` classes residuals by the line's median, ties going up, and uses the normal approximation;
    ``"sign"`` drops zeros and is exact. Benjamini-Hochberg holds the false discovery rate to ``fdr`` over origins and
    developments together, and over the diagonals apart. A diagonal has the label of the origin that starts in it.

    The longest positive and negative runs of a flagged origin or development are regions. Where two cross, the cell
    goes to the longer, or else to the development's.
    """
    return check_runs(triangle, fit_model(triangle, choices, dispersion), split, fdr)


def check_runs(triangle: Triangle, model: OdpModel, split: Split, fdr: float) -> RunsTests:
    """``runs_tests`` of a fitted model."""
    require_choice("split", split, ("median", "sign"))
    if not 0 < fdr < 1:
        raise Refusal(f"fdr must lie strictly between 0 and 1, not {fdr}")
    residuals = model.residuals
    values = residuals.round(DIGITS).ravel()
    known = np.flatnonzero(~np.isnan(values))
    row, column = np.divmod(known, residuals.shape[1])
    lines = [
        (kind, int(index), known[place == index])
        for kind, place in (("origin", row), ("development", column), ("calendar", row + column))
        for index in np.flatnonzero(np.bincount(place) >= SHORTEST_LINE)
    ]
    p_value = np.array([(_median_p if split == "median" else _sign_p)(values[cells]) for *_, cells in lines])
    calendar = np.array([kind == "calendar" for kind, *_ in lines], dtype=bool)
    q_value = np.empty(len(lines))
    for family in (calendar, ~calendar):
        q_value[family] = benjamini_hochberg(p_value[family])
    flagged = q_value <= fdr
    labels = [_label(triangle, kind, index) for kind, index, _ in lines]

    notes = []
    names = [f"{lines[line][0]} {labels[line]}" for line in np.flatnonzero(flagged)]
    if names:
        message = (
            f"The residuals come in too few runs, at a false discovery rate of {fdr:g}, in {listing(names)}. "
            "Cells there are not independent, as the bootstrap assumes."
        )
        notes.append(Note("dependent_residuals", message, "info"))
    table = pl.DataFrame(
        {
            "line": pl.Series([kind for kind, *_ in lines], dtype=pl.String),
            "label": pl.Series(labels, dtype=pl.String),
            "index": pl.Series([index for _, index, _ in lines], dtype=pl.Int64),
            "p_value": p_value,
            "q_value": q_value,
            "flagged": flagged,
        }
    )
    regions = _regions(values, [lines[line][2] for line in np.flatnonzero(flagged & ~calendar)])
    return RunsTests(table, residuals, regions.reshape(residuals.shape), tuple(notes))


def benjamini_hochberg(p_values: Floats) -> Floats:
    """The q-values: with p sorted, q[i] = min over k >= i of n p[k] / k."""
    order = np.argsort(p_values, kind="stable")
    q_values = np.empty(len(order))
    q_values[order] = np.minimum.accumulate((p_values[order] * len(order) / np.arange(1, len(order) + 1))[::-1])[::-1]
    return q_values


def morans_i(
    triangle: Triangle,
    choices: Choices | None = None,
    *,
    dispersion: Dispersion = "by_development",
    confidence: float = 0.95,
) -> MoranTest:
    """Are the scaled Pearson residuals of cells that share an edge alike?

    With z the n centred residuals, W the count of ordered pairs of neighbours, d each cell's count of neighbours,
    S1 = 2 W, S2 = 4 sum d^2 and b = n sum z^4 / (sum z^2)^2:

        I = n / W * sum over those pairs of z z' / sum z^2,        E I = -1 / (n - 1)
        E I^2 = (n ((n^2 - 3n + 3) S1 - n S2 + 3 W^2) - b ((n^2 - n) S1 - 2n S2 + 6 W^2)) / ((n-1) (n-2) (n-3) W^2)
    """
    residuals = fit_model(triangle, choices, dispersion).residuals
    known = ~np.isnan(residuals)
    z = np.where(known, residuals - np.nansum(residuals) / max(known.sum(), 1), 0.0)
    degree = known * _neighbour_sum(known * 1.0)
    n = int(known.sum())
    pairs = degree.sum()
    squares = (z**2).sum()
    if n < 4 or not pairs or not squares:
        raise Refusal("Moran's I needs four residuals or more that differ, and two of them side by side")
    s1 = 2 * pairs
    s2 = 4 * (degree**2).sum()
    kurtosis = n * ((z**2 / squares) ** 2).sum()
    second_moment = (
        n * ((n**2 - 3 * n + 3) * s1 - n * s2 + 3 * pairs**2) - kurtosis * ((n**2 - n) * s1 - 2 * n * s2 + 6 * pairs**2)
    ) / ((n - 1) * (n - 2) * (n - 3) * pairs**2)
    mean = -1 / (n - 1)
    if second_moment - mean**2 < 1e-12:
        raise Refusal("Moran's I is the same in any order of these residuals, so it tests nothing; use more origins")
    statistic = n / pairs * (z * _neighbour_sum(z)).sum() / squares
    return MoranTest(float(statistic), mean, float(second_moment - mean**2), confidence)


def _neighbour_sum(cells: Floats) -> Floats:
    padded = np.pad(cells, 1)
    return padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]


def _label(triangle: Triangle, kind: str, index: int) -> str:
    if kind == "development":
        return str(index + 1)
    beyond = index - len(triangle.origins) + 1  # a book in run-off has diagonals in which no origin starts
    return triangle.origins[index] if beyond <= 0 else f"{triangle.origins[-1]}+{beyond}"


def _count_runs(high: list[bool]) -> tuple[int, int, int]:
    return sum(1 for _ in groupby(high)), high.count(True), high.count(False)


def _median_p(line: Floats) -> float:
    """E R = 1 + 2ab / n,    Var R = (E R - 1)(E R - 2) / (n - 1),    for a high and b low among n."""
    values = line.tolist()
    upper_median = sorted(values)[len(values) // 2]
    runs, high, low = _count_runs([value >= upper_median for value in values])
    if not low:
        return 1.0
    mean = 1 + 2 * high * low / len(values)
    return float(special.ndtr((runs - mean) / ((mean - 1) * (mean - 2) / (len(values) - 1)) ** 0.5))


def _sign_p(line: Floats) -> float:
    """The share of the C(n, a) orders with no more runs; a values fall into k runs in C(a - 1, k - 1) ways."""
    runs, high, low = _count_runs((line[line != 0] > 0).tolist())
    if not high or not low:
        return 1.0
    orders = sum(
        comb(first - 1, (count + 1) // 2 - 1) * comb(second - 1, count // 2 - 1)
        for count in range(2, runs + 1)
        for first, second in ((high, low), (low, high))
    )
    return orders / comb(high + low, high)


def _regions(values: Floats, lines: list[Ints]) -> Ints:
    longest = []
    for cells in lines:
        runs = np.split(cells, np.flatnonzero(np.diff(np.sign(values[cells]))) + 1)
        for sign in (1, -1):
            signed = [run for run in runs if np.sign(values[run[0]]) == sign]
            longest += [run for run in signed if len(run) == max(map(len, signed))]
    regions = np.zeros(len(values), dtype=np.int64)
    for number, run in sorted(enumerate(longest, start=1), key=lambda numbered: len(numbered[1])):
        regions[run] = number
    return regions
