"""A tariff found from freMTPL2, beside LightGBM and beside glum's cross-validated elastic net on the bands it found.

QUARTEREND_TEST_DATA names the folder of fre_mtpl.parquet. Each learns from the rows where `test` is 0, once, and is
judged on the others. glum has its default path of 100 penalties and five folds, and no pairs. The second table is for
the claims that have a cost, on a random tenth.
"""

import os
import resource
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from actuarial import Floats
from actuarial.rating import RateTable, as_levels, fit_frequency, validate_rates
from assets.subjects.rating.boosted import boosted_rates
from benchmarks.timing import print_table

SMOOTH = ["vehicle_power", "vehicle_age", "driver_age", "bonus_malus", "density"]
GROUP = ["area", "brand", "region"]
VARIABLES = ["fuel", *SMOOTH, *GROUP]


def search(learning: pl.DataFrame) -> RateTable:
    return fit_frequency(learning, factors=["fuel"], smooth=SMOOTH, group=GROUP, interactions="search").rate_table


def elastic_net(learning: pl.DataFrame, held: pl.DataFrame, found: RateTable) -> Floats:
    import pandas as pd
    from glum import GeneralizedLinearRegressorCV
    from sklearn.model_selection import KFold

    rows = pl.concat([learning, held])
    levels = {name: found.levels_of(rows, name) if name in SMOOTH else rows[name] for name in VARIABLES}
    bands = pd.DataFrame({name: pd.Categorical(own.to_numpy()) for name, own in levels.items()})
    model = GeneralizedLinearRegressorCV(family="poisson", l1_ratio=0.5, cv=KFold(5, shuffle=True, random_state=0))
    rate = (learning["claim_count"] / learning["exposure"]).to_numpy()
    model.fit(bands[: len(learning)], rate, sample_weight=learning["exposure"].to_numpy())
    return model.predict(bands[len(learning) :])


def compare(policies: pl.DataFrame, with_glum: bool) -> None:
    learning = policies.filter(test=0)
    held = policies.filter(test=1)
    found: list[RateTable] = []

    def ours() -> Floats:
        found.append(search(learning))
        return found[0].score(held).to_numpy()

    models: dict[str, Callable[[], Floats]] = {
        "quarterend": ours,
        "LightGBM": lambda: boosted_rates(learning, held, VARIABLES),
    }
    if with_glum:
        models["glum"] = lambda: elastic_net(learning, held, found[0])
    results = {}
    for name, rates in models.items():
        start = time.perf_counter()
        rate = rates()
        seconds = time.perf_counter() - start
        results[name] = validate_rates(held.with_columns(rate=rate), rate="rate", response="claim_count"), seconds
        if name == "quarterend" and with_glum:
            print(f"Peak memory of the search: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB\n")
    boosted = results["LightGBM"][0]
    rows = [["A flat rate", f"{100 * boosted.null_deviance / len(held):.3f}", "", "", ""]]
    for name, (result, seconds) in results.items():
        kept = (boosted.null_deviance - result.deviance) / (boosted.null_deviance - boosted.deviance)
        ratio = seconds / results["quarterend"][1]
        rows.append(
            [name, f"{100 * result.deviance / len(held):.3f}", f"{kept:.0%}", f"{seconds:.0f} s", f"{ratio:.1f}"]
        )
    print_table(["Model", "Deviance × 100", "Of LightGBM's gain", "Time", "Over quarterend's"], rows)


def main() -> None:
    policies = pl.read_parquet(Path(os.environ["QUARTEREND_TEST_DATA"]) / "fre_mtpl.parquet")
    policies = policies.with_columns(as_levels(policies[name]) for name in ("fuel", *GROUP))
    search(policies.gather_every(200))  # compiles the loops
    compare(policies, with_glum=True)
    tenth = np.random.default_rng(1).random(len(policies)) < 0.1
    compare(policies.with_columns(claim_count="claims_with_cost", test=tenth.astype(int)), with_glum=False)


if __name__ == "__main__":
    main()
