"""What `close`, `reopen` and `verify` do. Each gives its exit status."""

import os
from contextlib import nullcontext
from pathlib import Path

from assets.audit.closing import sign_off
from assets.audit.closing.accepting import logged_warnings
from assets.audit.closing.seal import altered_versions
from assets.audit.closing.stored import stored_quarter, stored_warehouse
from assets.audit.closing.verify import verify as verify_quarter
from assets.audit.closing.versions import closes
from assets.book.book import book_folder
from assets.catalog import CATALOG
from assets.engine.step import Quarter
from assets.engine.tables import FINDINGS
from assets.engine.warehouse import Warehouse
from assets.report.findings import findings
from assets.subjects.controls.acceptance import ACCEPT
from pipelines.printing import print_findings, say
from pipelines.verdict import print_verdict


def close(book: Path, quarter_name: str, person: str, reviewer: str | None = None) -> int:
    warehouse = stored_warehouse(book)
    with warehouse.run_lock():
        quarter = stored_quarter(warehouse, quarter_name)
        sign_off.close(quarter, book_folder(book), person, CATALOG, reviewer)
        say(sign_off.sign_off_state(quarter), "bold")
        if any(wanted.source.query for wanted in CATALOG.inputs(quarter.book)):
            say("It rests on the rows that its run extracted. The database was not queried again.")
        print_findings(findings(quarter.read(FINDINGS).filter(subject=ACCEPT), "warning"))
        for line in logged_warnings(quarter, sign_off.closing_entry(quarter)):
            say(line)
    say(f"Keep the seal with the minutes. It is also in {sign_off.sign_off_path(quarter)}")
    return 0


def reopen(book: Path, quarter_name: str, person: str, reason: str) -> int:
    warehouse = stored_warehouse(book)
    with warehouse.run_lock():
        quarter = stored_quarter(warehouse, quarter_name)
        lost = sign_off.reopen(quarter, person, reason, CATALOG)
        say(sign_off.sign_off_state(quarter), "bold")
        for sentence in lost:
            say(sentence, "yellow")
        folder = closes(quarter)[-1]["folder"]
    say("The next run replaces its figures and its report.")
    if folder:
        say(f"The signed ones are kept: see `quarterend versions`, and {warehouse.path.parent / folder}")
    return 0


def verify(book: Path, quarter_name: str | None) -> int:
    warehouse = stored_warehouse(book)
    failed = False
    is_archive = not os.access(warehouse.path.parent, os.W_OK)  # no run can start there, and no lock can be taken
    with nullcontext() if is_archive else warehouse.run_lock(), warehouse.reading():
        for quarter in _last_logged(warehouse, "reopen") if quarter_name is None else []:
            for difference in altered_versions(quarter):
                say(f"{quarter.label} is open, and a signed version of it does not verify. {difference}", "red")
                failed = True
        closed = _last_logged(warehouse, "close") if quarter_name is None else []
        for quarter in closed or [stored_quarter(warehouse, quarter_name)]:
            say(sign_off.sign_off_state(quarter), "bold")
            verdict = verify_quarter(quarter, CATALOG)
            print_verdict(quarter.label, verdict)
            failed |= verdict.fails
    return int(failed)


def _last_logged(warehouse: Warehouse, action: str) -> list[Quarter]:
    sql = "SELECT quarter FROM closings GROUP BY ALL HAVING arg_max(action, entry) = $action ORDER BY ALL"
    return [Quarter(warehouse, end) for end in warehouse.query(sql, action=action)["quarter"]]
