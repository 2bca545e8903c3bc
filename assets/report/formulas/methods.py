"""Each method's ultimates: in formulas for chain ladder and the methods on premium, and as values for the rest."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from actuarial import Floats
from actuarial.reserving import Basis, Pick
from assets.report.formulas.cells import NONE, Cells, Table, agree, entry, live, number, numbers, span
from assets.report.formulas.chain_ladder import Ladder
from assets.report.pages.reserving.view import method_title
from assets.report.sheet import Entry, Formula, Sheet

Stored = Mapping[Pick, Floats]  # the warehouse's ultimates


@dataclass(frozen=True)
class Inputs:
    """By origin. The amounts so far are by basis."""

    latest: dict[str, Cells]
    premium: Cells
    loss_ratio: Cells
    expected: Cells


def add_inputs(sheet: Sheet, basis: Basis, ladders: Mapping[str, Ladder]) -> Inputs:
    segment = basis.segment
    table = Table(sheet, ["Origin"], segment.origins)
    latest = {
        name: table.column(
            name.capitalize(), ladders[name].latest if name in ladders else map(entry, segment.triangles[name].diagonal)
        )
        for name in segment.bases
    }
    if np.isnan(segment.premium).all():
        table.write("Amounts so far")
        return Inputs(latest, [], [], [])
    premium = table.column("Earned premium", map(entry, segment.premium))
    stated = basis.by_origin(basis.judgement.loss_ratio or {}, np.nan)
    loss_ratio = table.column("Expected loss ratio", map(entry, stated), "percent")
    products = map(f'IF(COUNT({{0}},{{1}})=2,{{0}}*{{1}},"{NONE}")'.format, premium, loss_ratio)
    expected = table.column("Expected claims", map(live, products, numbers(premium) * numbers(loss_ratio)))
    table.write("Amounts so far, and premium")
    return Inputs(latest, premium, loss_ratio, expected)


def add_methods(
    sheet: Sheet, basis: Basis, ladders: Mapping[str, Ladder], inputs: Inputs, stored: Stored
) -> dict[Pick, Cells]:
    """The selected methods, and any other that was run and has formulas. The weights' columns stand in this order."""
    formulas: dict[Pick, Cells] = {}
    for name in basis.segment.bases:
        ladder = ladders.get(name)
        if ladder:
            formulas[Pick(name, "chain_ladder")] = ladder.ultimate
            if Pick(name, "mack") in basis.picks:
                formulas[Pick(name, "mack")] = ladder.ultimate
        if ladder and inputs.premium:
            formulas |= _on_the_pattern(sheet, ladder, inputs, stored)
        if inputs.premium and name in basis.bases_in_use:
            formulas[Pick(name, "expected_claims")] = _expected_claims(basis, inputs.latest[name], inputs, ladder)

    table = Table(sheet, ["Origin"], basis.segment.origins)
    ultimates = {
        pick: table.column(pick_title(pick), cells)
        for pick, cells in formulas.items()
        if pick in stored and agree(numbers(cells), stored[pick])  # else it rests on more than the formulas know
    }
    as_values = [pick for pick in basis.picks if pick not in ultimates]
    for pick in as_values:
        values = stored.get(pick, np.full(len(basis.segment.origins), np.nan))
        ultimates[pick] = table.column(f"{pick_title(pick)} (value)", map(entry, values))
    note = "A column marked (value) is the warehouse's figure, and does not follow the triangles. It is empty if the "
    table.write("Ultimates by method", f"{note}method was skipped." if as_values else "")
    return ultimates


def pick_title(pick: Pick) -> str:
    return f"{method_title(pick.method)} on {pick.basis}"


