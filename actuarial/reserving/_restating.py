"""The judgement's restatements of the triangles: Berquist and Sherman's two, and payments in today's money."""

from collections.abc import Collection
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator

from actuarial._common import Floats, Refusal
from actuarial._settings import Label, Positive
from actuarial.periods import months_named, period_label
from actuarial.reserving._basis import Basis
from actuarial.reserving._berquist_sherman import case_adequacy, settlement_rate
from actuarial.reserving._capping import capped
from actuarial.reserving._inflation import Timing, expected_prices, in_todays_money
from actuarial.reserving._judgement import Options
from actuarial.reserving._on_level import Rate
from actuarial.reserving._segment import Segment
from actuarial.reserving._selection_keys import require_period
from actuarial.text import listing


class BerquistShermanOptions(Options):
    """Restates the triangles for a change in claims practice, by the method of Berquist and Sherman."""

    table = "berquist_sherman"

    settlement_rate: bool = False
    """Restates paid amounts as if claims had always closed as fast as they do now."""
    case_adequacy: bool = False
    """Restates incurred amounts as if the average case reserve had always been today's, less `trend` a year."""
    trend: Rate | None = None
    """The yearly growth in the cost of a claim, for `case_adequacy`. Take it from payments, never from case
    reserves."""


class InflationOptions(Options):
    """Takes past inflation out of the triangles, and puts future inflation into the projected payments."""

    table = "inflation"

    past: Rate | dict[Label, Positive] | Literal["none"] | None = None
    """A yearly rate, or the average price level of each calendar year or quarter. Write `"none"` to end the adjustment
    in a later table."""
    future: Rate | Annotated[list[Rate], Field(min_length=1)] | None = None
    """A yearly rate, or a list with one for each year after the valuation, of which the last goes on."""

    @field_validator("past")
    @classmethod
    def _names_periods(cls, past: object) -> object:
        for label in past if isinstance(past, dict) else ():
            require_period(label)
        return past

    @property
    def is_stated(self) -> bool:
        return self.past != "none" and (self.past is not None or self.future is not None)


def restated(basis: Basis, also_reads: Collection[str] = ()) -> Basis:
    """The basis as the methods project it, under the judgement's ``large``, ``berquist_sherman`` and ``inflation``.

    It is ``basis`` itself where nothing is restated. ``also_reads`` names other triangles to restate with it.
    """
    basis = capped(basis)
    reads = {basis.name, *also_reads}
    segment = _at_todays_practice(basis.segment, basis.judgement.options(BerquistShermanOptions), reads)
    inflates = reads.isdisjoint(["incurred"]) and basis.judgement.options(InflationOptions).is_stated
    if segment is basis.segment and not inflates:
        return basis
    basis_now = replace(without(basis, BerquistShermanOptions, InflationOptions), segment=segment)
    return _in_todays_money(basis_now, basis.judgement.options(InflationOptions)) if inflates else basis_now


def without(basis: Basis, *kinds: type[Options]) -> Basis:
    """The same basis, without some tables of its judgement."""
    return replace(basis, judgement=basis.judgement.model_copy(update={kind.table: {} for kind in kinds}))


def timing_of(real: Basis, options: InflationOptions) -> Timing:
    """For a basis in today's money."""
    assert options.future is not None
    return Timing.of(real.triangle, real.choices, options.future)


def _at_todays_practice(segment: Segment, options: BerquistShermanOptions, reads: set[str]) -> Segment:
    restates_incurred = options.case_adequacy and "incurred" in reads
    restates_paid = options.settlement_rate and ("paid" in reads or restates_incurred)
    if not (restates_paid or restates_incurred):
        return segment
    triangles = dict(segment.triangles)
    lacking = [measure for measure in ("paid", "claim_count", "closed_count") if measure not in triangles]
    if lacking:
        raise Refusal(f"berquist_sherman needs a triangle of {listing(lacking)}, which the segment lacks")
    paid = triangles["paid"]
    reported = triangles["claim_count"]
    closed = triangles["closed_count"]
    if restates_paid:
        paid, closed = settlement_rate(paid, reported, closed)
    if restates_incurred:
        if options.trend is None:
            raise Refusal("case_adequacy needs the yearly growth of a claim's cost; state berquist_sherman.trend")
        triangles["incurred"] = case_adequacy(paid, triangles["incurred"], reported, closed, trend=options.trend)
    return replace(segment, triangles=triangles | {"paid": paid, "closed_count": closed})


