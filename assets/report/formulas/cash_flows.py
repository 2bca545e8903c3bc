"""When each origin's booked reserve is paid, as `actuarial.reserving.cash_flows` has it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from actuarial import Floats
from actuarial.reserving import Basis
from assets.report.formulas.cells import Cells, Table, agree, entry, live, number, numbers, span, total
from assets.report.formulas.chain_ladder import Ladder
from assets.report.formulas.ratios import ByOrigin
from assets.report.formulas.tails import LiveTail
from assets.report.sheet import Formula, Sheet


@dataclass(frozen=True)
class Payments:
    """By origin. A fitted tail runs for a century, so what it has left after the last period is one amount."""

    by_period: ByOrigin
    later: Cells = field(default_factory=list)
    later_growth: ByOrigin = field(default_factory=list)  # the periods of that amount are in these proportions


def add_cash_flows(
    sheet: Sheet, basis: Basis, ladders: Mapping[str, Ladder], reserves: Cells, stored: Floats
) -> Payments:
    """`stored` is the warehouse's payments by origin and period. Their timing is kept if the formulas give another."""
    if "paid" in ladders:
        paid = ladders["paid"]
        tail = _tail(basis, ladders)
        factors = [*paid.factors.applied, *tail.factors]
        starts = paid.basis.triangle.latest_index.tolist()
        periods = len(paid.factors.applied) - min(starts) + max(tail.stated, 1)
        has_later = len(tail.factors) > max(tail.stated, 1)
        ahead = [factors[start:] for start in starts]
        if _is_as_stored(paid, ahead, reserves, stored):
            growth = _add_growth(sheet, basis, ahead, periods, tail if has_later else None)
            cells = _add_payments(sheet, basis, paid, growth, reserves, stored, periods)
            if not has_later:
                return Payments(cells)
            later_growth = [tail.growth[start + periods - len(paid.factors.applied) :] for start in starts]
            return Payments([row[:-1] for row in cells], [row[-1] for row in cells], later_growth)
    return _as_values(sheet, basis, reserves, stored)


def _tail(basis: Basis, ladders: Mapping[str, Ladder]) -> LiveTail:
    """A tail on booked incurred amounts is paid after the triangle too, unless paid has its own."""
    paid = ladders["paid"]
    own = paid.factors.beyond
    is_stated = paid.basis.keys.pattern or "tail" in basis.judgement.paid.model_fields_set
    if basis.name == "paid" or basis.name not in ladders or is_stated or paid.basis.choices.tail != 1:
        return own
    incurred = ladders[basis.name].factors
    is_lent = f"AND({paid.factors.tail}=1,{incurred.tail}>1)"
    factors = [
        live(f"IF({is_lent},{factor},{1 if at else paid.factors.tail})", number(factor))
        for at, factor in enumerate(incurred.beyond.factors)
    ]
    if number(incurred.tail) <= 1:
        factors = [live(factor, 1) for factor in factors]
    return LiveTail(factors, incurred.beyond.stated, incurred.beyond.growth)


def _steps(factors: Cells) -> Floats:
    return np.diff(numbers(factors).cumprod(), prepend=1.0)


def _scale(share: float, growth: float) -> float:
    """The share of an origin's projected growth that is for its accidents so far."""
    return float(np.clip((share * (1 + growth) - 1) / growth, 0, 1)) if growth and share != 1 else 1.0


def _is_as_stored(paid: Ladder, ahead: ByOrigin, reserves: Cells, stored: Floats) -> bool:
    flows = np.zeros((len(ahead), max(stored.shape[1], *map(len, ahead))))
    for row, factors in enumerate(ahead):
        steps = _steps(factors)
        projected = steps * number(paid.latest[row]) * _scale(number(paid.share[row]), steps.sum())
        size = np.abs(steps) if steps.any() else np.eye(len(steps))[0]
        flows[row, : len(steps)] = projected + (number(reserves[row]) - projected.sum()) * size / size.sum()
    return agree(flows, np.pad(stored, ((0, 0), (0, flows.shape[1] - stored.shape[1]))))


def period_titles(basis: Basis, periods: int) -> list[str]:
    return [f"To {basis.segment.period_end(period):%b %Y}" for period in range(1, periods + 1)]


