"""Bringing each origin's premium to today's rates, and its claims to today's costs.

With o an origin's on-level factor and t its trend factor, its loss ratio is today's times o / t. Friedland (2010),
Estimating Unpaid Claims Using Basic Techniques, chapters 8 and 10.
"""

from calendar import monthrange
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field

from actuarial._common import Floats, Refusal
from actuarial._settings import Label, Positive
from actuarial.periods import month_of
from actuarial.reserving._judgement import Judgement, Options
from actuarial.reserving._segment import Segment
from actuarial.reserving._selection_keys import by_origin
from actuarial.text import listing

Rate = Annotated[float, Field(gt=-1, le=1)]  # 0.05 is 5%


def _as_date(key: Any) -> Any:
    try:
        return date.fromisoformat(key) if isinstance(key, str) else key
    except ValueError:
        raise ValueError(f'"{key}" is not a date. Write it as "2024-04-01".') from None


class OnLevelOptions(Options):
    """Brings premiums and claims to today's level, for Cape Cod and for a loss ratio taken from mature origins."""

    table = "on_level"

    rate_changes: dict[Annotated[date, BeforeValidator(_as_date)], Rate] = {}
    """Each change of rates, by the day from which policies were written at the new rates. Policies are taken to be
    written evenly through the year."""
    term_months: int = Field(default=12, ge=0, le=120)
    """The term of a policy. Write 0 if a change of rates also reaches the policies in force."""
    premium_factors: dict[Label, Positive] = {}
    """By origin, the factor that brings its premium to today's rates, in place of the one from `rate_changes`."""
    trend: Rate = 0.0
    """The yearly growth of claims, net of the growth in the value of the exposure. A finding gives the trend that the
    data show."""
    claim_factors: dict[Label, Positive] = {}
    """By origin, a further factor on its claims, for a change of law or cover."""
    from_origins: list[Label] = []
    """The mature origins that give the expected loss ratio. It replaces a plain or `default` `loss_ratio`, but not one
    stated for an origin."""


def on_level_factors(changes: Mapping[date, float], periods: Sequence[range], term_months: int = 12) -> Floats:
    """Today's rate level over the average one earned in each period of months, by the parallelogram method.

        H(x) = 0 for x <= 0,    x^2 / 2T for x < T,    x - T/2 beyond
        average level from a to b = 1 + sum (step in the level at s) (H(b - s) - H(a - s)) / (b - a)

    Policies of term T are written evenly. Months are numbered as in ``actuarial.periods``. Werner and Modlin (2016),
    Basic Ratemaking, chapter 5.
    """
    if term_months < 0 or not all(change > -1 for change in changes.values()) or not all(periods):
        raise Refusal("give changes above -1, a term of zero or more, and periods of a month or more")

    def earned(months: Floats) -> Floats:
        months = months.clip(min=0)
        if not term_months:
            return months
        return np.where(months < term_months, months**2 / (2 * term_months), months - term_months / 2)

    starts = np.array([period.start for period in periods], dtype=float)
    stops = np.array([period.stop for period in periods], dtype=float)
    level = 1.0
    average = np.ones(len(periods))
    for day, change in sorted(changes.items()):
        time = month_of(day) + (day.day - 1) / monthrange(day.year, day.month)[1]
        average += level * change * (earned(stops - time) - earned(starts - time)) / (stops - starts)
        level *= 1 + change
    return level / average


def expected_loss_ratios(
    ultimate: ArrayLike, premium: ArrayLike, mature: ArrayLike, *, on_level: ArrayLike = 1.0, trend: ArrayLike = 1.0
) -> Floats:
    """Each origin's expected loss ratio, from those marked as ``mature``: o / t * sum U t / sum premium o."""
    chosen = np.asarray(mature, dtype=bool)
    claims = np.multiply(ultimate, trend)[chosen].sum()
    earned = np.multiply(premium, on_level)[chosen].sum()
    if not (earned > 0 and claims >= 0):
        raise Refusal("the mature origins need premiums and claims, to give an expected loss ratio")
    return claims / earned * np.divide(on_level, trend) * np.ones(len(chosen))


def yearly_trend(amounts: Floats, exposure: Floats, periods_per_year: int, weights: Floats) -> float | None:
    """The yearly growth of the amounts per unit of exposure, by least squares on logarithms; None if too few."""
    usable = (amounts > 0) & (exposure > 0) & (weights > 0)
    if usable.sum() < 2:
        return None
    years = np.flatnonzero(usable) / periods_per_year
    slope, _ = np.polyfit(years, np.log(amounts[usable] / exposure[usable]), 1, w=np.sqrt(weights[usable]))
    return float(np.expm1(slope))


def levels_of(segment: Segment, judgement: Judgement) -> tuple[Floats, Floats]:
    """Each origin's o and t. An open origin counts its accidents so far, and a later rate change is not yet made."""
    options = judgement.options(OnLevelOptions)
    periods = [range(months.start + segment.lag, months.stop + segment.lag) for months in segment.periods.values()]
    periods[-1] = periods[-1][: segment.accident_months]
    changes = {day: change for day, change in options.rate_changes.items() if day <= segment.valued_at}
    on_level = on_level_factors(changes, periods, options.term_months)
    middles = np.array([months.start + len(months) / 2 for months in periods])
    trend = (1 + options.trend) ** ((middles[-1] - middles) / 12)
    return _by_origin(segment, options.premium_factors, on_level), trend * _by_origin(segment, options.claim_factors, 1)


def with_mature_origins(
    segment: Segment, judgement: Judgement, stated: Floats, ultimates: Callable[[], Floats]
) -> Floats:
    """The expected loss ratios: where ``from_origins`` is set, theirs for each origin that has none by name."""
    labels = judgement.options(OnLevelOptions).from_origins
    if not labels:
        return stated
    mature = np.isin(segment.origins, [origin for label in labels for origin in segment.origins_in(label)])
    if not mature.any() or np.isnan(segment.premium[mature]).any():
        raise Refusal(f"the expected loss ratio needs the claims and premiums of origin {listing(labels)}")
    on_level, trend = levels_of(segment, judgement)
    ratios = expected_loss_ratios(ultimates(), segment.premium, mature, on_level=on_level, trend=trend)
    return _by_origin(segment, judgement.loss_ratio if isinstance(judgement.loss_ratio, Mapping) else {}, ratios)


def _by_origin(segment: Segment, stated: Mapping[str, float], otherwise: Floats | float) -> Floats:
    values = np.array(by_origin(segment, stated, np.nan))
    return np.where(np.isnan(values), otherwise, values)
