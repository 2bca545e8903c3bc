"""Back-tests of the reserve ranges on Schedule P run-off: python -m benchmarks.calibration [table ...]

QUARTEREND_TEST_DATA names the folder of schedule_p_1988.csv and its premiums. The tables are listed in ``TABLES``.
"""

import os
import sys
import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from shutil import copy
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from actuarial import Floats, Refusal
from actuarial.reserving import (
    METHODS,
    Reserves,
    Triangle,
    calibrated,
    chain_ladder,
    mack,
    score_run_off,
    scorecard,
    select,
)
from actuarial.reserving._backtest import LEVELS, Score
from actuarial.reserving._calibrated_model import Constants
from actuarial.reserving._methods.calibrated import with_constants
from actuarial.reserving._result import moment_quantiles
from benchmarks.timing import print_table
from pipelines.backtest import backtest

HEADER = ("Scored", "Inside 90%", "Above 99.5%", "KS", "CRPS / Mack's", "Bias / premium")
FOLDS = 10
FILES = ("schedule_p_1988.csv", "schedule_p_1988_premiums.csv")
BOOK = f'''
triangles.schedule_p = {{ file = "{FILES[0]}", cumulative = true }}
premiums.file = "{FILES[1]}"
'''


@dataclass(frozen=True)
class Square:
    """One insurer's line of business, with its whole run-off."""

    segment: str
    cells: Floats
    premium: Floats

    @property
    def insurer(self) -> int:
        return int(self.segment.rsplit("_", 1)[1])

    @property
    def seed(self) -> tuple[int, ...]:
        """That of a book, so that `quarterend backtest` gives the same draws."""
        return (1, zlib.crc32(self.segment.encode()), zlib.crc32(b"paid"))

    def cut(self, diagonals: int = 0) -> Triangle:
        """What was known this many years after the newest origin's first."""
        position = np.arange(len(self.cells))
        known = position[:, None] + position < len(position) + diagonals
        return Triangle.from_cumulative(np.where(known, self.cells, np.nan))

    def part(self, origins: slice) -> "Square":
        premium = self.premium[origins]
        return replace(self, cells=self.cells[origins, : len(premium)], premium=premium)

    def shuffled(self) -> "Square":
        """With the origins' loss ratios and run-off in a random order, which leaves no trend."""
        ratios = np.random.default_rng(self.seed).permutation(self.cells / self.premium[:, None])
        return replace(self, cells=ratios * self.premium[:, None])

    def slowed(self, rate: float) -> "Square":
        """With each origin paid later than the one before: a share to come s becomes s^(1 - rate * years)."""
        ultimate, years = self.cells[:, -1:], np.arange(len(self.cells))[:, None]
        to_come = 1 - self.cells.sum(axis=0) / ultimate.sum()
        delayed = np.abs(to_come) ** (1 - rate * years) - np.abs(to_come)
        return replace(self, cells=self.cells * (1 - delayed / (1 - to_come)))

    def inflated(self, rate: float, years_before: int) -> "Square":
        """With extra inflation in each of the last years before the valuation, and ever after."""
        position = np.arange(len(self.cells))
        years = np.maximum(position[:, None] + position - position[-1] + years_before, 0)
        return replace(self, cells=(np.diff(self.cells, prepend=0.0) * (1 + rate) ** years).cumsum(axis=1))


Method = Callable[[Triangle, Square], Reserves]
Scores = Sequence[Score | None]  # None where the method refuses


def read_squares(folder: Path, files: tuple[str, str] = FILES) -> list[Square]:
    paid = pl.read_csv(folder / files[0]).sort("segment", "origin", "development")
    premiums = pl.read_csv(folder / files[1]).partition_by("segment", as_dict=True)
    squares = []
    for (segment,), rows in paid.group_by("segment", maintain_order=True):
        premium = premiums[(segment,)].sort("origin")["premium"].to_numpy().astype(float)
        cells = rows["value"].to_numpy().astype(float).reshape(len(premium), -1)
        squares.append(Square(segment, cells, premium))
    return squares


