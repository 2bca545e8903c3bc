"""Policies, their listing of claims, and a first rating study."""

import polars as pl

from assets.book.rating import RESERVED
from pipelines.starter.drafts import Draft
from pipelines.starter.samples import Column

MOST_LEVELS = 25
MOST_FACTORS = 8
ROWS_A_LEVEL = 2
_NO_FACTOR = (
    ".*(claims?(count|with|amount|cost)|prem|cost|loss|paid|incurred|status|date|currency|exposure).*|test|train|fold"
)


def draft_policies(draft: Draft, has_listing: bool, has_ledger: bool) -> None:
    """`has_ledger` is whether there is a ledger that names policies."""
    for name in ("policy_id", "start_date", "end_date", "exposure", "segment"):
        draft.take(name)
    is_dated = {("columns", "start_date"), ("columns", "end_date")} <= draft.keys.keys()
    if not is_dated:
        draft.take("year")
    premiums = draft.sample.matches("premium") or draft.sample.fitting(".*prem(ium)?|gwp", "number")
    if len(premiums) == 1:  # written or earned, it is that of the row
        draft.keys["columns", "premium"] = premiums[0].title
    elif premiums:
        draft.take("premium")
    if not has_listing:
        draft.take("claim_count")
        if ("columns", "claim_count") in draft.keys or not has_ledger:
            draft.take("claim_cost")
    if not is_dated and ("columns", "exposure") not in draft.keys:
        text = "There is no exposure, nor both dates of cover. Is each row one year of cover? If not, state its years."
        draft.settle(("exposure",), text, [1])


def draft_listing(draft: Draft) -> None:
    draft.take("policy_id", needed=True)
    draft.take("claim_id")
    draft.take("accident_date")
    draft.take("amount", role="claim_cost", needed=True)


def rating_factors(draft: Draft) -> list[str]:
    """Columns of a few levels, none of which says only what another does."""
    chosen: list[Column] = []
    for column in draft.free(draft.sample.columns):
        is_allowed = column.title.lower() not in RESERVED and ":" not in column.title and column.title[0].isalnum()
        has_levels = 1 < len(column.values) <= min(MOST_LEVELS, len(column.cells) / ROWS_A_LEVEL)
        fits = is_allowed and has_levels and not column.named(_NO_FACTOR) and not draft.use_of(column.title)
        if fits and len(chosen) < MOST_FACTORS and not any(_nested(column, other) for other in chosen):
            chosen.append(column)
    draft.uses |= {column.title: "a rating factor" for column in chosen}
    return [column.title for column in chosen]


def _nested(first: Column, second: Column) -> bool:
    pairs = pl.DataFrame({"first": first.cells, "second": second.cells}).n_unique()
    return pairs == max(first.cells.n_unique(), second.cells.n_unique())
