"""The reserve net of reinsurance. Net paid and net incurred are exact, and so is a quota share of any ultimate.

    net ultimate[i] = (1 - q[i]) (U[i] - L[i]),    L[i] = layer so far + placed B[i] * load still to come

For origin i's load, its own layer is applied as if to every origin l, with its bounds times index[l] / index[i]. The
load is measured against chain ladder's capped ultimates, and taken on B, the capped part of the booked ultimate U.
Without ``large``, B is U itself, and there is no index.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial.periods import last_day
from actuarial.reserving._basis import Basis
from actuarial.reserving._booking import hold_in_force
from actuarial.reserving._capped_part import capped_part, weights_by_basis
from actuarial.reserving._capping import capped, excess_of
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._claim_keys import Large
from actuarial.reserving._layers import layer_triangles
from actuarial.reserving._loads import Loads, loads_of
from actuarial.reserving._segment import Segment
from actuarial.reserving._treaty import NO_COVER, Treaty, treaties_by_origin


@dataclass(frozen=True, eq=False, kw_only=True)
class Net:
    """One segment's booked ultimates under its treaties. Arrays are by origin, and ceded is gross less net."""

    basis: Basis
    treaties: tuple[Treaty, ...]  # an origin without cover has a quota of nil
    gross_ultimate: Floats
    layer: Mapping[str, Floats]  # by basis: the placed layer's cumulative cells, before any quota
    layer_ultimate: Floats  # likewise
    base: Floats
    weights: Mapping[str, Floats]  # of each basis in the layer's ultimate
    loads: Mapping[str, Sequence[Loads | None]]  # by basis: each origin's as-if loads, if it has a layer

    @property
    def retained(self) -> Floats:
        """What the quota leaves."""
        return np.array([1 - treaty.quota for treaty in self.treaties])

    def triangle(self, measure: str) -> Floats:
        """The net cumulative cells, paid or incurred."""
        return self.retained[:, None] * (self.basis.segment.triangles[measure].cumulative - self.layer[measure])

    def layer_latest(self, measure: str) -> Floats:
        """The layer's latest diagonal."""
        return _diagonal(self.basis.segment, measure, self.layer[measure])

    def latest(self, measure: str) -> Floats:
        """Net paid or net incurred to date."""
        return _diagonal(self.basis.segment, measure, self.triangle(measure))

    @property
    def layer_to_date(self) -> Floats:
        """The layer so far, on the bases of the selected methods."""
        return np.sum([weight * self.layer_latest(name) for name, weight in self.weights.items() if weight.any()], 0)

    @property
    def load(self) -> Floats:
        """Each origin's as-if load still to come, on those bases."""
        to_come = np.zeros(len(self.treaties))
        for name, by_origin in self.loads.items():
            to_come += self.weights[name] * [own.to_come[row] if own else 0.0 for row, own in enumerate(by_origin)]
        return to_come

    @property
    def ultimate(self) -> Floats:
        """Net."""
        return self.retained * (self.gross_ultimate - self.layer_ultimate)

    @property
    def reserve(self) -> Floats:
        """The net ultimate less net paid."""
        return self.ultimate - self.latest("paid")

    @property
    def gross_reserve(self) -> Floats:
        """The booked ultimate less paid."""
        return self.gross_ultimate - self.basis.segment.triangles["paid"].latest

    @property
    def ceded_reserve(self) -> Floats:
        """Gross less net."""
        return self.gross_reserve - self.reserve


def net_of_reinsurance(basis: Basis, ultimate: ArrayLike, treaties: Sequence[Treaty]) -> Net:
    """Apply treaties to the booked ``ultimate`` of each origin. ``basis`` is the projection's."""
    segment = basis.segment
    booked = np.asarray(ultimate, dtype=float)
    if booked.shape != (len(segment.origins),) or "paid" not in segment.triangles:
        raise Refusal("a net reserve needs paid amounts, and an ultimate for each origin")
    own = tuple(treaties_by_origin(segment, treaties))
    nothing = {name: 0 * segment.triangles[name].cumulative for name in segment.bases}
    net = Net(
        basis=basis,
        treaties=own,
        gross_ultimate=booked,
        layer=nothing,
        layer_ultimate=np.zeros(len(booked)),
        base=booked,
        weights=weights_by_basis(basis, np.array([bool(treaty.loads) for treaty in own])),
        loads={},
    )
    return _with_layers(net) if any(treaty.has_layer for treaty in own) else net


