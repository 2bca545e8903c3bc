"""Restating a triangle's history to today's claims practice. Berquist and Sherman (1977), PCAS 64.

Each origin's latest amount stays as it is. A restated triangle is smoothed, so take no range from it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from actuarial._common import Bools, Floats, Refusal
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._diagnostics import over
from actuarial.reserving._run_off import require_alike, same_months, whole_years
from actuarial.reserving._triangle import Triangle


def settlement_rate(paid: Triangle, reported: Triangle, closed: Triangle) -> tuple[Triangle, Triangle]:
    """The payments and closed counts, as if claims had always closed as fast as on the latest diagonal.

        closed'[i, j] = ultimate count[i] * the latest diagonal's closed / ultimate count at j

    The payments are read off the origin's own points, with log paid linear in the count between the two that bracket
    it, or along the nearest two. This assumes that claims close in the same order as before.
    """
    require_alike(paid, reported, closed)
    restated_closed = _restated(closed, _closed_at_todays_rate, reported, closed)
    return _restated(paid, _paid_at, paid, closed, restated_closed), restated_closed


def case_adequacy(
    paid: Triangle, incurred: Triangle, reported: Triangle, closed: Triangle, *, trend: float
) -> Triangle:
    """The incurred amounts, as if case reserves had always been as strong as on the latest diagonal.

        incurred' = paid + open claims * the latest diagonal's average case reserve / (1 + trend)^(years before it)

    Never take ``trend`` from the case reserves themselves. For both adjustments, give what ``settlement_rate`` returns.
    """
    require_alike(paid, incurred, reported, closed)
    if not trend > -1:
        raise Refusal(f"trend must be above -1, not {trend}")

    def cells(paid: Triangle, incurred: Triangle, reported: Triangle, closed: Triangle) -> Floats:
        open_claims = reported.cumulative - closed.cumulative
        average = _on_the_diagonal(paid, over(incurred.cumulative - paid.cumulative, open_claims))
        years = (paid.past.sum(axis=0) - 1 - np.arange(len(paid.origins))[:, None]) / paid.periods_per_year
        restated = paid.cumulative + open_claims.clip(min=0) * average / (1 + trend) ** years
        return np.where(_history(paid) & ~np.isnan(average), restated, incurred.cumulative)

    return _restated(incurred, cells, paid, incurred, reported, closed)


def _restated(triangle: Triangle, cells: Callable[..., Floats], *sources: Triangle) -> Triangle:
    """Inside a year, the triangle of the same accident months is restated from its own kind."""
    restated = replace(triangle, cumulative=cells(*map(whole_years, sources)), same_months=None)
    if all(source.same_months is not None for source in sources):
        return replace(restated, same_months=cells(*map(same_months, sources)))
    return restated


def _history(triangle: Triangle) -> Bools:
    return np.arange(len(triangle.ages)) < triangle.latest_index[:, None]


def _on_the_diagonal(triangle: Triangle, cells: Floats) -> Floats:
    """Per development, the cell of the newest origin that has reached it."""
    return cells[triangle.past.sum(axis=0) - 1, np.arange(cells.shape[1])]


def _closed_at_todays_rate(reported: Triangle, closed: Triangle) -> Floats:
    ultimate = chain_ladder(reported).ultimate[:, None]
    rates = _on_the_diagonal(closed, over(closed.cumulative, ultimate))
    return np.where(_history(closed) & ~np.isnan(rates), ultimate * rates, closed.cumulative)


def _paid_at(paid: Triangle, closed: Triangle, restated_closed: Triangle) -> Floats:
    """A cell stays as it is where its count does, or its origin has no two points to read from."""
    cells = paid.cumulative.copy()
    moved = _history(paid) & ~np.isnan(cells) & ~np.isclose(restated_closed.cumulative, closed.cumulative, rtol=1e-9)
    for row in np.flatnonzero(moved.any(axis=1)):
        points = np.flatnonzero((paid.cumulative[row] > 0) & ~np.isnan(closed.cumulative[row]))
        differ = np.diff(closed.cumulative[row, points]) != 0
        if not differ.any():
            continue
        pairs = np.array([points[:-1][differ], points[1:][differ]])
        counts = closed.cumulative[row, pairs]
        logs = np.log(paid.cumulative[row, pairs])
        for column in np.flatnonzero(moved[row] & ~np.isnan(restated_closed.cumulative[row])):
            count = restated_closed.cumulative[row, column]
            outside = np.maximum(counts.min(axis=0) - count, count - counts.max(axis=0)).clip(min=0)
            pair = np.lexsort((np.abs(pairs.mean(axis=0) - column), outside))[0]
            share = (count - counts[0, pair]) / (counts[1, pair] - counts[0, pair])
            cells[row, column] = np.exp(min(logs[0, pair] + share * (logs[1, pair] - logs[0, pair]), 700))
    return cells
