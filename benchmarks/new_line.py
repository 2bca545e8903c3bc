"""How wide the range of a line in its first year must be, by the Schedule P squares.

Each insurer's newest origin is taken for a new line. Its pattern and loss ratio are the other insurers', in the same
line of business and as known at the time. Its reserve is Bornhuetter-Ferguson's, to the tenth development.
"""

import os
from datetime import date
from pathlib import Path

import numpy as np

from actuarial.reserving import Judgement, Segment, Triangle, chain_ladder, project
from benchmarks.calibration import Square, read_squares
from benchmarks.timing import print_table


def line_of(square: Square) -> str:
    return square.segment.rsplit("_", 1)[0]


def is_inside(square: Square, others: list[Square], cv: float) -> bool:
    market = Square("", sum(other.cells for other in others), sum(other.premium for other in others))
    benchmark = chain_ladder(market.cut())
    judgement = Judgement(
        methods=[],
        selected="bornhuetter_ferguson",
        loss_ratio=float(benchmark.ultimate.sum() / market.premium.sum()),
        pattern={12 * step: float(1 / factor) for step, factor in enumerate(benchmark.pattern.cdf, 1)},
        benchmark_cv=cv,
    )
    paid = Triangle.from_cumulative([square.cells[-1, :1]], origins=[1997])
    line = Segment.from_triangles({"paid": paid}, date(1997, 12, 31), premium=square.premium[-1:])
    low, high = project(line, judgement).selected.quantiles([0.05, 0.95])
    return bool(low <= square.cells[-1, -1] - square.cells[-1, 0] <= high)


def main() -> None:
    squares = read_squares(Path(os.environ["QUARTEREND_TEST_DATA"]))
    markets = [[each for each in squares if each is not own and line_of(each) == line_of(own)] for own in squares]
    trials = [(own, market) for own, market in zip(squares, markets, strict=True) if market]
    rows = []
    for cv in (0.3, 0.4, 0.5, 0.6, 0.7, 0.8):
        rows.append([f"{cv:.0%}", len(trials), f"{np.mean([is_inside(*trial, cv) for trial in trials]):.1%}"])
    print_table(["Error / reserve", "Scored", "Inside 90%"], rows)


if __name__ == "__main__":
    main()
