"""The movements asset: this quarter against the latest earlier one."""

from datetime import date

from actuarial import Note
from assets.engine.step import Check, Output, Quarter, Step
from assets.subjects.controls.steps import CONTROLS_STEP
from assets.subjects.movements.analysis import compare
from assets.subjects.movements.drift import drifted_keys
from assets.subjects.movements.tables import ACTUAL_VS_EXPECTED, COMPARISONS, MOVEMENTS_TABLE
from assets.subjects.reserving.steps import SELECTED_STEP
from assets.subjects.subject import Subject


def reserved_quarters(quarter: Quarter) -> list[tuple[date, str]]:
    """The book's quarters whose selected reserves are up to date, oldest first, with their fingerprints."""
    sql = "SELECT quarter, fingerprint FROM steps JOIN quarters USING (quarter, fingerprint) WHERE asset = $asset"
    return sorted(quarter.query(sql, asset=SELECTED_STEP.name).rows())


def _opening(quarter: Quarter) -> list[tuple[date, str]]:
    return [each for each in reserved_quarters(quarter) if each[0] < quarter.end][-1:]


def is_stale(quarter: Quarter) -> bool:
    """Whether the stored movements would now be measured from another quarter, or from other figures of the same."""
    return quarter.read(COMPARISONS).rows() != _opening(quarter)


def movements(quarter: Quarter) -> Output:
    """Why the selected reserve moved since the latest earlier quarter, and actual against expected payments."""
    output = Output()
    opening = None
    for end, fingerprint in _opening(quarter):
        opening = Quarter(quarter.warehouse, end)
        output.add(COMPARISONS, opening_quarter=end, opening_fingerprint=fingerprint)
        output.extend(compare(opening, quarter))
    if opening is None and (quarter.book.claims or quarter.book.triangles):
        message = (
            "No earlier quarter has up-to-date reserves, so there is no movement to show. For one, run an earlier "
            "quarter and then this one again."
        )
        output.add_notes("book", Note("no_opening_quarter", message, "info"))
    return output.extend(drifted_keys(opening, quarter))


def _untied(quarter: Quarter) -> list[str]:
    rows = quarter.query("""
        WITH steps AS (
            SELECT segment, sum(amount) FILTER (step <> 'closing') AS added,
                   sum(amount) FILTER (step = 'closing') AS closing
            FROM movements WHERE quarter = $quarter GROUP BY segment
        ), booked AS (
            SELECT segment, reserve, ultimate FROM reserve_totals JOIN segments USING (quarter, segment)
            WHERE quarter = $quarter AND method = 'selected' AND valued_at = $quarter
        )
        SELECT segment, added, coalesce(reserve, 0) AS reserve FROM steps LEFT JOIN booked USING (segment)
        WHERE added <> closing OR abs(closing - coalesce(reserve, 0)) > 1e-3 + 1e-12 * abs(coalesce(ultimate, 0))
        ORDER BY segment
    """)
    return [
        f"{name}: the steps add up to {added:,f}, but the reserve is {reserve:,f}."
        for name, added, reserve in rows.rows()
    ]


MOVEMENTS_STEP = Step(
    "movements",
    "reserving",
    movements,
    after=[SELECTED_STEP, CONTROLS_STEP],
    tables=[MOVEMENTS_TABLE, ACTUAL_VS_EXPECTED, COMPARISONS],
    checks=[Check("movements_tie", "Each segment's steps add up to its selected reserve.", _untied)],
    lineage={
        "amount": ["selected_reserves.reserve", "triangles.value", "ledger_sums.paid", "ledger_sums.case_reserve"]
    },
)
MOVEMENTS = Subject([MOVEMENTS_STEP])