def _on_the_pattern(sheet: Sheet, ladder: Ladder, inputs: Inputs, stored: Stored) -> dict[Pick, Cells]:
    """Bornhuetter-Ferguson, Benktander and Cape Cod. An origin without expected claims takes chain ladder."""
    basis = ladder.basis
    picks = [Pick(basis.name, name) for name in ("bornhuetter_ferguson", "benktander", "cape_cod")]
    bornhuetter_ferguson, benktander, cape_cod = picks
    if not any(pick in stored for pick in picks):
        return {}
    table = Table(sheet, ["Choice", "Value"], style="number")
    judgement = basis.judgement
    iterations = table.row("Benktander's iterations", [Entry(judgement.iterations)]) if benktander in stored else []
    decay = table.row("Cape Cod's decay", [Entry(judgement.decay)]) if cape_cod in stored else []
    table.write(f"Options on {basis.name}")

    table = Table(sheet, ["Origin"], basis.segment.origins)
    latest = table.column("Latest", ladder.latest)
    factors = numbers(ladder.to_ultimate) * numbers(ladder.share)
    shares = map("1-1/({}*{})".format, ladder.to_ultimate, ladder.share)
    to_come = table.column("Share to come", map(live, shares, 1 - 1 / np.where(factors, factors, np.nan)), "percent")
    has_prior = ~np.isnan(numbers(inputs.expected))

    def blend(formula: str, values: Floats) -> Cells:
        """In the formula, {0} is the latest amount, {1} the share to come, {2} expected claims, {3} chain ladder."""
        texts = map(f"IF(ISNUMBER({{2}}),{formula},{{3}})".format, latest, to_come, inputs.expected, ladder.ultimate)
        return list(map(live, texts, np.where(has_prior, values, numbers(ladder.ultimate))))

    found = {}
    if bornhuetter_ferguson in stored:
        values = numbers(latest) + numbers(to_come) * numbers(inputs.expected)
        found[bornhuetter_ferguson] = table.column("Bornhuetter-Ferguson", blend("{0}+{1}*{2}", values))
    if iterations:
        weight = numbers(to_come) ** basis.judgement.iterations
        values = numbers(ladder.ultimate) + weight * (numbers(inputs.expected) - numbers(ladder.ultimate))
        found[benktander] = table.column("Benktander", blend(f"{{3}}+{{1}}^{iterations[0]}*({{2}}-{{3}})", values))
    if decay:
        found[cape_cod] = _cape_cod(table, latest, to_come, inputs.premium, decay[0])
    note = "Bornhuetter-Ferguson is the latest amount, plus the share to come of the expected claims."
    table.write(f"Methods on premium and {basis.name}", note)
    return found


def _cape_cod(table: Table, latest: Cells, to_come: Cells, premium: Cells, decay: Formula) -> Cells:
    shares = map("{}*(1-{})".format, premium, to_come)
    used_up = table.column("Premium used up", map(live, shares, numbers(premium) * (1 - numbers(to_come))))
    ratios = []
    for row, own in enumerate(latest):
        weights = number(decay) ** np.abs(np.arange(len(latest)) - row)
        weight = f"{decay}^ABS(ROW({span(latest)})-ROW({own}))"
        pooled = f"SUMPRODUCT({weight}*{span(latest)})/SUMPRODUCT({weight}*{span(used_up)})"
        value = float((weights @ numbers(latest)) / (weights @ numbers(used_up)))
        ratios.append(live(f"IF({decay}=0,{own}/{used_up[row]},{pooled})", value))
    loss_ratio = table.column("Cape Cod loss ratio", ratios, "percent")
    values = numbers(latest) + numbers(to_come) * numbers(premium) * numbers(loss_ratio)
    return table.column("Cape Cod", map(live, map("{}+{}*{}*{}".format, latest, to_come, premium, loss_ratio), values))


def _expected_claims(basis: Basis, latest: Cells, inputs: Inputs, ladder: Ladder | None) -> Cells:
    is_raised = (basis.judgement.model_extra or {}).get("expected_claims", {}).get("at_least_latest")
    cells = []
    for row, expected in enumerate(inputs.expected):
        own = live(f"MAX({expected},{latest[row]})", max(number(expected), number(latest[row])))
        own = own if is_raised else expected
        otherwise = ladder.ultimate[row] if ladder else live(f'"{NONE}"', np.nan)
        value = number(otherwise if np.isnan(number(expected)) else own)
        cells.append(live(f"IF(ISNUMBER({expected}),{own},{otherwise})", value))
    return cells
