"""Warning of typed ultimates and adjustments that were written for an earlier quarter."""

from datetime import date

from actuarial import Note
from actuarial.periods import month_of
from actuarial.reserving import Adjustment
from actuarial.text import listing
from assets.book.periods import quarter_label
from assets.engine.step import Output, Quarter
from assets.subjects.reserving.tables import SELECTIONS
from assets.subjects.triangles.tables import SEGMENTS

KEYS = ("ultimates", "adjustments")


def carried_figures(opening: Quarter | None, quarter: Quarter) -> Output:
    """A `from` table says which quarter they were written for. Otherwise the opening quarter's settings show it."""
    output = Output()
    reserving = quarter.book.reserving
    if not any(getattr(layer.keys, key) for layer in reserving.layers() for key in KEYS):
        return output
    for name in quarter.read(SEGMENTS)["segment"]:
        stated = reserving.in_force(name, quarter.end)
        hold = reserving.for_segment(name, quarter.end).hold
        for key in (key for key in KEYS if (key,) in stated and stated[key,].value):
            value = stated[key,].value
            since = stated[key,].layer.start
            if (
                since is None
                and opening
                and getattr(opening.book.reserving.for_segment(name, opening.end), key) == value
            ):
                since = opening.end
            is_held = hold and since and month_of(since) <= hold.month and not _is_overruled(quarter, name, key)
            if since and since < quarter.end and not is_held:
                output.add_notes(name, Note("carried_forward", _message(key, value, since, quarter)))
    return output


def _message(key: str, value: dict[str, float] | list[Adjustment], since: date, quarter: Quarter) -> str:
    pairs = value.items() if isinstance(value, dict) else [(each.origin, each.amount) for each in value]
    figures = listing(f"{amount:,.2f} for {origin}" for origin, amount in pairs)
    nothing = "{}" if isinstance(value, dict) else "[]"
    return (
        f"Its {key} date from {quarter_label(since)}, and are still in the reserve: {figures}. Under "
        f"from.{quarter.label}, state them again, or end them with {key} = {nothing}."
    )


def _is_overruled(quarter: Quarter, name: str, key: str) -> bool:
    """Whether a typed ultimate still stands in the place of a held one."""
    return key == "ultimates" and quarter.read(SELECTIONS).filter(segment=name)["typed"].count() > 0
