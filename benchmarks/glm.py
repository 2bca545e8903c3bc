"""A Poisson GLM on a million policies beside glum and statsmodels, and the memory that ten million need.

Each library gets the categorical frame it likes best, built outside the timing. fit_glm's time includes standard
errors, deviance and dispersion on the rows; glum's is for the coefficients alone, with the loosest tolerance
that gives them to six places. statsmodels builds the dense design matrix, and takes minutes and several gigabytes.
"""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import polars as pl

from actuarial.rating import fit_glm
from benchmarks.timing import best_time, print_table

FEW, MANY = (7, 7, 3, 3), (2, 4, 6, 8, 11, 12, 15, 22)


def simulate(rows: int, sizes: tuple[int, ...]) -> pl.DataFrame:
    random = np.random.default_rng(1)
    exposure, eta, factors = random.uniform(0.05, 1, rows), np.full(rows, -2.3), []
    for i, size in enumerate(sizes):
        code, levels = random.integers(size, size=rows), [f"{level:02}" for level in range(size)]
        eta += random.normal(0, 0.25, size)[code]
        factors.append(pl.Series(f"factor_{i}", levels, dtype=pl.Enum(levels)).gather(code))
    return pl.DataFrame(factors).with_columns(exposure=exposure, claim_count=random.poisson(exposure * np.exp(eta)))


def ours(policies: pl.DataFrame) -> np.ndarray:
    factors = policies.columns[:-2]
    base = dict.fromkeys(factors, "00")
    fit = fit_glm(policies, factors=factors, response="claim_count", exposure="exposure", base=base)
    return fit.coefficients.filter(pl.col("status") == "estimated")["estimate"].to_numpy()


def compare(rows: int, sizes: tuple[int, ...]) -> list[str]:
    import pandas as pd
    import statsmodels.api as sm
    from glum import GeneralizedLinearRegressor

    policies = simulate(rows, sizes)
    factors = pd.DataFrame({name: pd.Categorical(policies[name].to_numpy()) for name in policies.columns[:-2]})
    counts, offset = policies["claim_count"].to_numpy().astype(float), np.log(policies["exposure"].to_numpy())

    def glum() -> np.ndarray:
        model = GeneralizedLinearRegressor(family="poisson", alpha=0, drop_first=True, gradient_tol=1e-6)
        model.fit(factors, counts, offset=offset)
        return np.append(model.intercept_, model.coef_)

    def statsmodels() -> np.ndarray:
        design = sm.add_constant(pd.get_dummies(factors, drop_first=True).to_numpy(float))
        return sm.GLM(counts, design, sm.families.Poisson(), offset=offset).fit().params

    seconds, beta = best_time(lambda: ours(policies), repeats=5)
    row = [str(len(sizes)), f"{policies[:, :-2].n_unique():,}", f"{seconds:.3f} s"]
    for peer_seconds, peer_beta in (best_time(glum, repeats=5), best_time(statsmodels, repeats=1, warm_up=False)):
        np.testing.assert_allclose(beta, peer_beta, atol=1e-6)
        row.append(f"{peer_seconds:.2f} s ({peer_seconds / seconds:.1f}x)")
    return row


def peak_memory(rows: int, sizes: tuple[int, ...]) -> list[str]:
    """Run in a fresh process, whose peak takes in the interpreter and the policies themselves."""
    import resource

    policies = simulate(rows, sizes)
    seconds, _ = best_time(lambda: ours(policies), repeats=1, warm_up=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return [f"{rows:,}", str(len(sizes)), f"{seconds:.1f} s", f"{peak / 1e9:.2f} GB"]


def main() -> None:
    if sys.platform != "win32":  # first, since a child inherits its parent's peak
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
            measured = list(pool.map(peak_memory, [10_000_000] * 2, [FEW, MANY]))
        print_table(["policies", "factors", "fit_glm", "peak memory"], measured)
    print_table(["factors", "cells", "fit_glm", "glum", "statsmodels"], [compare(1_000_000, s) for s in (FEW, MANY)])


if __name__ == "__main__":
    main()
