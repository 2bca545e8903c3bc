"""Actual payments since the opening quarter, against the cash flows that were stored with its reserve."""

from collections.abc import Mapping

import numpy as np

from actuarial import Floats
from actuarial.periods import month_of
from assets.engine.step import Output, Quarter
from assets.subjects.ledger.tables import LEDGER_SUMS
from assets.subjects.movements.ledger import filled
from assets.subjects.movements.positions import Position, money
from assets.subjects.movements.routes import Routes
from assets.subjects.movements.tables import ACTUAL_VS_EXPECTED
from assets.subjects.triangles.from_ledger import BOOKED


def actual_vs_expected(opening: Quarter, ways: Mapping[str, Routes]) -> Output:
    """By segment and origin. A segment is left out if it has no cash flows, no new diagonal or another grain."""
    flows = opening.query("""
        SELECT segment, origin, period, amount FROM cash_flows WHERE quarter = $quarter ORDER BY ALL
    """).partition_by("segment", as_dict=True)
    settled = opening.query("""
        SELECT segment FROM reserves WHERE quarter = $quarter AND method = 'selected'
        GROUP BY segment HAVING max(abs(reserve)) = 0
    """)["segment"]
    output, early = Output(), _early_payments(opening, ways)
    for name, each in ways.items():
        old, (start, run_off, _) = each.opening, each.current
        if not _elapsed(each) or start.outline.months != old.outline.months or "paid" not in start.cells:
            continue
        was = dict(zip(start.outline.origins, start.latest("paid"), strict=True))
        now = dict(zip(run_off.outline.origins, run_off.latest("paid"), strict=True))
        if np.isnan([*was.values(), *now.values()]).any() or not ((name,) in flows or name in settled):
            continue
        whole, rest = divmod(_elapsed(each), old.outline.months)
        shares = dict(zip(old.outline.origins, _year_shares(old, early.get(name), whole, rest), strict=True))
        expected = dict.fromkeys(now, 0.0)
        for _, origin, period, amount in flows[name,].iter_rows() if (name,) in flows else []:
            if origin in expected and period <= whole + 1:
                expected[origin] += amount * (1 if period <= whole else shares[origin])
        output.add(
            ACTUAL_VS_EXPECTED,
            segment=name,
            origin=list(now),
            expected=list(expected.values()),
            actual=[money(paid) - money(was.get(origin, 0)) for origin, paid in now.items()],
            year_share=[shares.get(origin) if rest else None for origin in now],
            opening_quarter=opening.end,
        )
        if run_off.share < 1:
            message = "A ready-made triangle has no accident dates, so its payments include those on new accidents in"
            output.note("info", name, f"{message} {list(now)[-1]}, and that origin's ultimate is split by months.")
    return output


def _elapsed(ways: Routes) -> int:
    """The months between the two valuations."""
    return ways.current.run_off.outline.cut - ways.current.start.outline.cut


def _early_payments(opening: Quarter, ways: Mapping[str, Routes]) -> dict[str, Position]:
    """The opening ledger's triangles, with only the payments of the first months after each anniversary."""
    rests = {
        name: _elapsed(each) % each.opening.outline.months
        for name, each in ways.items()
        if each.opening.outline.section == "claims"
    }
    early: dict[str, Position] = {}
    for rest in set(rests.values()) - {0}:
        sums = opening.read(LEDGER_SUMS).filter((BOOKED - month_of(opening.end) - 1) % 12 < rest)
        early |= filled({name: ways[name].opening for name in rests if rests[name] == rest}, sums)
    return early


def _year_shares(old: Position, early: Position | None, whole: int, rest: int) -> list[float]:
    """The share of each origin's cash flow, in the year after `whole` years, that falls in its first `rest` months.

    It is the share that the older origins paid in those months of the same development, from 0 to 1. Where no ledger
    shows that, payments are taken to fall evenly.
    """
    shares = np.full(len(old.outline.origins), rest / 12)
    if early is not None:

        def at_each_origin(part: Floats, total: Floats) -> Floats:
            parts, totals = (np.nansum(np.diff(cells, axis=1), axis=0) for cells in (part, total))
            by_step = np.divide(parts, totals, out=np.full(len(totals), rest / 12), where=totals > 0).clip(0, 1)
            return np.append(by_step, rest / 12)[np.minimum(np.array(old.reached("paid")) - 1 + whole, len(by_step))]

        shares = at_each_origin(early.cells["paid"], old.cells["paid"])
        if old.same_months and early.same_months:
            shares[-1] = at_each_origin(early.same_months["paid"], old.same_months["paid"])[-1]
    return shares.tolist()
