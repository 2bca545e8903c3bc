"""Simulated claims, whose true reserve is known, under a steady practice or one that changes."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from actuarial.reserving import Ledger, Segment

FIRST_DAY = np.datetime64("2016-01-01")


@dataclass(frozen=True)
class Line:
    """Accidents from 2016 on. Times are in years, and practice changes `changed` years before the valuation."""

    claims_a_year: int = 500
    to_report: float = 0.15  # on average
    to_settle: float = 1.5
    spread: float = 1.0  # of the log of a claim's cost
    slower_if_large: float = 0.3  # the power of the cost in the time to settle
    paid_early: float = 0.3  # the share that is paid half-way
    inflation: float = 0.03
    growth: float = 0.0
    speed: float = 1.0  # of settlement after the change
    strength: float = 1.0  # of case reserves after the change
    changed: float = 1.5

    def simulate(self, seed: int, valued_at: date = date(2025, 12, 31), grain: str = "year") -> tuple[Segment, float]:
        """The segment, and what is still to be paid on its accidents."""
        random = np.random.default_rng(seed)
        now = ((np.datetime64(valued_at) - FIRST_DAY).astype(int) + 1) / 365.25
        accident = random.uniform(0, now, random.poisson(self.claims_a_year * now))
        volume = (1 + self.growth) ** accident
        accident = accident[random.random(len(accident)) < volume / volume.max()]
        count = len(accident)
        size = random.lognormal(-(self.spread**2) / 2, self.spread, count)
        cost = 5_000 * size * (1 + self.inflation) ** accident
        reported = accident + random.exponential(self.to_report, count)
        life = random.gamma(2, self.to_settle / 2, count) * size**self.slower_if_large
        change = now - self.changed

        def after(share: float) -> np.ndarray:
            start = np.maximum(reported, change)
            due = reported + share * life
            return np.where(due > start, start + (due - start) / self.speed, due)

        half_way = after(0.5)
        closed = after(1.0)
        early = self.paid_early * cost
        first = 0.8 * cost * random.lognormal(-0.08, 0.4, count)
        second = (cost - early) * random.lognormal(-0.02, 0.2, count)
        nil = np.zeros(count)
        one = np.ones(count)
        extra = self.strength - 1
        events = [  # time, paid, case reserve, claims reported, claims closed
            (reported, nil, first, one, nil),
            (half_way, early, second - first, nil, nil),
            (closed, cost - early, -second, nil, one),
        ]
        events += [(np.maximum(time, change), nil, extra * case, nil, nil) for time, _, case, _, _ in events]
        time, paid, case, opened, shut = map(np.concatenate, zip(*events, strict=True))
        days = FIRST_DAY + (time * 365.25).astype(int)
        seen = days <= np.datetime64(valued_at)
        accident_days = np.tile(FIRST_DAY + (accident * 365.25).astype(int), len(events))
        dates = {"accident_date": accident_days, "transaction_date": days}
        rows = pl.DataFrame({**dates, "paid": paid, "case_reserve": case, "claim_count": opened, "closed_count": shut})
        by_month = rows.filter(seen).with_columns(pl.col(*dates).dt.truncate("1mo")).group_by(*dates).sum()
        ledger = Ledger.of(**{column.name: column.to_numpy() for column in by_month})
        segment = Segment.from_ledger(ledger, valued_at, grain="year" if grain == "year" else "quarter")
        return segment, float(paid[~seen].sum())
