"""What `diff` does: it compares two quarters that have been run, and stores nothing."""

from pathlib import Path

from assets.audit.closing.stored import stored_warehouse
from assets.book.errors import InputError
from assets.book.periods import parse_quarter
from assets.engine.step import Quarter
from assets.engine.tables import FINDINGS
from assets.report.findings import findings
from assets.report.pages.movement_details import changes_grid, payments_grid, year_to_date_blocks, years_grid
from assets.report.pages.movements import expected_grid, incurred_grid, movement_grid
from assets.subjects.movements.analysis import compare
from assets.subjects.movements.steps import reserved_quarters
from assets.subjects.movements.tables import (
    ACTUAL_VS_EXPECTED,
    INCURRED_VS_EXPECTED,
    JUDGEMENT_CHANGES,
    MOVEMENT_PAYMENTS,
    MOVEMENTS_BY_ORIGIN,
    MOVEMENTS_TABLE,
)
from assets.subjects.movements.withheld import withheld
from assets.subjects.movements.year import by_accident_year
from pipelines.printing import print_blocks, print_findings, say


def diff(book: Path, opening: str, closing: str) -> int:
    warehouse = stored_warehouse(book)
    first, last = (Quarter(warehouse, parse_quarter(name)) for name in (opening, closing))
    if first.end >= last.end:
        raise InputError(f"{first.label} is not before {last.label}. Name the earlier quarter first.")
    with warehouse.reading():
        reserved = dict(reserved_quarters(last))
        unreserved = [quarter.label for quarter in (first, last) if quarter.end not in reserved]
        if unreserved:
            label = unreserved[0]
            raise InputError(f"{label} has no up-to-date reserves. Run it with `quarterend run --quarter {label}`.")
        output = compare(first, last)
        incomplete = withheld(first) or withheld(last)
        year_to_date = year_to_date_blocks(last)
    movements = output.frame(MOVEMENTS_TABLE)
    if len(movements):
        by_year = by_accident_year(movements, output.frame(MOVEMENTS_BY_ORIGIN))
        print_blocks([movement_grid(movements, last.end, most=len(movements)), years_grid(by_year), *year_to_date])
    else:
        say("No segment has a reserve to compare.")
    grids = {
        JUDGEMENT_CHANGES: changes_grid,
        MOVEMENT_PAYMENTS: payments_grid,
        ACTUAL_VS_EXPECTED: expected_grid,
        INCURRED_VS_EXPECTED: incurred_grid,
    }
    for table, grid in grids.items():
        rows = output.frame(table)
        if len(rows):
            print_blocks([grid(rows, len(rows))])
    print_findings(findings(output.frame(FINDINGS), "warning", "info"))
    return int(bool(incomplete))
