"""The claims of a ledger at ultimate, from how each stood at every anniversary of the valuation."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from actuarial import Floats, Note, Refusal
from actuarial.losses import DevelopedClaims, Losses, develop_claims
from assets.book.aggregate import AggregateStudy
from assets.engine.step import Output, Quarter
from assets.subjects.aggregate.ledger import claim_movements

MUCH_STILL_OPEN = 0.05  # the share of a cost that is open at the oldest age, from which it gets a warning


def at_ultimate(quarter: Quarter, name: str, claims: pl.DataFrame, output: Output) -> pl.DataFrame:
    """A row for each outcome of each claim, with the `loss` at ultimate and the `count` of claims it stands for."""
    study = quarter.book.aggregate[name]
    growth = claims["growth"].to_numpy()
    incurred, is_open = _by_age(quarter, study, claims)
    rng = np.random.default_rng(quarter.seed("develop", study.segment))
    try:
        developed = develop_claims(incurred * growth[:, None], is_open, seed=rng)
    except Refusal as refusal:
        raise Refusal(f"{refusal}; take develop out") from None
    output.add_notes(name, *_notes(study, developed, claims, years=incurred.shape[1]))
    outcomes = claims[developed.claim]
    return outcomes.with_columns(loss=developed.ultimate / growth[developed.claim], count=developed.weight)


def _by_age(quarter: Quarter, study: AggregateStudy, claims: pl.DataFrame) -> tuple[Floats, NDArray[np.bool_]]:
    """Each claim's incurred amount, and whether it is open, at the end of each year that ends as the valuation does."""
    balances = quarter.query(f"""
        SELECT claim_id, date, latest_age, age, sum(sum(paid) + sum(case_reserve)) OVER so_far AS incurred,
               sum(sum(case_reserve)) OVER so_far > 0 AS is_open
        FROM (
            SELECT *, date_diff('month', date, $quarter) // 12 AS latest_age,
                   greatest(latest_age - date_diff('month', transaction_date, $quarter) // 12, 0) AS age
            FROM {claim_movements(quarter, study, "transaction_date")}
        )
        GROUP BY claim_id, date, latest_age, age WINDOW so_far AS (PARTITION BY claim_id, date ORDER BY age)
    """)
    balances = balances.join(claims.with_row_index("row"), on=["claim_id", "date"]).sort("row", "age")
    latest_ages = balances.unique("row", maintain_order=True)["latest_age"].to_numpy()
    ages = np.arange(latest_ages.max() + 1)
    last_balance = np.full((len(claims), len(ages)), -1)  # before a claim's first, the nil one appended below
    last_balance[balances["row"].to_numpy(), balances["age"].to_numpy()] = np.arange(len(balances))
    last_balance = np.maximum.accumulate(last_balance, axis=1)
    incurred = np.append(balances["incurred"].cast(pl.Float64), 0.0)[last_balance]
    incurred[ages > latest_ages[:, None]] = np.nan
    return incurred, np.append(balances["is_open"], False)[last_balance]


def _notes(study: AggregateStudy, developed: DevelopedClaims, claims: pl.DataFrame, years: int) -> Iterator[Note]:
    amounts = developed.weight * developed.ultimate.clip(0)
    if not amounts.any():
        return
    to_date = claims["loss"].cast(pl.Float64).to_numpy().clip(0) @ claims["growth"].to_numpy()
    late = max(developed.weight.sum() - len(claims), 0)
    message = (
        f"Development adds {late:,.1f} late reports to the {len(claims):,} claims, and changes their cost by "
        f"{amounts.sum() / to_date - 1:+.1%} in all. The claim count must include late reports too."
    )
    yield Note("developed_claims", message, "info")
    costs = _costs(study, developed.ultimate, developed.weight)
    in_open = _costs(study, developed.ultimate * developed.still_open, developed.weight)
    share, which = max(((in_open[key] / cost, key) for key, cost in costs.items() if cost), default=(0, ""))
    if share > MUCH_STILL_OPEN:
        message = (
            f"The claims show {years} years of development, after which {share:.0%} of the {which} cost is in claims "
            "still open. They are developed no further, so a layer may be too low. Add older accidents if you can."
        )
        yield Note("undeveloped_claims", message)


def _costs(study: AggregateStudy, sizes: Floats, weights: Floats) -> dict[str, float]:
    """The mean paid on a claim, gross and ceded."""
    shares = study.shares(Losses(sizes.clip(0), weights=weights).empirical())
    return {share: paid.mean for share, paid in shares.items() if share != "net"}
