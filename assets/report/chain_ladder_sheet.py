"""A segment's chain ladder as live formulas: from the triangle, through the actuary's choices, to the reserve.

The formulas restate `actuarial.reserving.chain_ladder`, whose result gives their cached values. Development k stands in
column k of every table.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from actuarial import Floats
from actuarial.reserving import METHODS, Basis, PartYear, Pattern, Reserves, Tail, restated
from assets.report.blocks import Format, Grid, Heading, Text
from assets.report.sheet import Entry, Formula, Sheet, value_of

NONE = "–"  # where there is no ratio or factor
AVERAGES = {
    "volume": "the sum of the later amounts over the sum of the earlier ones",
    "simple": "the mean of the link ratios",
    "regression": "the least-squares slope through zero of the later amounts on the earlier ones",
}


def cell(row: int, column: int, fixed: bool = False) -> str:
    return xl_rowcol_to_cell(row, column, fixed, fixed)


def live(text: str, value: float) -> Formula:
    return Formula(text, NONE if np.isnan(value) else float(value))


def add_chain_ladder(sheet: Sheet, basis: Basis, stored: Floats) -> None:
    """`stored` is the warehouse's ultimate of each origin, to which the formulas are tied out."""
    title = Heading(f"{basis.segment.name}, on {basis.name} amounts")
    recorded = basis
    basis = restated(recorded)
    result = METHODS["chain_ladder"].run(basis)
    assert result.pattern
    sheet.add(title, Text(f"The average is {AVERAGES[basis.choices.average]}."))
    if basis is not recorded:
        sheet.add(Text("The triangle is restated. Any stated inflation is in the stored ultimates, and not in these."))
    layout = _Layout(sheet, basis, result.pattern)
    amounts = layout.triangle(f"Cumulative {basis.name}, by age in months", basis.triangle.cumulative)
    used = layout.used(amounts)
    factors = layout.factors(amounts, used)
    layout.reserves(result, amounts.top, factors, layout.share(used, factors), stored)


class _Rows(NamedTuple):
    """Where a triangle and its link ratios start."""

    top: int
    ratios: int


