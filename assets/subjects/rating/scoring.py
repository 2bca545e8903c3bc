"""A rate table applied to a study's rows."""

import polars as pl

from actuarial.rating import RateTable


def rated(rows: pl.DataFrame, rates: RateTable, name: str) -> pl.DataFrame:
    """The rows that have a rate, with that rate in the column `name`."""
    priced = rows.filter(rates.can_score(rows))
    return priced.with_columns(rates.score(priced).alias(name))
