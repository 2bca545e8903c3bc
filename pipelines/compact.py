"""What `compact` does."""

from pathlib import Path

from assets.audit.closing.stored import stored_warehouse
from assets.engine.compacting import compact as compact_warehouse
from pipelines.printing import say


def compact(book: Path) -> int:
    warehouse = stored_warehouse(book)
    before, after = compact_warehouse(warehouse)
    say(f"{warehouse.path} took {before / 1e6:,.1f} MB, and now takes {after / 1e6:,.1f} MB.")
    return 0
