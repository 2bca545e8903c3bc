"""Back-tests of the joint range on Schedule P run-off: python -m benchmarks.joint [table ...]

QUARTEREND_TEST_DATA names the folder of the schedule_p_1988 files. The tables are listed in ``TABLES``.
"""

import os
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, replace
from functools import cache
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
import tomlkit

from actuarial import Floats, Refusal
from actuarial.reserving import LEVELS, Choices, Reserves, Score, calibrated, joint, mack, scorecard
from actuarial.reserving._calibrated_fit import CalibratedFit, fit_calibrated
from actuarial.reserving._calibrated_model import Constants
from actuarial.reserving._joint_model import CaseView, JointConstants, blend, case_view, paid_alone
from actuarial.reserving._methods.joint import past_recoveries, tabulated
from benchmarks.calibration import FOLDS, HEADER, Scores, Square, by_mack, figures, read_squares, run
from benchmarks.timing import print_table
from pipelines.backtest import backtest
from pipelines.starter.command import init_from

SETS = {"steady": "schedule_p_1988", "rough": "schedule_p_1988_rough"}
GRID = [JointConstants(*values) for values in product((0.9, 1.0, 1.1, 1.25), (0.3, 0.4, 0.5))]


@dataclass(frozen=True, eq=False)
class Pair:
    """One insurer's line of business, paid and incurred."""

    paid: Square
    incurred: Square

    def part(self, origins: slice) -> "Pair":
        return Pair(self.paid.part(origins), self.incurred.part(origins))

    def strengthened(self, rate: float) -> "Pair":
        """With case reserves stronger by this rate in each of the last four years."""
        position = np.arange(len(self.paid.cells))
        years = np.clip(position[:, None] + position - position[-1] + 4, 0, 4)
        case = (self.incurred.cells - self.paid.cells) * (1 + rate) ** years
        return replace(self, incurred=replace(self.incurred, cells=self.paid.cells + case))


Books = dict[str, list[Pair]]


def read_pairs(folder: Path, stem: str) -> list[Pair]:
    premiums = f"{stem}_premiums.csv"
    paid = read_squares(folder, (f"{stem}.csv", premiums))
    return list(map(Pair, paid, read_squares(folder, (f"{stem}_incurred.csv", premiums))))


@cache
def _views(pair: Pair, has_premium: bool, diagonals: int) -> tuple[CalibratedFit, CaseView | None, float]:
    """All that the fitted constants leave alone, so that a set of them costs little to try."""
    paid = pair.paid.cut(diagonals)
    incurred = pair.incurred.cut(diagonals)
    fit = fit_calibrated(paid, Choices(), pair.paid.premium if has_premium else None, Constants())
    try:
        view = case_view(fit, incurred, Choices())
    except Refusal:
        view = None
    return fit, view, past_recoveries(paid, incurred)


def predict(pair: Pair, constants: JointConstants, has_premium: bool = True, diagonals: int = 0) -> Reserves:
    """``joint`` to the last age under any constants, with quantiles in closed form."""
    fit, view, recoveries = _views(pair, has_premium, diagonals)
    moments = blend(fit, view, recoveries > 0, constants).to_last_age if view else paid_alone(fit)
    return tabulated(fit.triangle, moments, recoveries)


def to_the_end(pair: Pair, predicted: Reserves) -> Score:
    outcome = float((pair.paid.cells[:, -1] - predicted.latest).sum())
    return Score(outcome=outcome, expected=predicted.total_reserve, quantiles=predicted.quantiles(LEVELS))


def over_a_year(opening: Reserves, closing: Reserves) -> Score:
    outcome = float((closing.ultimate - opening.latest).sum())
    return Score(outcome=outcome, expected=opening.total_reserve, quantiles=opening.quantiles(LEVELS, "one_year"))


def _row(scores: Scores, pairs: Sequence[Pair], macks: Scores | None = None) -> list[object]:
    squares = [pair.paid for pair in pairs]
    return figures(scores, macks or run(by_mack, squares), squares)


def _macks_over_a_year(pairs: Sequence[Pair]) -> Scores:
    scores: list[Score | None] = []
    for pair in pairs:
        try:
            scores.append(over_a_year(mack(pair.paid.cut()), mack(pair.paid.cut(1))))
        except Refusal:
            scores.append(None)
    return scores


def held_out_constants(books: Books) -> dict[int, JointConstants]:
    """For each insurer, the constants that the other folds choose.

    Of those that put 87% to 94% inside in the most sets, they have the least sum of the KS distances.
    """
    insurers = sorted({pair.paid.insurer for pairs in books.values() for pair in pairs})
    fold = {insurer: place % FOLDS for place, insurer in enumerate(insurers)}
    scores = {
        (option, name): [to_the_end(pair, predict(pair, option)) for pair in pairs]
        for option in GRID
        for name, pairs in books.items()
    }

    def choose(held_out: int | None) -> JointConstants:
        def loss(option: JointConstants) -> tuple[int, float]:
            misses = 0
            distance = 0.0
            for name, pairs in books.items():
                rows = zip(scores[option, name], pairs, strict=True)
                kept = [score for score, pair in rows if fold[pair.paid.insurer] != held_out]
                card = scorecard(kept, size=np.ones(len(kept)))
                assert card.ks_distance is not None and card.inside_90 is not None
                misses += not 0.87 <= card.inside_90 <= 0.94
                distance += card.ks_distance
            return misses, distance

        return min(GRID, key=loss)

    chosen = [choose(held_out) for held_out in range(FOLDS)]
    counts = {astuple(option): chosen.count(option) for option in GRID if option in chosen}
    print(f"The folds choose {counts}, and the whole file {choose(None)}. The package has {JointConstants()}.\n")
    return {insurer: chosen[number] for insurer, number in fold.items()}


