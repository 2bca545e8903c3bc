"""Chain ladder under `large`: the capped claims' ladder, and the excess on top of it."""

from dataclasses import replace

from actuarial import Floats
from actuarial.reserving import Basis, chain_ladder, excess_of, split_at
from assets.report.formulas.cells import Table, entry, live, numbers
from assets.report.formulas.chain_ladder import Ladder, add_chain_ladder
from assets.report.sheet import Sheet


def add_with_excess(sheet: Sheet, tails: Sheet, basis: Basis, stored: Floats) -> Ladder:
    """The ladder of the whole claims gives the amounts so far and their timing. Its ultimates are these."""
    excess = excess_of(basis)
    assert excess
    below = replace(basis, segment=split_at(basis.segment, excess.thresholds)[0])
    results = [chain_ladder(each.triangle, each.choices) for each in (basis, below)]
    whole = add_chain_ladder(sheet, tails, basis, results[0], None, None, "of whole claims, for their timing only")
    capped = add_chain_ladder(sheet, tails, below, results[1], None, None, "of capped claims")

    table = Table(sheet, ["Origin"], basis.segment.origins)
    table.column("Threshold", excess.thresholds.tolist(), summed=False)
    base = table.column("Capped ultimate", capped.ultimate)
    so_far = table.column("Excess so far", map(entry, excess.triangle.latest))
    load = table.column("Load still to come", map(entry, excess.loads.to_come), "percent")
    sums = map("{}*(1+{})+{}".format, base, load, so_far)
    ultimate = table.column("Ultimate", map(live, sums, numbers(base) * (1 + numbers(load)) + numbers(so_far)))
    table.tie_out("ultimate", ultimate, stored)
    table.write("With the excess", "The loads are the run's, and do not follow the triangle.")
    return replace(whole, ultimate=ultimate)
