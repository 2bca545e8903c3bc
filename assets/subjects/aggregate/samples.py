"""The losses that a study is fitted to, and the first asset: their summary and their table by size."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import polars as pl

from actuarial import Floats, Note, Refusal
from actuarial.losses import GroupedLosses, Losses
from actuarial.periods import DAYS_A_YEAR
from assets.book.aggregate import AggregateStudy
from assets.engine.step import Output, Quarter
from assets.subjects.aggregate.development import at_ultimate
from assets.subjects.aggregate.files import file_groups, file_rows
from assets.subjects.aggregate.ledger import ledger_claims
from assets.subjects.aggregate.tables import LOSS_GROUPS, LOSS_SAMPLES

FEW_LOSSES = 30
MOST_GROUPS = 20
_ROUND = ((1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1,))  # ever coarser, in each decade


@dataclass(frozen=True, eq=False)
class LossSample:
    """`rows` are the losses, claims or groups within the dates, and their column `used` says which are in `data`.

    Each stands for `count` losses. A claim that is developed has a row for each of its outcomes.
    """

    data: Losses | GroupedLosses
    rows: pl.DataFrame


def fitted_studies(quarter: Quarter) -> list[str]:
    return [name for name, study in quarter.book.aggregate.items() if not study.severity]


def finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def if_known(figure: Callable[..., float], *arguments: object) -> float | None:
    """None where censoring or an open group hides what the figure depends on."""
    with suppress(Refusal):
        return figure(*arguments)
    return None


def load_sample(quarter: Quarter, name: str, output: Output | None = None, *, develop: bool = False) -> LossSample:
    """What is left out or assumed is noted in `output`. `develop` applies even if the study leaves it out."""
    study = quarter.book.aggregate[name]
    output = output or Output()
    data: Losses | GroupedLosses
    if study.layout == "grouped":
        rows = file_groups(quarter, name).with_columns(used=pl.col("lower") >= study.truncation)
    else:
        rows = ledger_claims(quarter, name, output) if study.segment else file_rows(quarter, name)
        rows = rows.with_columns(count=1, growth=_growth(quarter, study))
        if (develop or study.develop) and len(rows):
            rows = at_ultimate(quarter, name, rows, output)
        rows = _as_fitted(study, rows)
    used = rows.filter("used")
    left = rows.filter(~pl.col("used"))
    which = f"below the truncation point {study.truncation:,.12g}" if study.truncation else "nil or negative"
    if not used["count"].sum():
        raise Refusal(f"every loss is {which}" if left["count"].sum() else "no loss lies within the dates")
    count = left["count"].sum()
    if count:
        amount = f", for {(left['loss'] * left['count']).sum():,.2f}" if "loss" in left else ""
        scaled = bool(study.rating)
        rest = "The expected count is cut in proportion" if scaled else "The claim count must leave such losses out too"
        message = f"Left out as {which}: {count:,.0f} of {rows['count'].sum():,.0f} losses{amount}. {rest}."
        output.add_notes(name, Note("rows_left_out", message, "info" if scaled else "warning"))
    if study.layout == "grouped":
        data = GroupedLosses([*used["lower"], used["upper"][-1]], used["count"], truncation=study.truncation)
    else:
        data = Losses(used["size"], truncation=used["point"], censored=used["censored"], weights=used["count"])
    return LossSample(data, rows)


def _growth(quarter: Quarter, study: AggregateStudy) -> pl.Expr:
    """Inflation from each loss's date to the middle of next year."""
    years = (pl.lit(quarter.end) - pl.col("date")).dt.total_days() / DAYS_A_YEAR + 0.5
    return (1 + study.inflation) ** years if study.inflation else pl.lit(1.0)


