"""The time that the Bayesian reserving models take. No Python peer has them, so chain ladder checks the answers.

With QUARTEREND_TEST_DATA set, the 22x22 triangle of Verrall and Wüthrich (2012) is timed as well.
"""

import os
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import polars as pl

from actuarial.reserving import ModelFit, Triangle, bayesian_poisson, chain_ladder, growth_average, tail_average
from benchmarks.timing import best_time, print_table

METHODS: dict[str, Callable[[Triangle], ModelFit]] = {
    "Poisson": bayesian_poisson,
    "independent effects": partial(bayesian_poisson, effects="independent"),
    "CAR": partial(bayesian_poisson, effects="car"),
    "CAR, published prior": partial(bayesian_poisson, effects="car", prior="published"),
    "growth average": growth_average,
    "tail average": tail_average,
}


def triangles() -> Iterator[tuple[str, pl.DataFrame]]:
    yield "Taylor-Ashe, 10x10", pl.read_csv(Path(__file__).parents[1] / "examples/showcase/taylor_ashe_thousands.csv")
    if folder := os.environ.get("QUARTEREND_TEST_DATA"):
        table = pl.read_csv(Path(folder) / "triangles" / "verrall_wuthrich.csv").sort("origin", "development")
        yield "Verrall-Wüthrich, 22x22", table.pivot("development", index="origin", values="value")


def main() -> None:
    rows = []
    for label, table in triangles():
        triangle = Triangle.from_cumulative(table.drop("origin").cast(pl.Float64).to_numpy())
        best = chain_ladder(triangle).total_reserve
        for name, method in METHODS.items():
            seconds, fit = best_time(partial(method, triangle), warm_up=False)
            assert abs(fit.total_reserve - best) < 3 * fit.total_std_error, f"{name} is far from chain ladder"
            rows.append(
                [label, name, f"{seconds:.2f}", f"{fit.effective_draws:,.0f}", f"{fit.total_reserve / best:.3f}"]
            )
    print_table(["Triangle", "Model, 10,000 draws", "Seconds", "Effective draws", "Reserve over chain ladder"], rows)


if __name__ == "__main__":
    main()
