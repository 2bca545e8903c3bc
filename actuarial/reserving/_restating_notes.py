"""What the judgement's restatements and rate levels are worth, and where they do nothing."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from actuarial._common import Refusal
from actuarial._notes import Note
from actuarial.reserving._basis import Basis
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._method import money
from actuarial.reserving._methods import METHODS
from actuarial.reserving._on_level import OnLevelOptions, levels_of, yearly_trend
from actuarial.reserving._restating import BerquistShermanOptions, InflationOptions, restated, without

TREND_STEP = 0.05  # on either side of the stated trend


def restated_pattern_notes(basis: Basis) -> Collection[str]:
    """What chain ladder says of the restated pattern, which every method would repeat."""
    with suppress(Refusal):
        real = restated(basis)
        if real is not basis:
            return chain_ladder(real.triangle, real.choices).notes
    return ()


def restating_notes(basis: Basis, methods: Collection[str]) -> Iterator[Note]:
    """``methods`` are all that the judgement calls for."""
    with suppress(Refusal):  # the triangle as recorded has no reserve to compare with
        yield from _effect(basis)
    if basis.booked:
        yield from _about_the_levels(basis, methods)


def _reserve(basis: Basis) -> str:
    return money(METHODS["chain_ladder"].fit(basis).total_reserve)


def _effect(basis: Basis) -> Iterator[Note]:
    if restated(basis) is basis:
        return
    plain = without(basis, BerquistShermanOptions, InflationOptions)
    message = f"Restating the triangle takes the reserve from {_reserve(plain)} to {_reserve(basis)}."
    options = basis.judgement.options(BerquistShermanOptions)
    if options.case_adequacy and basis.name == "incurred" and options.trend is not None:
        for trend in (options.trend - TREND_STEP, options.trend + TREND_STEP):
            table = options.model_copy(update={"trend": float(np.clip(trend, -0.99, 1))}).model_dump()
            other = replace(basis, judgement=basis.judgement.model_copy(update={options.table: table}))
            message += f" At a trend of {trend:z.1%} it is {_reserve(other)}."
    inflates = basis.name == "paid" and basis.judgement.options(InflationOptions).is_stated
    if inflates and (basis.choices.factors or basis.choices.tail != 1):
        message += " Selected factors and the tail are taken to be in today's money."
    yield Note("triangle_restated", f"{message} Ranges come from the triangle as recorded.", "info")


def _about_the_levels(basis: Basis, methods: Collection[str]) -> Iterator[Note]:
    options = basis.judgement.options(OnLevelOptions)
    if options == OnLevelOptions():
        return
    if not options.from_origins and {"cape_cod", "clark_cape_cod"}.isdisjoint(methods):
        message = (
            "No method uses on_level, since a stated loss_ratio is taken as it stands. Use Cape Cod, or name the "
            "mature origins in on_level.from_origins."
        )
        yield Note("choice_ignored", message)
        return
    on_level, trend = levels_of(basis.segment, basis.judgement)
    ultimate = METHODS["chain_ladder"].fit(basis).ultimate
    left = yearly_trend(
        ultimate * trend, basis.segment.premium * on_level, basis.triangle.periods_per_year, basis.triangle.latest
    )
    if left is not None:
        measured = (1 + left) * (1 + options.trend) - 1
        message = (
            f"At today's rates, loss ratios grow by {measured:z.1%} a year. The trend in on_level is "
            f"{options.trend:z.1%}."
        )
        yield Note("trend_measured", message, "info")
