"""What `diff` does: it compares two quarters that have been run, and stores nothing."""

from pathlib import Path

from assets.audit.closing.stored import stored_warehouse
from assets.book.errors import InputError
from assets.book.periods import parse_quarter
from assets.engine.step import Quarter
from assets.engine.tables import FINDINGS
from assets.report.findings import findings
from assets.report.pages.movements import expected_grid, movement_grid
from assets.subjects.movements.analysis import compare, withheld
from assets.subjects.movements.steps import reserved_quarters
from assets.subjects.movements.tables import ACTUAL_VS_EXPECTED, MOVEMENTS_TABLE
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
    movements = output.frame(MOVEMENTS_TABLE)
    if len(movements):
        print_blocks([movement_grid(movements, last.end, most=len(movements))])
    else:
        say("No segment has a reserve to compare.")
    versus = output.frame(ACTUAL_VS_EXPECTED)
    if len(versus):
        print_blocks([expected_grid(versus, most=len(versus))])
    print_findings(findings(output.frame(FINDINGS), "warning", "info"))
    return int(bool(incomplete))
