"""Each level's premium beside its cost. Under the model, with n the expected claims and m the premium of a row,

    variance of a level's cost = Σ (1 + φ) m² / n,    φ = the squared coefficient of variation of a claim

A heavy tail makes that too low where a huge claim has happened, so it is at least the sum of the squared costs.
"""

from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from actuarial._common import Floats
from actuarial._notes import Note
from actuarial._scipy import special
from actuarial.rating._design import Term, Variables
from actuarial.rating._terms import by_level
from actuarial.sums import total
from actuarial.text import amount_text, listing

FALSE_ALARMS = 0.001  # the chance that any level of a true model is named
MATERIAL = 0.1  # of the level's cost


def premium_and_cost(
    variables: Variables, terms: list[Term], premium: Floats, claims: Floats, count: Floats, cost: Floats
) -> pl.DataFrame:
    """By level: ``premium``, ``cost`` and the ``error`` of their difference. The first two arrays are expected."""
    size = np.divide(premium, claims, out=np.zeros(len(premium)), where=claims > 0)
    seen = (count > 0) & (size > 0)
    spread = total(count[seen] * (cost[seen] / count[seen] / size[seen] - 1) ** 2) / max(seen.sum() - 1, 1)
    expected = by_level(variables, terms, premium=premium, variance=(1 + spread) * premium * size)
    actual = by_level(variables, terms, cost=cost, squares=cost**2 / count.clip(min=1))
    both = expected.hstack(actual.select("cost", "squares"))
    return both.select("factor", "level", "premium", "cost", error=pl.max_horizontal("variance", "squares").sqrt())


def far_from_cost(levels: pl.DataFrame, restricted: Collection[str]) -> Iterator[Note]:
    """For a factor that the actuary has ``restricted``, it is only a remark."""
    gap = (pl.col("premium") - pl.col("cost")).abs()
    limit = -special.ndtri(FALSE_ALARMS / 2 / max(len(levels), 1))
    far = levels.filter(gap > limit * pl.col("error"), gap > MATERIAL * pl.col("cost").abs())
    for (is_chosen,), own in far.group_by(pl.col("factor").is_in(list(restricted)), maintain_order=True):
        named = [
            f"{factor} {level} ({amount_text(premium)} against {amount_text(cost)})"
            for factor, level, premium, cost, _ in own.sort(gap, descending=True).iter_rows()
        ]
        message = f"The premium is further from the cost than chance allows in {listing(named, 3)}."
        if is_chosen:
            yield Note("burning_cost", f"{message} That follows from its fixed or monotone relativities.", "info")
        else:
            yield Note(
                "burning_cost",
                f"{message} Look at its large claims and recoveries, and at the terms of the severity model.",
            )
