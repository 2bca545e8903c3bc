"""One price for a new policy, from the studies of its perils."""

from collections.abc import Iterator

import polars as pl

from actuarial import Note
from actuarial.text import counted, listing, nearest
from assets.book.book import Book
from assets.book.errors import InputError
from assets.engine.step import Output
from assets.subjects.rating.account import place
from assets.subjects.rating.price_tables import TOTAL_PRICES
from assets.subjects.rating.tables import SCORED_POLICIES

_SAME_ROWS = {"file", "query", "url_env", "sheet", "range"}


def review_price(book: Book, name: str) -> Iterator[Note]:
    """The studies of a price must score the same rows, as a policy is known by its file and line."""
    names = book.price[name].studies
    where = f"book.toml, price.{name}"
    sources = []
    for study in names:
        if study not in book.rating:
            raise InputError(f'{where}: there is no rating study "{study}". {nearest(study, book.rating)}')
        if names.count(study) > 1:
            raise InputError(f'{where}: "{study}" is listed twice.')
        score = book.rating[study].score
        sources.append(score and score.model_dump(include=_SAME_ROWS))
        if score is None or sources[-1] != sources[0]:
            raise InputError(f'{where}: give {listing(names)} the same new policies, as in score = "quotes.csv".')
        if score.on_bad_rows == "set_aside":
            raise InputError(
                f"{where}: a row that one study sets aside would be priced without its peril. Remove on_bad_rows "
                f"from rating.{study}.score."
            )
    pure = [study for study in names if not (book.rating[study].indication or book.rating[study].total)]
    if 0 < len(pure) < len(names):
        message = (
            f"It adds rates with expenses and profit to the pure premiums of {listing(pure)}. Give every study an "
            "indication or a total."
        )
        yield Note("mixed_prices", message)


def total_price(output: Output, name: str, studies: list[str]) -> pl.DataFrame:
    """Store the sum of the studies' scored premiums, and give it with a column for each study."""
    scored = output.frame(SCORED_POLICIES).filter(pl.col("study").is_in(studies))
    keys = ["file", "line"]
    policies = scored.group_by(keys).agg(pl.col("policy_id").first(), studies=pl.len()).sort(keys)
    parts = {f"premium_{study}": scored.filter(study=study) for study in studies}
    for column, own in parts.items():
        policies = policies.join(
            own.select(*keys, pl.col("premium").alias(column)), keys, "left", maintain_order="left"
        )
    absent = [study for study in studies if study not in scored["study"]]
    is_whole = pl.sum_horizontal(pl.col(column).is_not_null() for column in parts) == pl.col("studies")
    premium = sum((pl.col(column).fill_null(0) for column in parts), pl.lit(0.0))
    policies = policies.with_columns(premium=pl.when(is_whole & (not absent)).then(premium))
    unpriced = policies.filter(pl.col("premium").is_null())
    if absent:
        message = f"The total prices are withheld, as {listing(absent)} priced no new policy."
        output.add_notes(name, Note("withheld", message, "error"))
    elif len(unpriced):
        message = (
            f"No total price for {counted(len(unpriced), 'row')} of the new policies, which one of its studies cannot "
            f"price. The first is {place(unpriced)}."
        )
        output.add_notes(name, Note("unpriced_policies", message, "error"))
    output.add(TOTAL_PRICES, policies, price=name)
    return policies
