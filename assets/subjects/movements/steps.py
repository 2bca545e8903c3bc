"""The movements asset: this quarter against the latest earlier one."""

from datetime import date

import polars as pl

from actuarial import Note
from assets.engine.step import Output, Quarter, Step
from assets.subjects.controls.steps import CONTROLS_STEP
from assets.subjects.movements.analysis import compare
from assets.subjects.movements.carried import carried_figures
from assets.subjects.movements.drift import drifted_keys
from assets.subjects.movements.tables import (
    ACTUAL_VS_EXPECTED,
    COMPARISONS,
    DETAILS,
    MOVEMENTS_TABLE,
    YEAR_TO_DATE_QUARTERS,
)
from assets.subjects.movements.ties import TIES
from assets.subjects.movements.year import links, year_to_date
from assets.subjects.reinsurance.steps import NET_STEP
from assets.subjects.reserving.steps import SELECTED_STEP
from assets.subjects.subject import Subject


def reserved_quarters(quarter: Quarter) -> list[tuple[date, str]]:
    """The book's quarters whose selected reserves are up to date, oldest first, with their fingerprints."""
    sql = "SELECT quarter, fingerprint FROM steps JOIN quarters USING (quarter, fingerprint) WHERE asset = $asset"
    return sorted(quarter.query(sql, asset=SELECTED_STEP.name).rows())


def _opening(quarter: Quarter) -> list[tuple[date, str]]:
    return [each for each in reserved_quarters(quarter) if each[0] < quarter.end][-1:]


def is_stale(quarter: Quarter) -> bool:
    """Whether the stored movements would now be measured from other quarters, or from other figures of the same."""
    opening = _opening(quarter)
    if quarter.read(COMPARISONS).rows() != opening:
        return True
    added_up = quarter.read(YEAR_TO_DATE_QUARTERS).rows()
    return bool(added_up) and added_up != links(quarter, opening)


def movements(quarter: Quarter) -> Output:
    """Why the selected reserve moved since the latest earlier quarter and the year-end, and actual against expected."""
    output = Output()
    opening = None
    for end, fingerprint in _opening(quarter):
        opening = Quarter(quarter.warehouse, end)
        output.add(COMPARISONS, opening_quarter=end, opening_fingerprint=fingerprint)
        output.extend(compare(opening, quarter))
        chain = links(quarter, [(end, fingerprint)])
        output.add(YEAR_TO_DATE_QUARTERS, pl.DataFrame(chain, YEAR_TO_DATE_QUARTERS.schema, orient="row"))
        output.extend(year_to_date(quarter, chain, output))
    if opening is None and (quarter.book.claims or quarter.book.triangles):
        message = (
            "No earlier quarter has up-to-date reserves, so there is no movement to show. For one, run an earlier "
            "quarter and then this one again."
        )
        output.add_notes("book", Note("no_opening_quarter", message, "info"))
    return output.extend(drifted_keys(opening, quarter), carried_figures(opening, quarter))


MOVEMENTS_STEP = Step(
    "movements",
    "reserving",
    movements,
    after=[SELECTED_STEP, NET_STEP, CONTROLS_STEP],
    tables=[MOVEMENTS_TABLE, ACTUAL_VS_EXPECTED, COMPARISONS, *DETAILS],
    checks=TIES,
    looks_back=lambda book: True,
    lineage={
        "amount": ["selected_reserves.reserve", "triangles.value", "ledger_sums.paid", "ledger_sums.case_reserve"]
    },
)
MOVEMENTS = Subject([MOVEMENTS_STEP])
