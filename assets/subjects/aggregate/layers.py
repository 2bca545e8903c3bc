"""What a layer with terms on its yearly total adds to a study's tables: its price, and the net mean."""

import numpy as np

from actuarial import Note
from actuarial.losses import Aggregate, AnnualLayer
from assets.engine.step import Output
from assets.subjects.aggregate.fits import first_infinite
from assets.subjects.aggregate.model import TotalLossModel
from assets.subjects.aggregate.samples import finite
from assets.subjects.aggregate.tables import (
    AGGREGATE_MOMENTS,
    LAYER_PRICES,
)


def price_and_net(model: TotalLossModel, layer: AnnualLayer, ceded: Aggregate) -> Output:
    output = Output()
    claims = model.study.shares(model.loss)
    premium = ceded.mean / (1 + layer.reinstatement_share(ceded))
    is_limited = layer.most < np.inf
    output.add(
        LAYER_PRICES,
        study=model.name,
        before_terms=finite(model.count.mean * claims["ceded"].mean),
        ceded=finite(ceded.mean),
        pure_premium=finite(premium),
        reinstatement_premium=finite(ceded.mean - premium),
        chance_of_recovery=ceded.survival(0),
        chance_of_exhaustion=ceded.survival(layer.share * layer.most * (1 - 1e-9)) if is_limited else None,
    )
    net = layer.net_mean(model.count, claims["gross"], ceded)
    output.add(
        AGGREGATE_MOMENTS,
        study=model.name,
        share="net",
        mean=finite(net),
        infinite=first_infinite(mean=net),
        burning_cost=model.burning_cost("net"),
    )
    is_simulated = "simulation" in model.study.methods
    message = (
        "With annual terms the net total is not a sum over claims, so the FFT gives its mean, but no standard "
        "deviation, VaR or TVaR."
    )
    advice = "Its VaR and TVaR are simulated." if is_simulated else 'For the last two, add "simulation" to methods.'
    output.add_notes(model.name, Note("skipped", f"{message} {advice}", "info" if is_simulated else "warning"))
    return output
