"""A study's claim count, claim size and terms together, and the totals that they give by FFT."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from actuarial import Refusal
from actuarial.losses import Aggregate, Count, Distribution, aggregate_loss
from assets.book.aggregate import AggregateStudy
from assets.subjects.aggregate.tables import (
    PROBABILITIES,
    TOP,
)


@dataclass(frozen=True, eq=False)
class TotalLossModel:
    """All that a study's totals are computed from."""

    name: str
    study: AggregateStudy
    count: Count
    loss: Distribution
    seed: tuple[int, ...]
    family: str | None  # the selected one, if sizes are fitted
    rivals: dict[str, Distribution]  # the other families
    observed: Distribution | None

    def shares(self, loss: Distribution) -> list[str]:
        """Those whose totals the FFT gives."""
        return [share for share in self.study.shares(loss) if share != "net" or not self.study.annual_layer()]

    def total(self, loss: Distribution, share: str, **grid: Any) -> Aggregate:
        """By FFT. A layer with annual terms chooses its own grid."""
        claims = self.study.shares(loss)
        layer = self.study.annual_layer()
        if layer and share == "ceded":
            return layer.ceded(self.count, claims["gross"], levels=grid.get("levels", PROBABILITIES))
        total = aggregate_loss(self.count, claims[share], **grid)
        assert isinstance(total, Aggregate)
        return total

    def burning_cost(self, share: str) -> float | None:
        """The mean with the observed losses in place of the fit, where they show it."""
        if not self.observed or self.observed.notes:
            return None
        claims = self.study.shares(self.observed)
        layer = self.study.annual_layer()
        with suppress(Refusal):
            if not layer or share == "gross":
                return self.count.mean * claims[share].mean
            ceded = self.total(self.observed, "ceded", levels=[TOP])
            return ceded.mean if share == "ceded" else layer.net_mean(self.count, claims["gross"], ceded)
        return None
