"""Each policy's premium at today's rates. Werner and Modlin (2016), Basic Ratemaking, chapter 5."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from actuarial._common import Floats, Refusal
from actuarial.rating._experience import _cover


def policy_on_level_factors(
    policies: pl.DataFrame, changes: Mapping[date, float], *, term_months: int = 12, end_inclusive: bool = True
) -> Floats:
    """Today's rate level over the one at which each policy was written.

        level on a day = Π (1 + change), over the changes made on or before it

    A row that runs from ``start_date`` to ``end_date`` for longer than the term is renewed at the end of each term, at
    the level of that day. Its level is the average of its terms', by days.
    """
    if term_months < 1 or not all(change > -1 for change in changes.values()):
        raise Refusal("give changes above -1, and a term of a month or more")
    days = np.array(sorted(changes), dtype="M8[D]")
    levels = np.cumprod([1.0, *(1 + changes[day] for day in sorted(changes))])
    cover = _cover(policies, end_inclusive)
    distinct = cover.unique()  # far fewer than the policies
    stop = np.maximum(distinct["stop"].to_numpy(), distinct["start"].to_numpy() + 1)

    def renewal(count: int) -> np.ndarray:
        return np.minimum(distinct["start"].dt.offset_by(f"{count * term_months}mo").to_numpy(), stop)

    level_days = np.zeros(len(distinct))
    terms = 0
    while ((written := renewal(terms)) < stop).any():
        terms += 1
        level_days += levels[np.searchsorted(days, written, side="right")] * (renewal(terms) - written).astype(float)
    factors = distinct.with_columns(factor=levels[-1] * (stop - renewal(0)).astype(float) / level_days)
    return cover.join(factors, on=["start", "stop"], how="left", maintain_order="left")["factor"].to_numpy()
