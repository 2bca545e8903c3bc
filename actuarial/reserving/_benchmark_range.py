"""A range for a line that is too young to measure one, and so rests on a stated pattern."""

import numpy as np

from actuarial._common import Floats
from actuarial.reserving._result import OneYear, Reserves

BENCHMARK = "benchmark"  # its name, as the method of a range
BENCHMARK_CV = 0.6  # docs/methods/reserve-risk.md has its source


def benchmark_range(selected: Reserves, cv: float, next_year: Floats) -> Reserves:
    """The reserve is lognormal, with one coefficient of variation. Origins err together, as they share a benchmark.

        error[i] = cv |reserve[i]|,    one-year error[i] = error[i] sqrt(next_year[i])

    ``next_year`` is the share of each reserve that is expected to be paid within a year.
    """
    error = cv * np.abs(selected.reserve)
    one_year = error * np.sqrt(next_year)
    return Reserves(
        origins=selected.origins,
        latest=selected.latest,
        ultimate=selected.ultimate,
        reserve=selected.reserve,
        std_error=error,
        total_std_error=float(error.sum()),
        one_year=OneYear(std_error=one_year, total_std_error=float(one_year.sum())),
    )
