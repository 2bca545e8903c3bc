"""One triangle's chain ladder: from the actuary's choices to the factors, the open origin's share and the reserve."""

from dataclasses import dataclass

from actuarial import Floats
from actuarial.reserving import Basis, PartYear, Pattern, Reserves
from assets.report.blocks import Heading, Text
from assets.report.formulas.cells import Cells, Table, agree, entry, first_number, live, number, product
from assets.report.formulas.ratios import ByOrigin, LiveTriangle, add_flags, add_triangle, averages, step_titles
from assets.report.formulas.tails import LiveTail, Shown, add_tail
from assets.report.sheet import Formula, Sheet

AVERAGES = {
    "volume": "the sum of the later amounts over the sum of the earlier ones",
    "simple": "the mean of the link ratios",
    "regression": "the least-squares slope through zero of the later amounts on the earlier ones",
}


@dataclass(frozen=True)
class Factors:
    """By step. `to_ultimate` has one more, for the last age."""

    averages: Cells
    applied: Cells
    to_ultimate: Cells
    tail: Formula
    beyond: LiveTail  # the same tail, period by period


@dataclass(frozen=True)
class Ladder:
    """The cells that the other sheets build on. Those that are lists are by origin."""

    basis: Basis
    factors: Factors
    latest: Cells
    to_ultimate: Cells  # for a whole origin
    share: Cells
    ultimate: Cells


def add_chain_ladder(
    sheet: Sheet,
    tails: Sheet,
    basis: Basis,
    result: Reserves,
    stored: Floats | None,
    paid: Ladder | None,
    part: str = "",
) -> Ladder:
    """`result` gives the cached values, and they are tied out to any `stored` ultimates."""
    pattern = result.pattern
    assert pattern
    title = Heading(f"{basis.segment.name}, on {basis.name} amounts {part}".rstrip())
    sheet.add(title, Text(f"The average is {AVERAGES[basis.choices.average]}."))
    cumulative = basis.triangle.cumulative
    triangle = add_triangle(sheet, basis, cumulative, f"Cumulative {basis.name}, by age in months", "Link ratios")
    used = add_flags(sheet, basis, pattern, triangle)
    factors = _factors(sheet, tails, basis, pattern, triangle, used)
    shares: list[object] = [1] * len(result.origins)
    if pattern.part_year:
        shares[-1] = _share(sheet, basis, pattern.part_year, used, factors)

    table = Table(sheet, ["Origin"], result.origins)
    latest = table.column("Latest", [cells[-1] for cells in triangle.amounts])
    ahead = [factors.to_ultimate[step] for step in basis.triangle.latest_index]
    to_ultimate = table.column("To ultimate", ahead, "factor")
    share = table.column("Share", shares, "factor")
    products = map("{}*{}*{}".format, latest, to_ultimate, share)
    ultimate = table.column("Ultimate", map(live, products, result.ultimate))
    ladder = Ladder(basis, factors, latest, to_ultimate, share, ultimate)
    if stored is None:
        table.write("Chain-ladder ultimate")
        return ladder
    _add_reserves(table, basis, latest, ultimate, paid)
    table.tie_out("ultimate", ultimate, stored)
    note = "The stored ultimate is the warehouse's. The difference is nil until a shaded cell is changed."
    if not agree(result.ultimate, stored):
        note = "The stored ultimate rests on restated amounts, and this one on the triangle as it was recorded."
    table.write("Chain-ladder reserve", f"{note} What is booked is on the sheet Booking.")
    return ladder


def _add_reserves(table: Table, basis: Basis, latest: Cells, ultimate: Cells, paid: Ladder | None) -> None:
    triangles = basis.segment.triangles
    if "paid" not in triangles:
        so_far = table.column("Incurred", latest)
    elif basis.name == "paid":
        so_far = table.column("Paid", latest)
    else:
        so_far = table.column("Paid", paid.latest if paid else map(entry, triangles["paid"].diagonal))
    left = [live(f"{whole}-{part}", number(whole) - number(part)) for whole, part in zip(ultimate, so_far, strict=True)]
    table.column("Reserve" if "paid" in triangles else "IBNR", left)


def _factors(
    sheet: Sheet, tails: Sheet, basis: Basis, pattern: Pattern, triangle: LiveTriangle, used: ByOrigin
) -> Factors:
    table = Table(sheet, ["Age in months", *step_titles(basis), "Tail"], style="factor")
    steps = len(pattern.ldf)
    measured = table.row("Average", averages(basis, triangle, used, pattern.averages))
    selected = table.row("Selected", [entry(pattern.choices.factors.get(step + 1)) for step in range(steps)])
    to_be_applied = [table.at(2, step + 1, factor) for step, factor in enumerate(pattern.ldf)]
    beyond = add_tail(tails, Shown(basis, triangle, used, to_be_applied))
    chosen_tail = table.append(product(beyond.factors) if beyond else entry(pattern.tail))
    *applied, tail = ahead = table.row("Applied", [*map(first_number, selected, measured), chosen_tail])
    to_ultimate = table.row("To ultimate", [product(ahead[step:]) for step in range(steps + 1)])
    note = "A selected factor replaces the average."
    if basis.keys.pattern:
        note += " Those that book.toml does not name are the stated pattern's."
    if beyond:
        note += " The tail is worked out on the sheet Tails; change it there."
    table.write("Factors", note)
    return Factors(measured, applied, to_ultimate, tail, beyond or LiveTail([tail], stated=1))


def _share(sheet: Sheet, basis: Basis, part_year: PartYear, used: ByOrigin, factors: Factors) -> Formula:
    segment = basis.segment
    if part_year.same_months_ldf is not None:
        whole_year, so_far = _same_months(sheet, basis, part_year, used, factors)
    else:
        whole_year = factors.to_ultimate[0]
        so_far = live(f"{segment.accident_months}/{segment.period_months}*{whole_year}", part_year.so_far)
    table = Table(sheet, ["To ultimate", "Factor"], style="factor")
    [whole] = table.row("For the full year", [whole_year])
    [part] = table.row("For accidents so far", [so_far])
    [share] = table.row("Share", [live(f"{part}/{whole}", part_year.share)])
    note = "The full-year factor includes accidents yet to happen. The share takes them out of the ultimate."
    table.write(f"Part-year share of {segment.origins[-1]}", note)
    return share


def _same_months(
    sheet: Sheet, basis: Basis, part_year: PartYear, used: ByOrigin, factors: Factors
) -> tuple[Formula, Formula]:
    """The factors to ultimate of whole origins and of their first months, both without selected factors."""
    cells = basis.triangle.same_months
    assert cells is not None and part_year.same_months_averages is not None
    title = f"Cumulative {basis.name}, for accidents in the first {basis.segment.accident_months} months of each origin"
    triangle = add_triangle(sheet, basis, cells, title, "Link ratios of those months")
    tail = factors.tail
    ratio = basis.choices.same_months_tail_ratio
    their_tail = live(tail if ratio == 1 else f"MEDIAN(1,{tail}*{ratio!r},{tail})", part_year.same_months_tail)

    table = Table(sheet, ["Age in months", *step_titles(basis), "Tail"], style="factor")
    measured = table.row("Average, those months", averages(basis, triangle, used, part_year.same_months_averages))
    whole = table.row("Whole origins", [*map(first_number, factors.averages, factors.applied), tail])
    same = table.row("Those months", [*map(first_number, measured, whole), their_tail])
    note = "" if ratio == 1 else "Those months' accidents are the oldest, so less of the tail is left for them."
    table.write("Factors for the share, without selections", note)
    return product(whole), product(same)