def cross_validated(books: Books) -> None:
    """To development 10, and over one year against the year's payments plus the method's own closing reserve."""
    constants = held_out_constants(books)
    rows = []
    for (name, pairs), has_premium in product(books.items(), (True, False)):
        opening, closing = (
            [predict(pair, constants[pair.paid.insurer], has_premium, diagonals) for pair in pairs]
            for diagonals in (0, 1)
        )
        labels = [name, "yes" if has_premium else "no"]
        rows.append([*labels, "development 10", *_row(list(map(to_the_end, pairs, opening)), pairs)])
        one_year = list(map(over_a_year, opening, closing))
        rows.append([*labels, "one year", *_row(one_year, pairs, _macks_over_a_year(pairs))])
    print_table(["Books", "Premiums", "Horizon", *HEADER], rows)


def _joint(pair: Pair) -> Reserves:
    return joint(pair.paid.cut(), pair.incurred.cut(), premium=pair.paid.premium, to_last_age=True)


def _calibrated(pair: Pair) -> Reserves:
    return calibrated(pair.paid.cut(), premium=pair.paid.premium)


def methods(books: Books) -> None:
    """The public functions as they are, with the processor time that they take."""
    ways: dict[str, Callable[[Pair], Reserves]] = {
        "`joint`": _joint,
        "`calibrated`": _calibrated,
        "`mack`": lambda pair: mack(pair.paid.cut()),
    }
    rows = []
    for (name, pairs), (label, method) in product(books.items(), ways.items()):
        start = time.process_time()
        results = [method(pair) for pair in pairs]
        each = f"{1000 * (time.process_time() - start) / len(pairs):.0f}"
        rows.append([name, label, *_row(list(map(to_the_end, pairs, results)), pairs), each])
    print_table(["Books", "Method", *HEADER, "CPU ms each"], rows)


def phases(books: Books) -> None:
    """The same squares cut earlier, and with case reserves that drift."""
    changes: dict[str, Callable[[Pair], Pair]] = {
        "1988-1994, to development 7": lambda pair: pair.part(slice(7)),
        "1991-1997, to development 7": lambda pair: pair.part(slice(3, None)),
        "Case reserves 5% stronger each year from 1994": lambda pair: pair.strengthened(0.05),
        "Case reserves 5% weaker each year from 1994": lambda pair: pair.strengthened(-0.05),
    }
    rows = []
    for (label, change), (name, pairs) in product(changes.items(), books.items()):
        changed = list(map(change, pairs))
        scores = [to_the_end(pair, predict(pair, JointConstants())) for pair in changed]
        rows.append([label, name, *_row(scores, changed)])
        _views.cache_clear()
    print_table(["Data", "Books", *HEADER], rows)


def new_book(books: Books) -> None:
    """`quarterend init --from` on both sets together, and then `quarterend backtest` of the book that it writes."""
    pairs = [pair for each in books.values() for pair in each]

    def cells(measure: str, pair: Pair) -> pl.DataFrame:
        values: Floats = getattr(pair, measure).cells
        origin, development = np.indices(values.shape).reshape(2, -1)
        columns = {"origin": 1988 + origin, "development": development + 1, measure: values.ravel()}
        return pl.DataFrame({"segment": pair.paid.segment, **columns})

    with TemporaryDirectory() as scratch:
        files = [Path(scratch, f"{name}.csv") for name in ("paid", "incurred", "premiums")]
        for file in files[:2]:
            pl.concat(cells(file.stem, pair) for pair in pairs).write_csv(file)
        premiums = ({"segment": p.paid.segment, "origin": range(1988, 1998), "premium": p.paid.premium} for p in pairs)
        pl.concat(map(pl.DataFrame, premiums)).write_csv(files[2])
        init_from(Path(scratch, "book"), files)
        book = Path(scratch, "book", "book.toml")
        settings = tomlkit.parse(book.read_text(encoding="utf-8")).unwrap()
        for section in settings["triangles"].values():
            section["cumulative"] = True  # the one question that init asks
        settings["reserving"]["methods"] = ["mack"]  # the others would only take time
        book.write_text(tomlkit.dumps(settings), encoding="utf-8")
        backtest(book.parent, "1997Q4")


TABLES = {table.__name__: table for table in (cross_validated, methods, phases, new_book)}


def main() -> None:
    folder = os.environ.get("QUARTEREND_TEST_DATA")
    names = sys.argv[1:] or list(TABLES)
    if not folder or not set(names) <= set(TABLES):
        sys.exit(f"Set QUARTEREND_TEST_DATA to the folder of schedule_p_1988.csv. The tables are {', '.join(TABLES)}.")
    books = {name: read_pairs(Path(folder), stem) for name, stem in SETS.items()}
    for name in names:
        TABLES[name](books)


if __name__ == "__main__":
    main()
