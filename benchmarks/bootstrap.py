"""The ODP bootstrap of Taylor-Ashe beside prospicio and chainladder: python -m benchmarks.bootstrap"""

import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from actuarial.reserving import Triangle, lognormal, mack, odp_bootstrap
from benchmarks.timing import best_time, print_table

DRAWS = 100_000
CELLS = np.genfromtxt(Path(__file__).parents[1] / "examples/showcase/taylor_ashe_thousands.csv", delimiter=",")[1:, 1:]
ROW, COLUMN = np.nonzero(~np.isnan(CELLS))


def prospicio_call() -> Callable[[], tuple[float, float]]:
    from prospicio import reserving

    triangle = reserving.Triangle.from_long(
        (2001 + ROW).tolist(), (12 + 12 * COLUMN).tolist(), CELLS[ROW, COLUMN].tolist()
    )

    def call() -> tuple[float, float]:
        reserves = reserving.OdpBootstrap(n_sims=DRAWS, seed=1).fit(triangle, "values").reserves
        return reserves.mean(), reserves.variance() ** 0.5

    return call


def chainladder_call() -> Callable[[], tuple[float, float]]:
    import chainladder
    import pandas

    table = pandas.DataFrame({"origin": 2001 + ROW, "valued": 2001 + ROW + COLUMN, "paid": CELLS[ROW, COLUMN]})
    triangle = chainladder.Triangle(table, origin="origin", development="valued", columns="paid", cumulative=True)

    def call() -> tuple[float, float]:
        pseudo = chainladder.BootstrapODPSample(n_sims=DRAWS, random_state=1).fit_transform(triangle)
        totals = np.nansum(chainladder.Chainladder().fit(pseudo).ibnr_.values, axis=(1, 2, 3))
        return totals.mean(), totals.std()

    return call


def main() -> None:
    triangle = Triangle.from_cumulative(CELLS)
    single, ours = best_time(lambda: odp_bootstrap(triangle, draws=DRAWS, dispersion="single"), repeats=9)
    by_period, other = best_time(lambda: odp_bootstrap(triangle, draws=DRAWS), repeats=9)
    runs = [
        ("quarterend, one dispersion", single, (ours.total_reserve, ours.total_std_error)),
        ("quarterend, dispersion by development", by_period, (other.total_reserve, other.total_std_error)),
        ("prospicio", *best_time(prospicio_call())),
        ("chainladder", *best_time(chainladder_call(), repeats=1, warm_up=False)),
    ]
    for name, _, moments in runs[2:]:
        np.testing.assert_allclose(moments, runs[0][2], rtol=0.03, err_msg=f"{name} disagrees")
    print_table(
        [f"{DRAWS:,} draws", "seconds", "time against the first", "mean", "standard error"],
        [
            (name, f"{time:.3f}", f"{time / single:.1f}", f"{mean:,.0f}", f"{sd:,.0f}")
            for name, time, (mean, sd) in runs
        ],
    )

    rows = []
    for method in (odp_bootstrap, lognormal):
        seconds, _ = best_time(lambda method=method: method(triangle), repeats=9)
        tracemalloc.start()
        result = method(triangle, draws=1_000_000)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        size = result.samples.nbytes + result.one_year.samples.nbytes
        rows.append((method.__name__, f"{seconds * 1e3:.1f}", f"{peak / size:.2f}"))
    rows.append(("mack", f"{best_time(lambda: mack(triangle), repeats=9)[0] * 1e3:.1f}", "no draws"))
    print_table(["method", "milliseconds at the defaults", "peak memory over the result, a million draws"], rows)


if __name__ == "__main__":
    main()