def own_mean(triangle: Triangle, square: Square, constants: Constants | None = None) -> Reserves:
    return with_constants(triangle, None, square.premium, 10_000, square.seed, constants or Constants())


def no_premium(triangle: Triangle, square: Square) -> Reserves:
    return calibrated(triangle, seed=square.seed)


def on_chain_ladder(triangle: Triangle, square: Square) -> Reserves:
    return select([chain_ladder(triangle)] * len(square.premium), range_from=own_mean(triangle, square))


def by_mack(triangle: Triangle, square: Square) -> Reserves:
    return mack(triangle)


MAIN: dict[str, Method] = {
    "`calibrated`": own_mean,
    "`calibrated`, no premiums": no_premium,
    "`calibrated`, moved to chain ladder": on_chain_ladder,
    "`mack`": by_mack,
}


def run(method: Method, squares: Iterable[Square], diagonals: int = 99) -> Scores:
    """Predict from each upper triangle, and score against the diagonals that follow."""
    scores: list[Score | None] = []
    for square in squares:
        try:
            scores.append(score_run_off(method(square.cut(), square), square.cut(), square.cut(diagonals)))
        except Refusal:
            scores.append(None)
    return scores


def figures(scores: Scores, macks: Scores, squares: Sequence[Square]) -> list[object]:
    """A row under ``HEADER``, over the triangles that both the method and Mack accept."""
    kept = [row for row in zip(scores, macks, squares, strict=True) if row[0] and row[1]]
    card, base = (
        scorecard([row[side] for row in kept], size=[row[2].premium.sum() for row in kept]) for side in (0, 1)
    )
    shares = f"{card.inside_90:.1%}", f"{card.above_995:.1%}"
    return [card.count, *shares, f"{card.ks_distance:.3f}", f"{card.crps / base.crps:.3f}", f"{card.bias:+.2%}"]


def headline(squares: list[Square]) -> None:
    """A book's Mack puts a lognormal on the reserve. The last rows put it on the ultimate, as Meyers does."""
    scores, on_ultimate = {name: run(method, squares) for name, method in MAIN.items()}, []
    for square, score in zip(squares, scores["`mack`"], strict=True):
        fit = mack(square.cut())
        quantiles = moment_quantiles(fit.ultimate.sum(), fit.total_std_error, LEVELS) - fit.latest.sum()
        on_ultimate.append(replace(score, quantiles=quantiles))
    rows = [[name, *figures(each, scores["`mack`"], squares)] for name, each in scores.items()]
    rows.append(["Mack, lognormal on the ultimate", *figures(on_ultimate, on_ultimate, squares)])
    rows.append(["`calibrated`, against that", *figures(scores["`calibrated`"], on_ultimate, squares)])
    is_wide = [no_premium(each.cut(), each).total_std_error > 2 * mack(each.cut()).total_std_error for each in squares]
    macks = [score if wide else None for score, wide in zip(scores["`mack`"], is_wide, strict=True)]
    for name in ("`calibrated`, no premiums", "`mack`"):
        rows.append([f"{name}, where the errors differ over twofold", *figures(scores[name], macks, squares)])
    print_table(["Method", *HEADER], rows)


def methods(squares: list[Square]) -> None:
    """Every method through the command, with fewer draws for the slow ones. The file has no expected loss ratio."""
    slow = [name for name, method in METHODS.items() if method.asset in ("bayesian_models", "model_averages")]
    slow.remove("lognormal")
    for names, draws in ([name for name in METHODS if name not in slow], 10_000), (["mack", *slow], 1_000):
        with TemporaryDirectory() as folder:
            for file in FILES:
                copy(Path(os.environ["QUARTEREND_TEST_DATA"], file), folder)
            settings = f"{BOOK}reserving = {{ methods = {names}, draws = {draws}, loss_ratio = 0.7 }}"
            Path(folder, "book.toml").write_text(settings, encoding="utf-8")
            backtest(Path(folder), "1997Q4")


