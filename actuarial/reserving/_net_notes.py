"""What an actuary should know of an excess, or of a net reserve."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._capped_part import capped_part, incurred_excess, weights_by_basis
from actuarial.reserving._capping import excess_of
from actuarial.reserving._layers import is_empty
from actuarial.reserving._method import money
from actuarial.reserving._net import Net
from actuarial.reserving._result import Reserves
from actuarial.reserving._sense import BELOW_CASE
from actuarial.reserving._treaty import NO_COVER, Treaty
from actuarial.text import listing

MATERIAL = 0.005  # of the gross reserve
ROUNDING = 1e-6
CASE_ADVICE = 'Unless they are known to be too high, give weight to incurred amounts, or set floor = "case_reserves".'


def about_large_claims(booked: Basis, selected: Reserves) -> Iterator[Note]:
    """Of each basis that the booked excess rests on."""
    if booked.judgement.large is None:
        return
    yield from _excess_below_case(booked, selected)
    for name in (name for name, weight in weights_by_basis(booked).items() if weight.any()):
        try:
            excess = excess_of(replace(booked, name=name))
        except Refusal:  # so are the methods, which say why
            continue
        assert excess
        if is_empty(excess.triangle) and not excess.loads.is_stated:
            remedy = "state large.loads" if name == booked.name else f"select no method on {name}"
            message = (
                f"No claim's {name} amount has ever passed the threshold of {money(excess.thresholds[0])}, so nothing "
                f"is reserved for claims that will. Lower the threshold, or {remedy}."
            )
            yield Note("no_large_claims", message)
        elif booked.judgement.loss_ratio:
            share = f"Capped {name} amounts get {excess.capped_share:.1%} of it."
            yield Note("capped_prior", f"The loss_ratio is taken to include large claims. {share}", "info")


def _excess_below_case(booked: Basis, selected: Reserves) -> Iterator[Note]:
    known = incurred_excess(booked)
    if known is None:
        return
    with suppress(Refusal):
        excess = float((selected.ultimate - capped_part(booked, selected.ultimate)).sum())
        shortfall = known.sum() - excess
        if shortfall > MATERIAL * np.abs(selected.reserve).sum() + ROUNDING:
            message = f"The reserve above the threshold is {money(shortfall)} below the case reserves there."
            yield Note("below_case", f"{message} {CASE_ADVICE}")


def net_notes(net: Net, treaties: Sequence[Treaty]) -> list[Note]:
    """``treaties`` are all that were stated for the segment."""
    return [
        *_unused(net, treaties),
        *_not_renewed(net),
        *_never_reached(net),
        *_not_indexed(net),
        *_negative(net, "ceded", net.ceded_reserve),
        *_negative(net, "net", net.reserve),
        *_below_case(net),
    ]


def _unused(net: Net, treaties: Sequence[Treaty]) -> Iterator[Note]:
    segment = net.basis.segment
    for treaty in treaties:
        periods = [segment.months_of(label) for label in treaty.origins or ()]
        if not treaty.covers(segment) and all(months and months.stop <= segment.valued for months in periods):
            message = (
                f"The treaty for {listing(treaty.origins or ())} cedes nothing, as the origins start with "
                f"{segment.origins[0]}. Correct its origins, or remove it."
            )
            yield Note("unused_key", message)


def _not_renewed(net: Net) -> Iterator[Note]:
    """Cover that ends with the year before the newest origin has more likely been forgotten than dropped."""
    segment = net.basis.segment
    stated = [row for row, treaty in enumerate(net.treaties) if treaty is not NO_COVER]
    if not stated or not segment.dated:
        return
    last = net.treaties[stated[-1]]
    since = segment.origins[stated[-1] + 1 :]
    if since and len(since) * segment.period_months <= 12 and (last.quota or last.has_layer):
        message = (
            f"Origin {listing(since)} has no treaty, though {segment.origins[stated[-1]]} has one, so none of its "
            f"reserve of {money(net.gross_reserve[-len(since) :].sum())} is ceded. Add the renewal, or quota = 0."
        )
        yield Note("no_treaty", message)


def _never_reached(net: Net) -> Iterator[Note]:
    segment = net.basis.segment
    for name, by_origin in net.loads.items():
        blind = [
            origin
            for origin, loads, weight in zip(segment.origins, by_origin, net.weights[name], strict=True)
            if loads and weight and not loads.is_stated and not loads.measured.any()
        ]
        if blind:
            remedy = "State loads for its treaty" if name == net.basis.name else f"Select no method on {name} for it"
            message = (
                f"No claim's {name} amount has ever reached the layer of origin {listing(blind)}, so nothing is ceded "
                f"for claims that will. {remedy}."
            )
            yield Note("no_large_claims", message)


def _not_indexed(net: Net) -> Iterator[Note]:
    if net.basis.judgement.large is None and any(each.has_layer and not each.loads for each in net.treaties):
        message = (
            "The layer's reserve assumes that claims do not grow in size over the years. If they do, it is too low."
        )
        yield Note("no_inflation", f"{message} State their growth as large.index.", "info")


def _negative(net: Net, share: str, reserve: Floats) -> Iterator[Note]:
    """Of origins with a layer. A quota share of a negative gross reserve is no news."""
    has_layer = np.array([treaty.has_layer for treaty in net.treaties])
    negative = has_layer & (reserve < net.gross_reserve.clip(max=0) - ROUNDING)
    if negative.any():
        amount = reserve[negative].sum()
        origins = listing(np.array(net.basis.segment.origins)[negative])
        cause = (
            "the layer's past amounts fell as they developed"
            if share == "ceded"
            else "more is still to be ceded than the gross reserve allows for"
        )
        remedy = "state loads for the treaty" if share == "ceded" else "set large, so that both see the same claims"
        message = (
            f"The {share} reserve of origin {origins} is negative, at {money(amount)}, as {cause}. Set floor = "
            f'"case_reserves", or {remedy}.'
        )
        is_material = -amount > MATERIAL * np.abs(net.gross_reserve).sum()
        yield Note("negative_net", message, "warning" if is_material else "info")


def _below_case(net: Net) -> Iterator[Note]:
    if "incurred" not in net.layer:
        return
    paid = net.layer_latest("paid")
    case_reserves = float(net.retained @ (net.layer_latest("incurred") - paid))
    reserve = float(net.retained @ (net.layer_ultimate - paid))
    shortfall = case_reserves - reserve
    if case_reserves > 0 and shortfall > max(BELOW_CASE * case_reserves, MATERIAL * np.abs(net.gross_reserve).sum()):
        message = f"The layer's reserve of {money(reserve)} is {money(shortfall)} below its share of the case reserves."
        yield Note("below_case", f"{message} {CASE_ADVICE}")
