"""What a reader should know before trusting a total whose claim sizes are fitted."""

import polars as pl

from assets.aggregate.fits import title
from assets.aggregate.tables import LOSS_SAMPLES, SEVERITY_FITS, TOP
from assets.step import Quarter

PLAUSIBLE = 0.01  # a family's weight, as a share of the best one's
WIDE_SPREAD = 1.25  # between the VaRs of plausible families


def beyond_the_data(quarter: Quarter, name: str) -> list[str]:
    """Where the terms reach below or above the losses that were fitted."""
    point, largest = quarter.read(LOSS_SAMPLES).filter(study=name).select("truncation", "largest").row(0)
    study, messages = quarter.book.aggregate[name], []
    if study.layer and point and study.paid_on(point)["ceded"]:
        messages.append(f"The layer starts below the truncation point, {point:,.6g}, so the ceded total is too low.")
    if study.layer and not study.paid_on(largest)["ceded"]:
        messages.append(f"No loss has reached the layer: the largest is {largest:,.6g}. Its price rests on the family.")
    return messages


def spread_of_families(quarter: Quarter, name: str, by_family: pl.DataFrame) -> list[str]:
    """The share whose VaR differs most among the families that the data cannot tell apart, if that is by much."""
    weight = pl.col("weight")
    close = (weight >= PLAUSIBLE * weight.max()).fill_null(pl.col("distance") <= 2 * pl.col("distance").min())
    families = quarter.read(SEVERITY_FITS).filter(study=name).filter(close | pl.col("selected"))["family"]
    rows = by_family.filter(pl.col("family").is_in(families.to_list()), study=name)
    spreads = []
    for (share,), own in rows.sort("var", maintain_order=True).group_by("share", maintain_order=True):
        (least, low), (most, high) = (own.select("family", "var").row(end) for end in (0, -1))
        if high > WIDE_SPREAD * low:
            message = (
                f"The answer depends on the family. Among the best fits and the selected one, the {share} VaR at "
                f"{TOP:.1%} runs from {low:,.2f} ({title(least)}) to {high:,.2f} ({title(most)})."
            )
            spreads.append((low / high, message))
    return [min(spreads)[1]] if spreads else []