@dataclass(frozen=True)
class _Layout:
    """Each method adds tables, and says where their values start, for later formulas to refer to."""

    sheet: Sheet
    basis: Basis
    pattern: Pattern

    @property
    def _steps(self) -> list[str]:
        return [f"{age}–{age + self.basis.segment.period_months}" for age in self.basis.ages[:-1]]

    @property
    def _origins(self) -> list[tuple[int, str, int]]:
        """Each origin's position, label, and number of link ratios."""
        triangle = self.basis.triangle
        return [(at, origin, int(triangle.latest_index[at])) for at, origin in enumerate(triangle.origins)]

    def _add(self, grid: Grid) -> int:
        top = self.sheet.next_body
        self.sheet.add(grid)
        return top

    def _by_step(self, title: str, style: Format, at_cell: Callable[[int, int], object], note: str = "") -> int:
        rows = [[origin, *(at_cell(at, k) for k in range(steps))] for at, origin, steps in self._origins if steps]
        return self._add(Grid(title, ["Origin", *self._steps], rows, ("text", style), note=note)) if rows else 0

    def triangle(self, title: str, values: Floats, ratios_title: str = "Link ratios") -> _Rows:
        rows = [
            [origin, *(Entry("?" if np.isnan(value) else value) for value in values[at, : steps + 1].tolist())]
            for at, origin, steps in self._origins
        ]
        unknown = np.isnan(values[self.basis.triangle.past]).any()
        note = "A question mark is a cell that is not known. It gives no link ratio." if unknown else ""
        top = self._add(Grid(title, ["Origin", *map(str, self.basis.ages)], rows, note=note))
        ratios = replace(self.basis.triangle, cumulative=values).link_ratios

        def ratio(at: int, k: int) -> Formula:
            start = cell(top + at, k + 1)
            end = cell(top + at, k + 2)
            return live(f'IF(AND(COUNT({start},{end})=2,{start}<>0),{end}/{start},"{NONE}")', ratios[at, k])

        return _Rows(top, self._by_step(ratios_title, "factor", ratio))

    def used(self, amounts: _Rows) -> int:
        """The window, and the flags that say which link ratios count."""
        choice = [["Newest ratios kept", Entry(self.basis.choices.n_periods or "all")]]
        window = cell(self._add(Grid("Window", ["Choice", "Number"], choice, ("text", "count"))), 1, fixed=True)
        origins = self.basis.triangle.origins
        excluded = self.basis.exclusions

        def flag(at: int, k: int) -> Formula | Entry:
            if (origins[at], k + 1) in excluded:
                return Entry(0)
            start = cell(amounts.top + at, k + 1)
            end = cell(amounts.top + at, k + 2)
            rank = f"COUNTA({end}:{xl_rowcol_to_cell(amounts.top + len(origins) - 1, k + 2, row_abs=True)})"
            kept = f'OR({window}="all",{rank}<={window})'
            return live(f"IF(AND(COUNT({start},{end})=2,{kept}),1,0)", self.pattern.used[at, k])

        reasons = "".join(
            f" {origin} from {self.basis.ages[step - 1]} months is excluded{': ' if why else ''}{why.rstrip('.')}."
            for (origin, step), why in excluded.items()
        )
        note = f"Type 0 over a cell to exclude its ratio. The window is not refilled.{reasons}"
        return self._by_step("Ratios used (1) or not (0)", "count", flag, note)

    def _averages(self, amounts: _Rows, used: int, values: Floats) -> list[Formula]:
        formulas = []
        for k, value in enumerate(values):
            last = int((self.basis.triangle.latest_index > k).sum()) - 1
            flags, ratios, start, end = (
                xl_range(top, column, top + last, column)
                for top, column in ((used, k + 1), (amounts.ratios, k + 1), (amounts.top, k + 1), (amounts.top, k + 2))
            )
            above, below = {
                "volume": (f"SUMIF({flags},1,{end})", f"SUMIF({flags},1,{start})"),
                "simple": (f"SUMIF({flags},1,{ratios})", f"SUMPRODUCT({flags}*ISNUMBER({ratios}))"),
                "regression": (f"SUMPRODUCT({flags},{start},{end})", f"SUMPRODUCT({flags},{start},{start})"),
            }[self.basis.choices.average]
            formulas.append(live(f'IF({below}>0,{above}/{below},"{NONE}")', value))
        return formulas

    def factors(self, amounts: _Rows, used: int) -> int:
        top = self.sheet.next_body
        pattern = self.pattern
        steps = len(self._steps)
        chosen = [*(pattern.choices.factors.get(k + 1) for k in range(steps)), pattern.tail]
        applied = [_first_number(top + 1, top, k, pattern.ldf[k]) for k in range(steps)]
        rows: list[list[object]] = [
            ["Average", *self._averages(amounts, used, pattern.averages)],
            ["Selected", *map(Entry, chosen)],
            ["Applied", *applied, live(cell(top + 1, steps + 1), pattern.tail)],
            ["To ultimate", *(self._product(top + 2, k, value) for k, value in enumerate(pattern.cdf))],
        ]
        note = "A selected factor replaces the average."
        curve = self.basis.keys.tail_curve
        tail = self.basis.keys.tail
        if isinstance(tail, Tail) and tail.factor:
            note += (
                f" The tail is what is left of {tail.factor:g} from {tail.from_age} months, after the development that "
                "the triangle shows. It is not worked out again here."
            )
        elif curve:
            note += f" The tail is that of the fitted {curve.replace('_', ' ')} curve, and is not refitted here."
        return self._add(Grid("Factors", ["Age in months", *self._steps, "Tail"], rows, ("text", "factor"), note=note))

    def _product(self, row: int, k: int, value: float) -> Formula:
        ahead = f"{cell(row, k + 1)}:{xl_rowcol_to_cell(row, len(self.basis.ages), col_abs=True)}"
        return live(f'IF(COUNT({ahead})=COLUMNS({ahead}),PRODUCT({ahead}),"{NONE}")', value)

    def share(self, used: int, factors: int) -> str | None:
        """The cell of the newest origin's share, if the valuation falls inside that origin."""
        part_year = self.pattern.part_year
        if part_year is None:
            return None
        segment = self.basis.segment
        if part_year.same_months_ldf is not None:
            whole_year, so_far = self._same_months(part_year, used, factors)
        else:
            to_ultimate = cell(factors + 3, 1)
            whole_year = live(to_ultimate, part_year.whole_year)
            so_far = live(f"{segment.accident_months}/{segment.period_months}*{to_ultimate}", part_year.so_far)
        top = self.sheet.next_body
        rows = [
            ["For the full year", whole_year],
            ["For accidents so far", so_far],
            ["Share", live(f"{cell(top + 1, 1)}/{cell(top, 1)}", part_year.share)],
        ]
        title = f"Part-year share of {segment.origins[-1]}"
        note = "The full-year factor includes accidents yet to happen. The share takes them out of the ultimate."
        self._add(Grid(title, ["To ultimate", "Factor"], rows, ("text", "factor"), note=note))
        return cell(top + 2, 1)

    def _same_months(self, part_year: PartYear, used: int, factors: int) -> tuple[Formula, Formula]:
        """The factors to ultimate of whole origins and of their first months, both without selected factors."""
        cells = self.basis.triangle.same_months
        assert cells is not None and part_year.same_months_averages is not None
        assert part_year.whole_year_ldf is not None and part_year.same_months_ldf is not None
        months = self.basis.segment.accident_months
        title = f"Cumulative {self.basis.name}, for accidents in the first {months} months of each origin"
        amounts = self.triangle(title, cells, "Link ratios of those months")
        top = self.sheet.next_body
        tail = cell(factors + 2, len(self._steps) + 1)
        ratio = self.pattern.choices.same_months_tail_ratio
        same_months_tail = tail if ratio == 1 else f"MEDIAN(1,{tail}*{ratio!r},{tail})"
        whole = [_first_number(factors, factors + 2, k, value) for k, value in enumerate(part_year.whole_year_ldf)]
        same = [_first_number(top, top + 1, k, value) for k, value in enumerate(part_year.same_months_ldf)]
        rows: list[list[object]] = [
            ["Average, those months", *self._averages(amounts, used, part_year.same_months_averages)],
            ["Whole origins", *whole, live(tail, self.pattern.tail)],
            ["Those months", *same, live(same_months_tail, part_year.same_months_tail)],
        ]
        header = ["Age in months", *self._steps, "Tail"]
        note = "" if ratio == 1 else "Those months' accidents are the oldest, so less of the tail is left for them."
        self._add(Grid("Factors for the share, without selections", header, rows, ("text", "factor"), note=note))
        return self._product(top + 1, 0, part_year.whole_year), self._product(top + 2, 0, part_year.so_far)

    def reserves(self, result: Reserves, amounts: int, factors: int, share: str | None, stored: Floats) -> None:
        top = self.sheet.next_body
        rows: list[list[object]] = []
        triangles = self.basis.segment.triangles
        paid = triangles.get("paid", self.basis.triangle).diagonal
        for at, origin, steps in self._origins:
            latest, factor, own_share, ultimate, to_date, _, warehouse = (cell(top + at, k) for k in range(1, 8))
            is_open = at == len(paid) - 1
            rows.append(
                [
                    origin,
                    live(cell(amounts + at, steps + 1), result.latest[at]),
                    live(cell(factors + 3, steps + 1), self.pattern.cdf[steps]),
                    live(share, self.pattern.share[at]) if share and is_open else 1,
                    live(f"{latest}*{factor}*{own_share}", result.ultimate[at]),
                    Entry(paid[at]) if self.basis.name == "incurred" else live(latest, paid[at]),
                    live(f"{ultimate}-{to_date}", result.ultimate[at] - paid[at]),
                    stored[at],
                    live(f"{ultimate}-{warehouse}", result.ultimate[at] - stored[at]),
                ]
            )
        totals = [
            None if k in (2, 3) else live(f"SUM({xl_range(top, k, top + len(rows) - 1, k)})", sum(map(value_of, cells)))
            for k, cells in enumerate(zip(*rows, strict=True))
            if k
        ]
        less, left = ("Paid", "Reserve") if "paid" in triangles else ("Incurred", "IBNR")
        header = ["Origin", "Latest", "To ultimate", "Share", "Ultimate", less, left, "Stored ultimate", "Difference"]
        note = "The stored ultimate is the warehouse's. The difference is nil until a shaded cell is changed."
        if set(self.basis.selected) != {"chain_ladder"}:
            note += " The booked reserve is not this one, as another method is selected for some or all origins."
        formats: list[Format] = ["text", "amount", "factor", "factor", "amount"]
        self._add(Grid("Chain-ladder reserve", header, rows, formats, [["Total", *totals]], note=note))


def _first_number(preferred: int, otherwise: int, k: int, value: float) -> Formula:
    return live(f"IF(ISNUMBER({cell(preferred, k + 1)}),{cell(preferred, k + 1)},{cell(otherwise, k + 1)})", value)
