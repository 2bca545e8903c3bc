"""From a value at risk to its grid, its claim count and claim size, and the losses beneath."""

from collections.abc import Iterator
from contextlib import suppress

import polars as pl

from assets.audit.explain.common import Explanation, choose, files_beneath, require_current
from assets.book.errors import InputError
from assets.engine.step import Quarter
from assets.report.blocks import Block, Format, Grid, Heading, Text, Tile, Tiles, shown
from assets.report.pages.aggregate.view import AggregateView, capitalised, number, or_infinite, percent
from assets.subjects.aggregate.files import file_rows
from assets.subjects.aggregate.ledger import claim_movements
from assets.subjects.aggregate.samples import load_sample
from assets.subjects.aggregate.steps import RISK_STEP
from assets.subjects.aggregate.tables import (
    AGGREGATE_MOMENTS,
    AGGREGATE_RISK,
    CLAIM_FREQUENCIES,
    LOSS_SAMPLES,
    PROBABILITIES,
    TOP,
)

_SUMS: dict[str, tuple[str, Format]] = {
    "loss": ("Losses", "amount"),
    "paid": ("Paid", "amount"),
    "case_reserve": ("Case reserves", "amount"),
    "count": ("Losses", "count"),
}


def explain_var(quarter: Quarter, study: str | None, probability: str | None, share: str | None) -> Explanation:
    require_current(quarter, AGGREGATE_RISK, RISK_STEP.name)
    studies = pl.DataFrame({"aggregate": list(quarter.book.aggregate)}, {"aggregate": pl.String})
    view = AggregateView(quarter, choose(studies, "aggregate", study).item())
    share = share or "gross"
    choose(pl.DataFrame({"share": ["gross", "ceded", "net"] if view.study.layer else ["gross"]}), "share", share)
    level = _level(probability)
    rows = _rows(view)
    blocks = [*_figure(view, share, level), Heading("The model"), view.model(), *view.count_models(), *view.ranking()]
    blocks += view.by_family(share)
    if share != "gross":
        blocks += view.layer_price()
    if view.study.rating:
        blocks.append(Text(f"\nTo trace the count, use --rating {view.study.rating}."))
    sums = {name: column for name, column in _SUMS.items() if name in rows}
    blocks += files_beneath(quarter, rows.filter("used"), sums)
    notices = list(view.notices())
    if notices:
        blocks += [Heading("Findings"), *notices]
    return Explanation(f"{view.name}, {share} VaR at {percent(level)}", blocks, rows)


def _level(text: str | None) -> float:
    """From `0.995` or `99.5%`."""
    written = text or str(TOP)
    with suppress(ValueError):
        level = round(float(written.removesuffix("%")) / (100 if "%" in written else 1), 9)
        if level in PROBABILITIES:
            return level
    raise InputError(f'There is no probability "{text}". The choices are: {", ".join(map(str, PROBABILITIES))}.')


def _figure(view: AggregateView, share: str, level: float) -> Iterator[Block]:
    methods = view.read(AGGREGATE_RISK, share=share, probability=level)
    method = view.main_method(share)
    means = view.read(AGGREGATE_MOMENTS, share=share)["mean"]
    if method not in methods["method"]:
        yield Tiles([Tile("VaR", "Withheld"), *(Tile("Mean", or_infinite(mean)) for mean in means)])
        return
    var, tvar, error = methods.filter(method=method).select("var", "tvar", "grid_error").row(0)
    mean = means.item()
    claims = view.read(CLAIM_FREQUENCIES)["mean"].item()
    yield Tiles([Tile("VaR", var), Tile("TVaR", or_infinite(tvar)), Tile("Mean", or_infinite(mean))])
    if method == "fft":
        yield Text(f"It is by FFT, and the grid's estimated error at this level is {error:.3%}.")
    else:
        yield Text(f"VaR and TVaR are those of {view.study.draws:,} simulated years. The mean is gross less ceded.")
    money = {name: shown(value, cents=True) for name, value in {"var": var, "tvar": tvar, "mean": mean}.items()}
    if mean is not None and claims and (share == "gross" or not view.study.annual_layer()):
        yield Text(f"Mean = {number(claims)} losses × {number(mean / claims)} {share} on each = {money['mean']}")
    yield Text(f"VaR = the least total that is not exceeded with probability {percent(level)} = {money['var']}")
    if tvar is not None:
        excess = number((tvar - var) * (1 - level))
        yield Text(f"TVaR = {money['var']} + {excess} expected above it / {1 - level:.3g} = {money['tvar']}")
    yield Grid(
        "This figure by each method",
        ["Method", "VaR", "TVaR", "Note"],
        [[capitalised(row["method"]), row["var"], or_infinite(row["tvar"]), row["note"]] for row in methods.to_dicts()],
        ["text", "number", "number", "text"],
    )
    if method == "fft":
        yield view.grids(share)


def _rows(view: AggregateView) -> pl.DataFrame:
    """The input rows within the dates, with whether each is `used`, and the `size` at which its loss is fitted."""
    quarter = view.quarter
    study = view.study
    if view.read(LOSS_SAMPLES).is_empty():
        return pl.DataFrame(schema={"file": pl.String, "line": pl.Int64, "used": pl.Boolean})
    if study.layout == "grouped":
        return file_rows(quarter, view.name).with_columns(used=pl.col("lower").cast(pl.Float64) >= study.truncation)
    losses = load_sample(quarter, view.name).rows
    if study.place:
        return losses.drop("count", "point")
    rows = quarter.query(f"FROM {claim_movements(quarter, study)} ORDER BY file, line")
    claims = losses.select("claim_id", "date", "size", "used")
    if study.develop:  # the mean of each claim's outcomes, and how many claims it stands for
        size = pl.col("size").dot("count") / pl.col("count").sum()
        claims = losses.group_by("claim_id", "date").agg(size, pl.col("used").any(), weight=pl.col("count").sum())
    rows = rows.join(claims, on=["claim_id", "date"], how="left", maintain_order="left")
    if rows["case_reserve"].has_nulls():
        rows = rows.drop("case_reserve")
    return rows.with_columns(pl.col("used").fill_null(False))