def _in_todays_money(basis: Basis, options: InflationOptions) -> Basis:
    """Premiums go with the claims, so that a loss ratio keeps its meaning."""
    if options.past is None or options.future is None:
        raise Refusal(
            "inflation needs both past and future, since the link ratios already project past inflation; state both"
        )
    prices = _prices(basis.segment, options)
    triangles = {**basis.segment.triangles, "paid": in_todays_money(basis.triangle, prices)}
    real = replace(basis, segment=replace(basis.segment, triangles=triangles))
    if np.isnan(basis.segment.premium).all():
        return real
    with np.errstate(divide="ignore", invalid="ignore"):  # a method on premium refuses a factor of nil itself
        premium = basis.segment.premium / expected_prices(real.triangle, real.choices, prices, timing_of(real, options))
    return replace(real, segment=replace(real.segment, premium=premium))


def _prices(segment: Segment, options: InflationOptions) -> Floats:
    """By origin and development, the average price level of the cell's months, over that of the latest diagonal's."""
    first = segment.periods[segment.origins[0]].start + segment.lag
    count = segment.valued + segment.lag + 1 - first
    if isinstance(options.past, dict):
        monthly = _by_month(segment, options.past, range(first, first + count))
    else:
        monthly = (1 + float(options.past or 0)) ** (np.arange(count) / 12)
    totals = np.append(0.0, monthly.cumsum())
    starts = np.array([months.start + segment.lag - first for months in segment.periods.values()])[:, None]
    ages = np.array([0, *segment.ages("paid")])
    ends = np.minimum(starts + ages, count)
    months = np.diff(ends)
    today = monthly[-segment.period_months :].mean()
    return np.divide(np.diff(totals[ends]), months * today, out=np.ones(months.shape), where=months > 0)


def _by_month(segment: Segment, index: dict[str, float], months: range) -> Floats:
    """A quarter's value comes over its year's. Under a yearly index, quarters lie on the curve through the years."""
    periods = {}
    for label, value in index.items():
        period = months_named(label, segment.fiscal_end if label.upper().startswith("FY") else 12)
        assert period
        periods[period] = value
    levels = np.full(len(months), np.nan)
    numbers = np.array(months)
    years = sorted((period for period in periods if len(period) == 12), key=lambda period: period.start)
    for period in sorted(periods, key=len, reverse=True):
        inside = (numbers >= period.start) & (numbers < period.stop)
        levels[inside] = periods[period]
        if period in years and len(years) > 1 and segment.period_months < 12:
            levels[inside] = _between(years, [periods[year] for year in years], numbers[inside])
    if np.isnan(levels).any():
        gaps = dict.fromkeys(month // 3 * 3 for month in numbers[np.isnan(levels)].tolist())
        quarters = listing(period_label(range(start, start + 3)) for start in gaps)
        raise Refusal(f"the index of past inflation has no value for {quarters}; add it to inflation.past")
    return levels


def _between(years: list[range], values: list[float], months: Floats) -> Floats:
    """Log-linear through the middles of the years, and along the nearest two outside them."""
    middles = np.array([year.start + 5.5 for year in years])
    logs = np.log(values)
    before = (np.searchsorted(middles, months) - 1).clip(0, len(years) - 2)
    return np.exp(logs[before] + (months - middles[before]) * (np.diff(logs) / np.diff(middles))[before])
