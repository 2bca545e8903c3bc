"""The tables of `preview`, in whole units."""

from collections.abc import Mapping, Sequence

from actuarial.text import listing
from assets.book.periods import quarter_label
from assets.report.blocks import Format, Grid
from assets.subjects.trial.comparison import Comparison
from assets.subjects.trial.stored import Stored
from assets.subjects.trial.trial import Trial

RANGE = (0.05, 0.95)
WITHHELD = "withheld"
_WHOLE: tuple[Format, ...] = ("text", "count")


def segments_grid(
    rows: Sequence[Comparison], total: Comparison | None, trials: Mapping[str, Trial], stored: Stored
) -> Grid:
    def figures(row: Comparison) -> list[object]:
        earlier = [row.earlier] if stored.earlier_end else []
        return [row.name, *earlier, row.stored, WITHHELD if row.now is None else row.now, row.change]

    lines = []
    for row in rows:
        ranged = trials[row.name].ranged
        lines.append([*figures(row), *(ranged.quantiles(RANGE).tolist() if ranged else ())])
    earlier = [quarter_label(stored.earlier_end)] if stored.earlier_end else []
    header = ["Segment", *earlier, "Stored", "Preview", "Change", *(f"{level:.0%}" for level in RANGE)]
    has_total = total and any(row.is_in_total for row in rows)
    outside = [row.name for row in rows if not row.is_in_total]
    note = (
        f"Not in the total, as valued at another date or without paid amounts: {listing(outside)}." if outside else ""
    )
    return Grid("Reserves", header, lines, _WHOLE, [figures(total)] if total and has_total else (), note=note)


def origins_grid(trial: Trial, stored: Stored) -> Grid:
    now = trial.booked
    assert now
    then = (stored.booked or {}).get(trial.basis.segment.name)
    rows = []
    for origin, reserve in now.reserves.items():
        before = then.reserves.get(origin) if then else None
        rows.append([origin, now.ultimates[origin], before, reserve, None if before is None else reserve - before])
    return Grid("By origin", ["Origin", "Ultimate", "Stored reserve", "Preview", "Change"], rows, _WHOLE)
