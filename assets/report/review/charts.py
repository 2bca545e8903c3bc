"""A trial's charts, beside the stored figures."""

import numpy as np

from actuarial.reserving import LEVELS
from assets.report.blocks import Figure
from assets.report.charts.reserving import development_chart, distribution_chart, ultimates_chart
from assets.subjects.trial.stored import Booked
from assets.subjects.trial.trial import Trial


def ultimates(trial: Trial, others: dict[str, Booked]) -> Figure | None:
    """`others` are the figures to compare with, by their label."""
    if trial.booking is None:
        return None
    segment = trial.basis.segment
    ultimate = trial.booking.reserves.ultimate
    latest = {name: segment.triangles[name].latest for name in segment.bases}
    if len(latest) == 2:
        case_reserves = latest["incurred"] - latest["paid"]
        layers = {"Paid": latest["paid"], "Case": case_reserves, "IBNR": ultimate - latest["incurred"]}
    elif "paid" in latest:
        layers = {"Paid": latest["paid"], "Reserve": ultimate - latest["paid"]}
    else:
        layers = {"Incurred": latest["incurred"], "IBNR": ultimate - latest["incurred"]}
    points = {
        label: [booked.ultimates.get(origin, np.nan) for origin in segment.origins] for label, booked in others.items()
    }
    return ultimates_chart(segment.origins, layers, points)


def distribution(trial: Trial, stored: Booked | None) -> Figure | None:
    ranged = trial.ranged
    if ranged is None:
        return None
    quantiles = {"Now": ranged.quantiles(LEVELS)}
    if stored and stored.quantiles and not np.allclose(stored.quantiles, quantiles["Now"]):
        quantiles["Stored"] = np.array(stored.quantiles)
    return distribution_chart(quantiles, {"Reserve now": ranged.total_reserve}, "A tick marks the 99.5% point.")


def development(trial: Trial, name: str) -> Figure:
    segment = trial.basis.segment
    selected = trial.booking.reserves.ultimate if trial.booking else None
    return development_chart(segment.origins, segment.ages(name), segment.triangles[name].cumulative, name, selected)