def _with_layers(net: Net) -> Net:
    basis = net.basis
    segment = basis.segment
    lower, width = np.array([treaty.on_whole_claims for treaty in net.treaties]).T
    placed = np.array([treaty.placed for treaty in net.treaties])
    actual = layer_triangles(segment, lower, width)
    base = capped_part(basis, net.gross_ultimate).clip(min=0)
    net = replace(net, base=base, layer={name: placed[:, None] * actual[name].cumulative for name in actual})
    net = replace(net, loads=_as_if_loads(net))

    ultimate = net.layer_to_date + placed * base * net.load
    held = _held_layer(net)
    ultimate = np.where(np.isnan(held), ultimate, held)
    if basis.judgement.floor == "case_reserves" and "incurred" in actual:  # neither side is below its case reserves
        gross_ibnr = net.gross_ultimate - segment.triangles["incurred"].latest
        ultimate = ultimate.clip(net.layer_latest("incurred"), net.layer_latest("incurred") + gross_ibnr.clip(min=0))
    return replace(net, layer_ultimate=ultimate)


def _held_layer(net: Net) -> Floats:
    """Where the gross ultimate is held, so is the layer's, with its usual share of the accidents since. Else NaN."""
    basis = net.basis
    segment = basis.segment
    held = np.full(len(net.treaties), np.nan)
    hold = hold_in_force(basis)
    if hold is None or not hold.ultimates:
        return held
    gross = {segment.origin_named(label): ultimate for label, ultimate in hold.ultimates.items()}
    then = replace(basis, segment=segment.at(last_day(hold.month)))
    ultimates = [gross.get(origin, 0.0) for origin in then.segment.origins]
    stated = list({id(treaty): treaty for treaty in net.treaties if treaty is not NO_COVER}.values())
    layer = dict(zip(then.segment.origins, net_of_reinsurance(then, ultimates, stated).layer_ultimate, strict=True))
    typed = {segment.origin_named(label): ultimate for label, ultimate in basis.judgement.ultimates.items()}
    for row, (origin, months) in enumerate(segment.periods.items()):
        if origin in typed and typed[origin] != gross.get(origin):
            continue
        held[row] = layer.get(origin, 0.0)
        if months[-1] > hold.month - segment.lag:
            held[row] += (net.gross_ultimate[row] - gross.get(origin, 0.0)) * _usual_share(net, row)
    return held


def _usual_share(net: Net, row: int) -> float:
    """The layer's, of accidents that have yet to happen."""
    share = 0.0
    for name, by_origin in net.loads.items():
        loads = by_origin[row]
        if loads and net.weights[name][row]:
            excess = excess_of(replace(net.basis, name=name))
            share += net.weights[name][row] * loads.whole * (excess.capped_share if excess else 1.0)
    return share * net.treaties[row].placed


def _as_if_loads(net: Net) -> dict[str, list[Loads | None]]:
    """On each basis that has weight; and on paid, which times the recoveries, where it has a pattern."""
    basis = net.basis
    segment = basis.segment
    index = _as_if_index(segment, basis.judgement.large)

    @cache
    def as_if(lower: float, width: float) -> dict:
        return layer_triangles(segment, lower * index, width * index)

    loads: dict[str, list[Loads | None]] = {}
    for name, weight in net.weights.items():
        try:
            below = capped(replace(basis, name=name))
            measured_on = _by_chain_ladder(below, net.base)
            own: list[Loads | None] = []
            for treaty, size in zip(net.treaties, index, strict=True):
                lower, width = treaty.on_whole_claims
                stated = treaty.loads if below.booked else None
                layer = as_if(lower / size, width / size)[name] if treaty.has_layer else None
                own.append(layer and loads_of(layer, measured_on, below, stated))
        except Refusal:
            if weight.any():
                raise
        else:
            loads[name] = own
    return loads


def _by_chain_ladder(basis: Basis, otherwise: Floats) -> Floats:
    try:
        return chain_ladder(basis.triangle, basis.choices).ultimate
    except Refusal:
        return otherwise


def _as_if_index(segment: Segment, large: Large | None) -> Floats:
    """The size of each origin's claims."""
    return large.indices(segment) if large else np.ones(len(segment.origins))


def smallest_large_claim(segment: Segment, large: Large | None, treaties: Sequence[Treaty] = ()) -> float:
    """No claim up to this amount reaches a threshold or an as-if layer. It is infinite if there is neither."""
    index = _as_if_index(segment, large)
    lower = np.array([treaty.on_whole_claims[0] for treaty in treaties_by_origin(segment, treaties)])
    as_if = (lower / index).min() * index.min()
    return float(min(as_if, large.thresholds(segment).min()) if large else as_if)


def _diagonal(segment: Segment, measure: str, cells: Floats) -> Floats:
    return cells[np.arange(len(cells)), segment.triangles[measure].latest_index]
