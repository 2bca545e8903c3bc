"""A reinsurance treaty: a per-claim excess of loss, a quota share, or both."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from actuarial._common import Floats, Refusal
from actuarial._settings import Label, NotNegative, Positive, Settings
from actuarial.periods import period_label
from actuarial.reserving._claim_keys import Share, StatedLoads
from actuarial.reserving._segment import Segment
from actuarial.text import closest

NOT_MODELLED = (
    "Only a quota share and a per-claim layer, by accident year, are modelled: no treaty by underwriting year or by "
    "event, no surplus or stop loss, and no aggregate limit, reinstatement or index clause."
)


class Treaty(Settings):
    """The cover of some accident ``origins``, or of all. Of a claim c, with q the ``quota``:

        layer(c) = placed min(max(c - retention, 0), limit)
        layer first:  net = (1 - q) (c - layer(c))        quota first:  net = (1 - q) c - layer((1 - q) c)

    ``loads`` states what is still to come in the layer at each age, as a share of its base.
    """

    origins: list[Label] | None = Field(default=None, min_length=1)
    """The accident years or quarters that the treaty covers. By default it covers all, future ones included."""
    retention: NotNegative | None = None
    """The amount of each claim at which the layer starts."""
    limit: Positive | None = None
    """The width of the layer. Without it, the layer is unlimited."""
    placed: Share = 1.0
    """The share of the layer that is placed."""
    quota: Share = 0.0
    """The share that is ceded under a quota share. `quota = 0` says that the origins have no cover."""
    order: Literal["layer_first", "quota_first"] | None = None
    """Whether the layer or the quota share applies first. It is required where the treaty has both."""
    loads: StatedLoads = {}
    """What is still to come in the layer at each age in months, written like `loads` in `[reserving.large]`."""
    why: str = ""
    """A note on the treaty, which `explain` shows."""

    @model_validator(mode="wrap")
    @classmethod
    def _refuses_other_terms(cls, given: Any, validate: Any) -> Any:
        keys = list(cls.model_fields)
        for key in given if isinstance(given, dict) else ():
            if key not in keys:
                meant = closest(key, keys)
                hint = f' Or did you mean "{meant}"?' if meant else ""
                raise ValueError(f'"{key}" is not a term that is modelled. {NOT_MODELLED}{hint}')
        return validate(given)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        stated = self.model_fields_set
        if self.retention is None and stated & {"limit", "placed", "loads"}:
            raise ValueError("limit, placed and loads belong to a layer. Give its retention; a quota share has quota.")
        if self.retention is None and "quota" not in stated:
            raise ValueError("give a layer's retention, or a quota. For origins without cover, write quota = 0.")
        if self.retention is not None and self.quota and not self.order:
            raise ValueError('it has a layer and a quota, so state order = "layer_first" or "quota_first".')
        if any(label.upper().startswith("U") and not label[1:2].islower() for label in self.origins or ()):
            raise ValueError(f"its origins must be accident periods. {NOT_MODELLED}")
        return self

    @property
    def has_layer(self) -> bool:
        """Whether one takes anything of what the quota leaves."""
        return self.retention is not None and self.placed > 0 and self.quota < 1

    @property
    def on_whole_claims(self) -> tuple[float, float]:
        """The layer's start and width on the whole claim. With these, net = (1 - q) (c - layer(c)) in either order."""
        if self.retention is None or not self.has_layer:
            return np.inf, np.inf
        kept = 1 - self.quota if self.order == "quota_first" else 1.0
        return self.retention / kept, (self.limit or np.inf) / kept

    def ceded(self, claim: Floats) -> Floats:
        """Of claims' cumulative amounts."""
        lower, width = self.on_whole_claims
        layer = self.placed * (claim - lower).clip(0, width)
        return claim - (1 - self.quota) * (claim - layer)

    def covers(self, segment: Segment) -> list[str]:
        """Its origins among the segment's. It is refused if a label names no origin, or only a part of one."""
        if self.origins is None:
            return list(segment.origins)
        covered = []
        for label in self.origins:
            named = segment.origins_in(label)
            _require_whole_origins(segment, label, named)
            covered += named
        return list(dict.fromkeys(covered))


NO_COVER = Treaty(quota=0.0)


def treaties_by_origin(segment: Segment, treaties: Sequence[Treaty]) -> list[Treaty]:
    """Each origin's treaty, with a quota of nil where it has none. It is refused if two overlap."""
    found: dict[str, Treaty] = {}
    for treaty in treaties:
        for origin in treaty.covers(segment):
            if origin in found:
                raise Refusal(
                    f"two treaties overlap in origin {origin}, and an origin takes one; put a layer and a quota in one "
                    "table with their order, and write layers that adjoin as one"
                )
            found[origin] = treaty
    return [found.get(origin, NO_COVER) for origin in segment.origins]


def _require_whole_origins(segment: Segment, label: str, named: list[str]) -> None:
    months = segment.months_of(label)
    if months is None and not named:
        raise Refusal(f'"{label}" is no origin: they run from "{segment.origins[0]}" to "{segment.origins[-1]}"')
    if months is None:
        return
    for origin, period in segment.periods.items():
        if origin not in named and period.start < months.stop and months.start < period.stop:
            raise Refusal(
                f'"{label}", which is {period_label(months)}, is only a part of the origin {origin}; a treaty covers '
                'whole origins, so set year_end to match it, or grain = "quarter"'
            )
