"""What `versions` does: it lists a quarter's signed versions and compares two, and stores nothing."""

from pathlib import Path

from assets.audit.closing.comparing import comparison
from assets.audit.closing.seal import altered_versions
from assets.audit.closing.sign_off import closing_entry, sign_off_state
from assets.audit.closing.stored import stored_quarter, stored_warehouse
from assets.audit.closing.versions import Version, as_it_stands, as_signed, closes
from assets.book.errors import InputError
from assets.engine.staleness import up_to_date
from assets.engine.step import Quarter
from assets.report.blocks import Grid
from assets.subjects.regulation.steps import PROVISIONS_STEP
from pipelines.printing import print_blocks, say

NOW = "now"


def versions(book: Path, quarter_name: str | None, first: str | None, second: str | None) -> int:
    """By default the last signed version is compared with the one before; or, in an open quarter, with today's."""
    warehouse = stored_warehouse(book)
    with warehouse.reading():
        quarter = stored_quarter(warehouse, quarter_name)
        count = len(closes(quarter))
        if not count:
            raise InputError(f"{quarter.label} has no signed version. Name a quarter that has been closed.")
        is_asked = first is not None or second is not None
        if second is None:
            second = str(count) if closing_entry(quarter) else NOW
        if first is None:
            first = str(count if second == NOW else max(_number(quarter, second) - 1, 1))

        say(sign_off_state(quarter), "bold")
        print_blocks([_listed(quarter)])
        altered = list(altered_versions(quarter))
        for difference in altered:
            say(difference, "red")
        try:
            pair = _version(quarter, first), _version(quarter, second)
        except InputError as error:
            if is_asked:
                raise
            say(str(error))
        else:
            if is_asked or first != second:
                print_blocks(comparison(*pair, (_title(first), _title(second))))
    return int(bool(altered))


def _listed(quarter: Quarter) -> Grid:
    output = quarter.warehouse.path.parent
    rows = []
    for number, row in enumerate(closes(quarter), 1):
        lacking = "kept on reopening" if row["entry"] == closing_entry(quarter) else "not kept"
        folder = str(output / row["folder"]) if row["folder"] else lacking
        rows.append([number, f"{row['logged_at']:%Y-%m-%d %H:%M}", row["person"], row["reviewer"], folder])
    return Grid("Signed versions", ["Version", "Closed (UTC)", "By", "Reviewer", "Report"], rows, ["text"])


def _title(name: str) -> str:
    return "Now" if name == NOW else f"Version {name}"


def _number(quarter: Quarter, name: str) -> int:
    known = [str(number) for number in range(1, len(closes(quarter)) + 1)]
    if name not in known:
        raise InputError(f'{quarter.label} has no version "{name}". Name {", ".join(known)} or {NOW}.')
    return int(name)


def _version(quarter: Quarter, name: str) -> Version:
    if name == NOW:
        if PROVISIONS_STEP.name not in up_to_date(quarter):
            label = quarter.label
            raise InputError(f"{label} has no up-to-date reserves. Run it with `quarterend run --quarter {label}`.")
        return as_it_stands(quarter)
    entry = closes(quarter)[_number(quarter, name) - 1]["entry"]
    version = as_signed(quarter, entry)
    if version is None and entry != closing_entry(quarter):
        raise InputError(f"Version {name} of {quarter.label} was not kept, so it cannot be compared.")
    return version or as_it_stands(quarter)
