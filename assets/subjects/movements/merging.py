"""The opening quarter's segments under the names that they have at the closing one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from actuarial import Floats
from actuarial.reserving import Basis, ByOrigin, Ledger, Segment, Treaty


@dataclass(frozen=True)
class Side:
    """What one of the two quarters stored for a segment."""

    basis: Basis
    reserve: ByOrigin
    ultimate: ByOrigin
    in_total: bool
    cash_flows: Floats | None
    treaties: Sequence[Treaty]
    net: ByOrigin | None  # the net reserve, unless it is missing
    is_single: bool = True  # false where several segments are merged into it
    is_whole: bool = True  # false where `basis` is only one of the segments behind the reserve


def under_new_names(sides: Mapping[str, Side], successors: Mapping[str, str]) -> dict[str, Side]:
    parts: dict[str, list[Side]] = {}
    for name, side in sides.items():
        parts.setdefault(successors.get(name, name), []).append(side)
    return {name: own[0] if len(own) == 1 else _merged(own) for name, own in parts.items()}


def _merged(parts: Sequence[Side]) -> Side:
    """Their data and reserves added up, under the judgement of the largest. One outside the total joins as data."""
    parts = [part for part in parts if part.in_total] or parts
    largest = max(parts, key=lambda part: abs(part.reserve.total))
    nets = [part.net for part in parts if part.net is not None]
    merged = replace(
        largest,
        reserve=sum((part.reserve for part in parts), ByOrigin()),
        ultimate=sum((part.ultimate for part in parts), ByOrigin()),
        treaties=next((part.treaties for part in (largest, *parts) if part.treaties), []),
        net=sum(nets, ByOrigin()) if len(nets) == len(parts) else None,
        is_single=False,
    )
    segment = _added(largest.basis.segment, [part.basis.segment for part in parts])
    if segment is None:
        return replace(merged, cash_flows=None, is_whole=False)
    return replace(merged, basis=replace(largest.basis, segment=segment), cash_flows=_added_flows(parts, segment))


def _added(largest: Segment, segments: Sequence[Segment]) -> Segment | None:
    """None if they do not line up."""
    ledgers = [segment.ledger for segment in segments if segment.ledger]
    if len(ledgers) == len(segments):
        claims = [each.claims for each in ledgers if each.claims]
        ledger = Ledger(
            np.concatenate([each.accident for each in ledgers]),
            np.concatenate([each.booked for each in ledgers]),
            {name: np.concatenate([each.millionths[name] for each in ledgers]) for name in ledgers[0].millionths},
            sum(claims[1:], claims[0]) if len(claims) == len(ledgers) else None,
        )
        whole = replace(largest, ledger=ledger).cut(largest.valued)
    elif not ledgers and all(_shape(segment) == _shape(largest) for segment in segments):
        triangles = {
            name: replace(triangle, cumulative=np.sum([each.triangles[name].cumulative for each in segments], axis=0))
            for name, triangle in largest.triangles.items()
        }
        whole = replace(largest, triangles=triangles, interim={})
    else:
        return None
    premium = np.zeros(len(whole.origins))
    for segment in segments:
        if not set(segment.origins) <= set(whole.origins):  # it had another grain
            premium[:] = np.nan
            break
        premium[-len(segment.origins) :] += segment.premium
    return replace(whole, premium=premium, monthly_premium=None)


def _shape(segment: Segment) -> object:
    shapes = {name: triangle.cumulative.shape for name, triangle in segment.triangles.items()}
    return segment.periods, segment.valued_at, shapes


def _added_flows(parts: Sequence[Side], whole: Segment) -> Floats | None:
    flows = [part.cash_flows for part in parts if part.cash_flows is not None]
    if len(flows) < len(parts) or any(part.basis.segment.newest != whole.newest for part in parts):
        return None
    total = np.zeros((len(whole.origins), max(each.shape[1] for each in flows)))
    for each in flows:
        total[-len(each) :, : each.shape[1]] += each
    return total
