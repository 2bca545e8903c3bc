"""The view of the way from the methods' ultimates to the booked one, origin by origin."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from actuarial.reserving import METHODS, Basis, Pick
from assets.subjects.trial.booking_edits import adjustment_places, pick_order, weights_under
from assets.subjects.trial.keys import DEFAULT, Key, value_of
from assets.subjects.trial.stored import Booked
from assets.subjects.trial.trial import Trial


@dataclass(frozen=True)
class Column:
    pick: Pick
    ultimates: Sequence[float] | None
    refusal: str

    @property
    def name(self) -> str:
        return pick_text(self.pick)

    @property
    def title(self) -> str:
        return METHODS[self.pick.method].title


@dataclass(frozen=True)
class Origin:
    """A figure is None or NaN where there is none."""

    label: str
    latest: list[float]  # by basis
    weights: dict[Pick, float]
    loss_ratio: float
    held: float | None
    typed: float | None
    raised: float | None
    adjustments: list[tuple[str, float, str]]  # the place, amount and reason of each
    ultimate: float | None
    reserve: float | None
    change: float | None  # from the stored reserve
    earlier: float | None  # the ultimate of the quarter before


def pick_text(pick: Pick) -> str:
    return f"{pick.method}:{pick.basis}"


def columns(trial: Trial, added: Sequence[str]) -> list[Column]:
    """The methods that have weight or were asked for, beside chain ladder, and with premiums Bornhuetter-Ferguson."""
    basis = trial.basis
    segment = basis.segment
    picks = {*basis.picks, *default_weights(basis), *(Pick(name, "chain_ladder") for name in segment.bases)}
    picks |= {pick for pick in offered(basis) if pick_text(pick) in added}
    if not np.isnan(segment.premium).all():
        picks.add(Pick(basis.name, "bornhuetter_ferguson"))
    found = []
    for pick in sorted(picks, key=lambda each: pick_order(each, basis)):
        result = trial.result(pick) if pick.basis in segment.bases else f"the segment has no {pick.basis} amounts"
        found.append(
            Column(pick, None, result) if isinstance(result, str) else Column(pick, result.ultimate.tolist(), "")
        )
    return found


def offered(basis: Basis) -> list[Pick]:
    """Every method on every basis, where the segment has the triangles for it."""
    segment = basis.segment
    methods = [name for name, method in METHODS.items() if set(method.needs) <= segment.triangles.keys()]
    return [Pick(name, method) for name in segment.bases for method in methods]


def default_weights(basis: Basis) -> dict[Pick, float]:
    return weights_under(basis, value_of(basis, Key("selected")), DEFAULT)


def origins(trial: Trial, stored: Booked | None, earlier: Booked | None) -> list[Origin]:
    basis = trial.basis
    segment = basis.segment
    booking = trial.booking
    now = trial.booked
    typed = {segment.origin_named(label): amount for label, amount in basis.judgement.ultimates.items()}
    loss_ratios = basis.by_origin(basis.judgement.loss_ratio or {}, np.nan)
    adjustments = basis.judgement.adjustments
    rows = []
    for row, label in enumerate(segment.origins):
        places = adjustment_places(basis, label)
        is_compared = now and stored and label in stored.reserves
        rows.append(
            Origin(
                label=label,
                latest=[segment.triangles[name].diagonal[row] for name in segment.bases],
                weights=basis.weights[row],
                loss_ratio=loss_ratios[row],
                held=booking.held[row] if booking else None,
                typed=typed.get(label),
                raised=booking.raised_to_floor[row] if booking else None,
                adjustments=[(place, adjustments[at].amount, adjustments[at].why) for place, at in places.items()],
                ultimate=now.ultimates[label] if now else None,
                reserve=now.reserves[label] if now else None,
                change=now.reserves[label] - stored.reserves[label] if now and stored and is_compared else None,
                earlier=earlier.ultimates.get(label) if earlier else None,
            )
        )
    return rows