def _add_growth(sheet: Sheet, basis: Basis, ahead: ByOrigin, periods: int, curve: LiveTail | None) -> ByOrigin:
    table = Table(sheet, ["Origin", *period_titles(basis, periods), *(["Later"] if curve else [])], style="factor")
    rows = []
    for origin, factors in zip(basis.segment.origins, ahead, strict=True):
        steps = _steps(factors)
        cells = table.row(origin, [])
        for factor, step in zip(factors[:periods], steps, strict=False):
            cells.append(table.append(live(f"(1+{total(cells)})*({factor}-1)" if cells else f"{factor}-1", step)))
        if curve and len(factors) > periods:
            first = len(curve.factors) - (len(factors) - periods)
            rest = f"SUM({span(curve.growth[first:])})/(1+SUM({span(curve.growth[:first])}))"
            is_used = f"{factors[periods]}>1"
            cells.append(table.append(live(f"IF({is_used},(1+{total(cells)})*{rest},0)", steps[periods:].sum())))
        rows.append(cells)
    note = "By the paid factors. A tail on booked incurred amounts is paid after the triangle, unless paid has its own."
    table.write("Growth of the amount paid so far", note if basis.name == "incurred" else "By the paid factors.")
    return rows


def _add_payments(
    sheet: Sheet, basis: Basis, paid: Ladder, growth: ByOrigin, reserves: Cells, stored: Floats, periods: int
) -> ByOrigin:
    table = Table(sheet, ["Origin"], basis.segment.origins)
    reserve = table.column("Booked reserve", reserves)
    whole = table.column("All growth", map(total, growth), "factor")
    sizes = [live(f"SUMPRODUCT(ABS({span(row)}))", np.abs(numbers(row)).sum()) for row in growth]
    size = table.column("Size of the steps", sizes, "factor")
    bases = []
    for latest, share, grown in zip(paid.latest, paid.share, whole, strict=True):
        scale = f"IF(OR({share}=1,{grown}=0),1,MEDIAN(0,({share}*(1+{grown})-1)/{grown},1))"
        bases.append(live(f"{latest}*{scale}", number(latest) * _scale(number(share), number(grown))))
    base = table.column("Paid that grows", bases)
    gaps = map("{}-{}*{}".format, reserve, base, whole)
    rest = table.column("Rest of the reserve", map(live, gaps, numbers(reserve) - numbers(base) * numbers(whole)))
    note = (
        "Paid amounts grow by the pattern, less what is for accidents yet to happen. The rest of the reserve is spread "
        "by the size of each step, or falls in the next period if there are none."
    )
    table.write("How the reserve is spread", note)

    def payment(row: int, period: int) -> Formula | None:
        if period >= len(growth[row]):
            return None
        step = growth[row][period]
        spread = f"{base[row]}*{step}+{rest[row]}*ABS({step})/{size[row]}"
        value = stored[row, period : period + 1 if period < periods else None].sum()
        return live(f"IF({size[row]}=0,{0 if period else rest[row]},{spread})", value)

    table = Table(sheet, ["Origin"], basis.segment.origins)
    titles = [*period_titles(basis, periods), "Later"][: max(map(len, growth))]
    columns = [
        table.column(title, [payment(row, period) for row in range(len(growth))]) for period, title in enumerate(titles)
    ]
    table.write("Expected payments")
    return [list(row) for row in zip(*columns, strict=True)]


def _as_values(sheet: Sheet, basis: Basis, reserves: Cells, stored: Floats) -> Payments:
    titles = period_titles(basis, stored.shape[1])
    table = Table(sheet, ["Origin", *titles])
    kept = [table.row(origin, map(entry, row)) for origin, row in zip(basis.segment.origins, stored, strict=True)]
    note = "These are the warehouse's. Their timing does not follow the factors on the sheet Chain ladder."
    table.write("Stored payments (values)", note)

    table = Table(sheet, ["Origin"], basis.segment.origins)
    columns = []
    for period, title in enumerate(titles):
        cells = []
        for row, reserve, value in zip(kept, reserves, stored[:, period], strict=True):
            all_at_once = f"{row[period]}+{0 if period else reserve}"
            cells.append(live(f"IF({total(row)}=0,{all_at_once},{row[period]}*{reserve}/{total(row)})", value))
        columns.append(table.column(title, cells))
    table.write("Expected payments", "The booked reserve, in the proportions of the stored payments.")
    return Payments([list(row) for row in zip(*columns, strict=True)])
