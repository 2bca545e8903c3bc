"""When capital may be taken to run off with the best estimate. ``estimates`` is BE(t), by segment and year."""

from actuarial._common import Floats

MOST_GROWTH = 1.25  # of the best estimate, over today's
LARGE_RECOVERIES = 0.1  # the negative best estimates of all years, as a share of the positive ones


def volume(estimates: Floats) -> Floats:
    """V(t) = max(BE(t), 0), for all segments together."""
    return estimates.sum(axis=0).clip(min=0)


def rises(estimates: Floats) -> bool:
    """Whether V(t) grows well above V(0), as it does when recoveries come before payments."""
    by_year = volume(estimates)
    return bool(by_year.max() > MOST_GROWTH * by_year[0])


def has_large_recoveries(estimates: Floats) -> bool:
    """Whether negative best estimates hide much of the business from V(t)."""
    return bool(-estimates.clip(max=0).sum() > LARGE_RECOVERIES * estimates.clip(min=0).sum())