def _as_fitted(study: AggregateStudy, rows: pl.DataFrame) -> pl.DataFrame:
    """With each loss's `size` and truncation `point` in the money of the middle of next year.

    A file's truncation point kept losses out at the time, so it grows with them. The ledger has every claim, so there
    it is a threshold in next year's money.
    """
    loss = pl.col("loss").cast(pl.Float64)
    point = pl.lit(study.truncation)
    growth = pl.col("growth")
    censored = pl.col("censored") if "censored" in rows else pl.lit(False)
    if "truncation" in rows:
        point = pl.max_horizontal(point, pl.col("truncation").cast(pl.Float64))
    if study.censored_at:
        censored = censored | (loss >= study.censored_at)
        loss = loss.clip(upper_bound=study.censored_at)
    rows = rows.with_columns(size=loss * growth, point=point if study.segment else point * growth, censored=censored)
    return rows.drop("growth").with_columns(used=(pl.col("size") > 0) & (pl.col("size") >= pl.col("point")))


def loss_groups(quarter: Quarter) -> Output:
    """The losses of each fitted study in groups by size, with their ogive, moments and limited expected values."""
    output = Output()
    for name in fitted_studies(quarter):
        try:
            output.extend(_describe(name, quarter.book.aggregate[name], load_sample(quarter, name, output)))
        except Refusal as refusal:
            output.add_notes(name, Note("withheld", f"The aggregate loss is withheld: {refusal}.", "error"))
    return output


def _describe(name: str, study: AggregateStudy, sample: LossSample) -> Output:
    output = Output()
    data = sample.data
    empirical = sample.data.empirical()
    point = float(np.min(data.truncation))
    used = sample.rows.filter("used")
    if isinstance(data, Losses):
        edges = _boundaries(data.values, point, study.boundaries)
        largest = float(data.values.max())
        group = np.searchsorted(edges[1:], data.values)
        groups = GroupedLosses(edges, np.bincount(group, data.weights, len(edges) - 1)).table
        groups = groups.with_columns(amount=np.bincount(group, data.weights * data.values, len(edges) - 1))
    else:
        groups = data.table
        largest = float(empirical.knots[-1])
    count = used["count"].sum()
    uppers = groups["upper"].to_list()
    output.add(
        LOSS_GROUPS,
        groups,
        study=name,
        upper=list(map(finite, uppers)),
        losses=groups["count"],
        ogive=[1.0 if x == np.inf else if_known(empirical.cdf, x) for x in uppers],
        limited_mean=[if_known(empirical.limited_moment, x) for x in uppers],
    )
    output.add(
        LOSS_SAMPLES,
        study=name,
        losses=count,
        left_out=sample.rows.filter(~pl.col("used"))["count"].sum(),
        censored=round(used.filter("censored")["count"].sum()) if "censored" in used else 0,
        truncation=point,
        mean=None if empirical.notes else if_known(lambda: empirical.mean),
        std_dev=None if empirical.notes else if_known(lambda: empirical.variance**0.5),
        largest=largest,
    )
    for note in empirical.notes:
        output.add_notes(name, Note("truncation_points", f"{note} The fits use them, but the charts do not."))
    if count < FEW_LOSSES:
        message = f"Too few losses are fitted to say much about the tail: {count:,.0f}."
        output.add_notes(name, Note("thin_data", message))
    if np.max(data.truncation) > point:
        message = (
            f"The truncation points run from {point:,.6g} to {np.max(data.truncation):,.6g}. The claim count must be "
            "of all losses above the lowest, including those that a higher one kept out of the file."
        )
        output.add_notes(name, Note("truncation_points", message))
    return output


def _boundaries(values: Floats, point: float, stated: list[float]) -> Floats:
    """From the truncation point to the largest loss: the stated amounts, or round ones that rise geometrically."""
    least = np.quantile(values, 0.01)
    largest = values.max()
    decades = 10.0 ** np.arange(np.floor(np.log10(least)), np.log10(largest) + 2)
    inner = np.unique(stated)
    for steps in () if stated else _ROUND:
        inner = np.array([float(f"{x:.2g}") for x in np.outer(decades, steps).ravel()])
        inner = inner[np.searchsorted(inner, least, "right") : np.searchsorted(inner, max(largest, point * 1.01)) + 1]
        if len(inner) <= MOST_GROUPS:
            break
    edges = np.append(point, inner[inner > point])
    return edges if len(edges) > 1 and edges[-1] >= largest else np.append(edges, np.inf)
