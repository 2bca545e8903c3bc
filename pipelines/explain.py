"""What `explain` does."""

from collections.abc import Callable
from pathlib import Path

from assets.audit.closing.sign_off import sign_off_state
from assets.audit.closing.stored import stored_quarter, stored_warehouse
from assets.audit.explain.common import Explanation
from assets.audit.explain.premium import explain_premium
from assets.audit.explain.relativity import explain_relativity
from assets.audit.explain.reserve import explain_reserve
from assets.audit.explain.var import explain_var
from assets.book.errors import InputError
from assets.engine.tables import QUARTERS
from pipelines.printing import print_blocks, print_rows, say

# Each kind of figure, with the options that name one.
KINDS: dict[tuple[str, ...], Callable[..., Explanation]] = {
    ("segment", "origin", "share"): explain_reserve,
    ("rating", "factor", "level", "model"): explain_relativity,
    ("credibility", "risk"): explain_premium,
    ("aggregate", "probability", "share"): explain_var,
}


def explain(book: Path, quarter_name: str | None, only_rows: bool, **options: str | None) -> int:
    given = {name for name, value in options.items() if value is not None}
    fitting = [names for names in KINDS if given <= set(names)]
    if given == {"share"}:  # of the only aggregate study
        fitting = fitting[-1:]
    if len(fitting) != 1:
        ways = "; or ".join(" ".join(f"--{name}" for name in names) for names in KINDS)
        raise InputError(f"Name one figure, with {ways}.")
    warehouse = stored_warehouse(book)
    with warehouse.reading():
        quarter = stored_quarter(warehouse, quarter_name)
        found = KINDS[fitting[0]](quarter, *(options[name] for name in fitting[0]))
        title = f"{quarter.book.name} at {quarter.end}: {found.title}"
        state = sign_off_state(quarter)
        record = quarter.read(QUARTERS).row(0, named=True)
    if only_rows:
        print_rows(found.rows.columns, found.rows.iter_rows(), "csv")
        return 0
    say(title, "bold")
    say(f"{state}\n")
    print_blocks(found.blocks)
    say(f"\nComputed by quarterend {record['code_version']}, with the fingerprint {record['fingerprint']}.", "dim")
    return 0
