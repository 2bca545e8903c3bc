"""What a reader should know before trusting a total whose claim sizes are fitted."""

from math import inf

import polars as pl

from actuarial import Note
from assets.engine.step import Quarter
from assets.subjects.aggregate.fits import title
from assets.subjects.aggregate.tables import LOSS_SAMPLES, SEVERITY_FITS, TOP

PLAUSIBLE = 0.01  # a family's weight, as a share of the best one's
WIDE_SPREAD = 1.25  # between the figures of plausible families


def beyond_the_data(quarter: Quarter, name: str) -> list[Note]:
    """Where the terms reach below or above the losses that were fitted."""
    point, largest = quarter.read(LOSS_SAMPLES).filter(study=name).select("truncation", "largest").row(0)
    study = quarter.book.aggregate[name]
    notes = []
    if study.layer and point and study.paid_on(point)["ceded"]:
        message = f"The layer starts below the truncation point, {point:,.6g}, so the ceded total is too low."
        notes.append(Note("layer_outside_data", message))
    if study.layer and not study.paid_on(largest)["ceded"]:
        message = f"No loss has reached the layer: the largest is {largest:,.6g}. Its price rests on the family."
        notes.append(Note("layer_outside_data", message))
    return notes


def spread_of_families(quarter: Quarter, name: str, by_family: pl.DataFrame) -> list[Note]:
    """The mean or VaR that differs most among the families that the data cannot tell apart, if that is by much."""
    weight = pl.col("weight")
    close = (weight >= PLAUSIBLE * weight.max()).fill_null(pl.col("distance") <= 2 * pl.col("distance").min())
    families = quarter.read(SEVERITY_FITS).filter(study=name).filter(close | pl.col("selected"))["family"]
    rows = by_family.filter(pl.col("family").is_in(families.to_list()), study=name)
    spreads = []
    for column, figure in {"mean": "mean", "var": f"VaR at {TOP:.1%}"}.items():
        ordered = rows.select("share", "family", value=pl.col(column).fill_null(inf)).sort("value", "family")
        for (share,), own in ordered.group_by("share", maintain_order=True):
            _, least, low = own.row(0)
            _, most, high = own.row(-1)
            if high > WIDE_SPREAD * low:
                ends = [figure_text(value) for value in (low, high)]
                message = (
                    f"The answer depends on the family. Among the best fits and the selected one, the {share} {figure} "
                    f"runs from {ends[0]} ({title(least)}) to {ends[1]} ({title(most)})."
                )
                spreads.append((low / high, message))
    return [Note("depends_on_family", min(spreads)[1])] if spreads else []


def figure_text(value: float) -> str:
    if value == inf:
        return "infinite"
    return format(value, "z,.0f" if 1e4 <= abs(value) < 1e15 else "z,.4g")
