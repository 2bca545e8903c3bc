"""Panjer's recursion and the FFT beside prospicio and aggregate: python -m benchmarks.aggregate_loss

All start from the same claim-size probabilities. Accuracy is the largest error of the cdf, against the recursion.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from actuarial.losses import Poisson, discretise, fft, panjer, severity
from benchmarks.timing import best_time, print_table

POINTS, CLAIMS, SAME_ACCURACY = 32_768, 50.0, 1e-9
SEVERITIES = {
    "lognormal": severity("lognormal", meanlog=4, sdlog=1),
    "Pareto, shape 1.2": severity("pareto", shape=1.2, scale=100),
}


def prospicio_calls(pmf: np.ndarray) -> dict[str, Callable[[], Any]]:
    from prospicio import aggregate, distributions

    count, grid = distributions.Poisson(CLAIMS), distributions.Grid(1.0, pmf.tolist())
    return {name: partial(getattr(aggregate, name), count, grid, POINTS) for name in ("panjer", "fft")}


def aggregate_fft(pmf: np.ndarray, tilted: bool) -> np.ndarray:
    """The transforms inside aggregate's `update`, with its default padding, less its discretising and audit tables."""
    from aggregate.utilities import ft, ift

    tilt = np.exp(np.arange(POINTS) * (-10 / POINTS)) if tilted else None
    return ift(np.exp(CLAIMS * (ft(pmf, 1, tilt) - 1)), 1, tilt)


def probabilities(result: Any) -> np.ndarray:
    return np.array(result[0].probs) if isinstance(result, tuple) else getattr(result, "pmf", result)


def main() -> None:
    rows = []
    for name, claim in SEVERITIES.items():
        pmf = discretise(claim, stop=POINTS, method="rounding").pmf
        pmf[-1] += 1 - pmf.sum()
        exact, peer = panjer(Poisson(CLAIMS), pmf, points=POINTS).pmf.cumsum(), prospicio_calls(pmf)
        contests = {
            "Panjer": {"quarterend": partial(panjer, Poisson(CLAIMS), pmf, points=POINTS), "prospicio": peer["panjer"]},
            "FFT": {
                "quarterend": partial(fft, Poisson(CLAIMS), pmf, points=POINTS),
                "prospicio": peer["fft"],
                "aggregate": partial(aggregate_fft, pmf, False),
                "aggregate, tilted": partial(aggregate_fft, pmf, True),
            },
        }
        for method, calls in contests.items():
            times, agreeing = {}, 0
            for library, call in calls.items():
                times[library], result = best_time(call, repeats=2 if method == "Panjer" else 200)
                error = abs(probabilities(result).cumsum() - exact)[:-1].max()  # prospicio's last point holds the tail
                agreeing += error < SAME_ACCURACY
                assert error < (SAME_ACCURACY if library == "quarterend" else 0.01), f"{library} is off by {error}"
                ratio = times[library] / times["quarterend"]
                rows.append([name, method, library, f"{1000 * times[library]:.2f}", f"{ratio:.2f}", f"{error:.0e}"])
            assert agreeing > 1, f"no peer confirms {method}"
    print_table(["claim size", "method", "library", "ms", "time over ours", "cdf error"], rows)


if __name__ == "__main__":
    main()
