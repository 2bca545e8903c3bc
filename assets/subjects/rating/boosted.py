"""A boosted model of frequency, as a yardstick for a tariff. It needs the extra `boosted`."""

from importlib import import_module
from types import ModuleType

import numpy as np
import polars as pl

from actuarial import Floats, Refusal
from actuarial.rating import hold_out

SETTINGS = {
    "objective": "poisson",
    "learning_rate": 0.1,
    "num_leaves": 31,
    "min_data_in_leaf": 200,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
}
MOST_TREES = 2_000
PATIENCE = 30  # trees without a gain on the tenth of the rows that is kept back


def lightgbm() -> ModuleType:
    try:
        return import_module("lightgbm")
    except (ImportError, OSError) as error:
        raise Refusal(f'boosted needs LightGBM ({error}); install it with pip install "quarterend[boosted]"') from None


def boosted_rates(fitting: pl.DataFrame, held: pl.DataFrame, variables: list[str]) -> Floats:
    """Claims per unit of exposure for the `held` rows. Factors are Enums, with the same levels in both."""
    library = lightgbm()
    factors = [at for at, name in enumerate(variables) if isinstance(fitting.schema[name], pl.Enum)]

    def features(rows: pl.DataFrame) -> Floats:
        return rows.select(pl.col(variables).to_physical().cast(pl.Float64)).to_numpy()

    def data(rows: pl.DataFrame) -> object:
        rate = (rows["claim_count"] / rows["exposure"]).to_numpy()
        return library.Dataset(features(rows), rate, weight=rows["exposure"].to_numpy(), categorical_feature=factors)

    growing, watching = map(data, hold_out(fitting, share=0.1))
    stop = library.early_stopping(PATIENCE, verbose=False)
    try:
        trees = library.train(SETTINGS, growing, MOST_TREES, valid_sets=[watching], callbacks=[stop])
    except library.basic.LightGBMError as error:
        raise Refusal(f"LightGBM cannot fit these rows ({error})") from None
    return np.asarray(trees.predict(features(held)))
