"""Ledgers without noise, whose true reserve is known."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from actuarial.periods import last_day, month_of
from actuarial.reserving import Judgement, Ledger, Segment, Triangle, project

STEADY = [40, 30, 20, 10, 6, 4]  # the true reserve is 144 at every quarter-end
SLOW = np.diff(1e6 * (1 - np.exp(-np.arange(400) / 16)))
BASE = [[100, 150, 175, 180], [110, 176, 198], [120, 174], [130]]
COLUMNS = ("accident_date", "transaction_date", "paid", "case_reserve")


def end_of(quarter):
    """`2025Q1` is 31 March 2025."""
    return last_day(12 * int(quarter[:4]) + 3 * int(quarter[5]) - 1)


@dataclass
class Account:
    """Every accident quarter makes the same `payments`, scaled by its growth.

    Its case reserve is `strength` times what is left to pay. `extra` rows are (accident, transaction, paid).
    """

    payments: list
    first: str = "2019Q1"
    strength: float = 0.5
    growth: float = 0.0
    extra: tuple = ()

    def accidents(self, quarter):
        """Each accident quarter's last month, and its size."""
        months = range(month_of(end_of(self.first)), month_of(end_of(quarter)) + 1, 3)
        return [(month, (1 + self.growth) ** count) for count, month in enumerate(months)]

    def rows(self, quarter):
        case_reserve = self.strength * (np.sum(self.payments) - np.cumsum(self.payments))
        movements = list(zip(self.payments, np.diff(case_reserve, prepend=0), strict=True))
        rows = [(date.fromisoformat(one), date.fromisoformat(other), paid, 0) for one, other, paid in self.extra]
        for month, size in self.accidents(quarter):
            quarters_seen = (month_of(end_of(quarter)) - month) // 3 + 1
            for lag, (paid, case) in enumerate(movements[:quarters_seen]):
                rows.append((last_day(month), last_day(month + 3 * lag), size * paid, size * case))
        return rows

    def csv(self, quarter):
        return "\n".join([",".join(COLUMNS), *(f"{a},{b},{c:.6f},{d:.6f}" for a, b, c, d in self.rows(quarter))])

    def segment(self, quarter, **options):
        ledger = Ledger.of(**dict(zip(COLUMNS, zip(*self.rows(quarter), strict=True), strict=True)))
        return Segment.from_ledger(ledger, end_of(quarter), **options)

    def true_reserve(self, quarter):
        valued = month_of(end_of(quarter))
        left = [size * np.sum(self.payments[(valued - month) // 3 + 1 :]) for month, size in self.accidents(quarter)]
        return float(np.sum(left))

    def true_tail(self, age, grain="year"):
        """The development of a whole origin after an age in months."""
        quarters = range(4 if grain == "year" else 1)
        sizes = [(1 + self.growth) ** count for count in quarters]
        paid = sum(size * np.sum(self.payments[: max(age // 3 - count, 0)]) for count, size in enumerate(sizes))
        return float(sum(sizes) * np.sum(self.payments) / paid)


def ready_made(rows=BASE, first=2021, **options):
    """A segment of one paid triangle, at its last year's end."""
    paid = Triangle.from_cumulative(rows, origins=range(first, first + len(rows)))
    return Segment.from_triangles({"paid": paid}, date(first + len(rows) - 1, 12, 31), **options)


def projected(segment, **keys):
    """By chain ladder and the selected methods alone, unless `methods` is given."""
    return project(segment, Judgement(**{"methods": [], **keys}))


def reserve(segment, **keys):
    return projected(segment, **keys).selected.total_reserve


def warnings(projection):
    return {note.code: note.message for note in projection.notes if note.severity != "info"}
