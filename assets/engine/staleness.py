"""Which steps of a quarter are up to date, and what puts others out of date.

A step is up to date while its row of `steps` has the quarter's fingerprint.
"""

import json
from collections.abc import Iterable, Sequence
from datetime import date

from assets.engine.step import Quarter, Step
from assets.engine.tables import FINDINGS, STEPS
from assets.engine.versions import digest
from assets.engine.warehouse import Warehouse

LOOKED_BACK_AT = ("triangles", "reserving")  # the groups whose rows a later quarter reads


def up_to_date(quarter: Quarter) -> set[str]:
    """The steps whose stored rows come from the quarter's recorded files, settings and code."""
    if not quarter.warehouse.has_table("steps"):
        return set()
    with quarter.warehouse.reading():
        recorded = quarter.recall("quarters", "fingerprint")["fingerprint"].to_list()
        written = quarter.recall("steps")["asset", "fingerprint"]  # every column, so that one answer serves all
    return {asset for asset, fingerprint in written.iter_rows() if fingerprint in recorded}


def resting_on(names: Iterable[str], all_steps: Sequence[Step]) -> set[str]:
    """The named steps, and all that are computed from them."""
    found = set(names)
    for step in all_steps:
        if any(earlier.name in found for earlier in step.after):
            found.add(step.name)
    return found


def upstream_of(name: str, all_steps: Sequence[Step]) -> list[Step]:
    """All that the named step is computed from, in the order of a run."""
    found = {name}
    for step in reversed(all_steps):
        if step.name in found:
            found |= {earlier.name for earlier in step.after}
    return [step for step in all_steps if step.name in found and step.name != name]


def outdate(quarter: Quarter, names: Iterable[str]) -> None:
    """Inside the open transaction. The steps keep their rows, which a run takes up again if they are still right."""
    listed = sorted(up_to_date(quarter).intersection(names))
    if listed:
        sql = "UPDATE steps SET fingerprint = NULL WHERE quarter = $quarter AND list_contains($names, asset)"
        quarter.warehouse.execute(sql, quarter=quarter.end, names=listed)
        _set_status(quarter, "incomplete")


def outdate_later_quarters(quarter: Quarter, all_steps: Sequence[Step]) -> None:
    """This quarter has changed, and with it whatever looks back at it. A closed quarter stays as it was signed."""
    for later in open_quarters_after(quarter):
        outdate(later, resting_on((step.name for step in all_steps if step.looks_back(later.book)), all_steps))


def open_quarters_after(quarter: Quarter) -> list[Quarter]:
    if newest_run(quarter.warehouse) == quarter.end:
        return []
    sql = """
        SELECT quarter FROM quarters WHERE quarter > $quarter AND quarter NOT IN (
            SELECT quarter FROM closings GROUP BY quarter HAVING arg_max(action, entry) = 'close'
        ) ORDER BY quarter
    """
    return [Quarter(quarter.warehouse, end) for end in quarter.query(sql)["quarter"]]


def history(quarter: Quarter, all_steps: Sequence[Step]) -> str:
    """A hash of the state of all that this quarter can look back at."""
    sql = """
        SELECT quarter, q.fingerprint, asset, s.fingerprint = q.fingerprint AS is_current, data_version
        FROM quarters q JOIN steps s USING (quarter)
        WHERE quarter < $quarter AND list_contains($names, asset) ORDER BY quarter, asset
    """
    return digest(quarter.query(sql, names=[step.name for step in all_steps if step.group in LOOKED_BACK_AT]).rows())


def left_behind(quarter: Quarter, all_steps: Sequence[Step]) -> set[str]:
    """The steps that looked back at earlier quarters which have changed since. A closed quarter may have some."""
    now = history(quarter, all_steps)
    records = quarter.read(STEPS).select("asset", "reads").drop_nulls()
    return {asset for asset, reads in records.iter_rows() if json.loads(reads).get("history", now) != now}


def update_status(quarter: Quarter, all_steps: Sequence[Step]) -> None:
    if not up_to_date(quarter) >= {step.name for step in all_steps}:
        _set_status(quarter, "incomplete")
    elif "error" in quarter.read(FINDINGS)["severity"]:
        _set_status(quarter, "withheld")
    else:
        _set_status(quarter, "complete")


def status_of(quarter: Quarter) -> str | None:
    """None if the quarter has not been run."""
    if not quarter.warehouse.has_table("quarters"):
        return None
    return next(iter(quarter.recall("quarters", "status")["status"]), None)


def newest_run(warehouse: Warehouse) -> date | None:
    """The end of the newest quarter that has been run."""
    if not warehouse.has_table("quarters"):
        return None
    return warehouse.recall("quarters", "SELECT max(quarter) FROM quarters").item()


def _set_status(quarter: Quarter, status: str) -> None:
    if status != status_of(quarter):
        sql = "UPDATE quarters SET status = $status WHERE quarter = $quarter"
        quarter.warehouse.execute(sql, status=status, quarter=quarter.end)