def constants(squares: list[Square]) -> None:
    """Of the constants that put 89% to 93% inside, choose the least KS on the file plus that on the file reversed."""
    grid = [Constants(*values) for values in product((0.05, 0.07), (0.02, 0.03, 0.04), (1.2, 1.35, 1.5))]
    reversed_squares = [square.part(slice(None, None, -1)) for square in squares]
    scores = {
        option: [run(partial(own_mean, constants=option), each) for each in (squares, reversed_squares)]
        for option in grid
    }

    def choose(rows: Iterable[int]) -> Constants:
        def loss(option: Constants) -> tuple[bool, float]:
            kept = ([score for row in rows if (score := each[row])] for each in scores[option])
            forward, backward = (scorecard(each, size=np.ones(len(each))) for each in kept)
            return not 0.89 <= forward.inside_90 <= 0.93, forward.ks_distance + backward.ks_distance

        return min(grid, key=loss)

    fold = np.unique([square.insurer for square in squares], return_inverse=True)[1] % FOLDS
    chosen = [choose(np.flatnonzero(fold != held_out)) for held_out in range(FOLDS)]
    macks, best = run(by_mack, squares), choose(range(len(squares)))
    held_out = [scores[chosen[number]][0][row] for row, number in enumerate(fold)]
    rows = [[astuple(option), chosen.count(option), *figures(scores[option][0], macks, squares)] for option in grid]
    rows.append([f"Held out, {FOLDS} folds of insurers", "", *figures(held_out, macks, squares)])
    print_table(["Calendar, speed, widening", "Chosen in folds", *HEADER], rows)
    print(f"The whole file chooses {best}; the package has {Constants()}.\n")


def phases(squares: list[Square]) -> None:
    changes: dict[str, Callable[[Square], Square]] = {
        "1988-1992, to development 5": lambda square: square.part(slice(5)),
        "1988-1994, to development 7": lambda square: square.part(slice(7)),
        "1991-1997, to development 7": lambda square: square.part(slice(3, None)),
        "3% more inflation from 1996": lambda square: square.inflated(0.03, 2),
        "5% more inflation from 1998": lambda square: square.inflated(0.05, 0),
        "Settlement 3% slower each origin": lambda square: square.slowed(0.03),
        "Origins reversed": lambda square: square.part(slice(None, None, -1)),
        "Origins shuffled": Square.shuffled,
    }
    rows = []
    for label, change in changes.items():
        changed = list(map(change, squares))
        macks = run(by_mack, changed)
        rows += [[label, name, *figures(run(method, changed), macks, changed)] for name, method in MAIN.items()]
    print_table(["Data", "Method", *HEADER], rows)


def diagonals(squares: list[Square]) -> None:
    """The approximation by which a live book is scored."""
    rows = []
    for count in (1, 3, 5):
        macks = run(by_mack, squares, count)
        rows += [[count, name, *figures(run(MAIN[name], squares, count), macks, squares)] for name in MAIN]
    print_table(["Diagonals seen", "Method", *HEADER], rows)


def one_year(squares: list[Square]) -> None:
    """Each method's one-year range, against the year's payments plus the reserve that it gives a year later."""

    def score(method: Method, square: Square) -> Score | None:
        try:
            opening, closing = (method(square.cut(years), square) for years in (0, 1))
        except Refusal:
            return None
        outcome = float((closing.ultimate - opening.latest).sum())
        return Score(outcome=outcome, expected=opening.total_reserve, quantiles=opening.quantiles(LEVELS, "one_year"))

    scores = {name: [score(method, square) for square in squares] for name, method in MAIN.items()}
    print_table(["One year", *HEADER], [[name, *figures(scores[name], scores["`mack`"], squares)] for name in MAIN])


TABLES = {table.__name__: table for table in (headline, constants, phases, diagonals, one_year, methods)}


def main() -> None:
    folder, names = os.environ.get("QUARTEREND_TEST_DATA"), sys.argv[1:] or list(TABLES)
    if not folder or not set(names) <= set(TABLES):
        sys.exit(f"Set QUARTEREND_TEST_DATA to the folder of schedule_p_1988.csv. The tables are {', '.join(TABLES)}.")
    squares = read_squares(Path(folder))
    for name in names:
        TABLES[name](squares)


if __name__ == "__main__":
    main()
