"""Rows of a triangle that are no origin: the years before the oldest, and the total of all."""

import re
from collections.abc import Sequence
from decimal import Decimal

from actuarial import Note
from actuarial.text import amount_text, listing
from assets.book.triangles import ReadyMade
from assets.subjects.triangles.cells import Cell
from assets.subjects.triangles.spellings import is_dated, says_prior, says_total, years_from_n
from assets.subjects.triangles.totals import adds_up


def without_other_rows(cells: list[Cell], source: ReadyMade) -> tuple[list[Cell], list[Note]]:
    """The cells of the origins, and a finding for each row that is left out."""
    labels = list(dict.fromkeys(cell.origin for cell in cells))
    odd = _odd_labels(labels, source)
    has_words_only = not any(map(_is_counted, labels))
    notes = []
    for label in odd or (labels[-1:] if has_words_only else []):
        own = [cell for cell in cells if cell.origin == label]
        others = [cell for cell in cells if cell.origin != label]
        if others and _is_total(own, others, is_odd=bool(odd)):
            message = f'The row "{label}" ({own[0].place}) is the sum of the other origins, and is in no figure.'
            notes.append(Note("rows_set_aside", message, "info"))
            cells = others
    for label in odd:
        own = [cell for cell in cells if cell.origin == label]
        if own and (says_prior(label) or (label == labels[0] and not says_total(label) and label.isalpha())):
            notes += _prior(own, source)
            cells = [cell for cell in cells if cell.origin != label]
    return cells, notes


def _is_counted(label: str) -> bool:
    return bool(re.search(r"\d", label)) or years_from_n(label) is not None


def _odd_labels(labels: Sequence[str], source: ReadyMade) -> list[str]:
    """Those that are not of the same kind as most."""
    for is_usual in (lambda label: is_dated(label, source.date_format), _is_counted):
        odd = [label for label in labels if not is_usual(label) or says_prior(label)]
        if 2 * len(odd) <= len(labels):
            return odd
    return [label for label in labels if says_prior(label) or says_total(label)] if len(labels) > 1 else []


def _is_total(own: Sequence[Cell], others: Sequence[Cell], is_odd: bool) -> bool:
    """A row with a label like the others' must also be longer than the one above it."""
    above = [cell for cell in others if cell.origin == others[-1].origin and cell.value is not None]
    if not is_odd and len(above) >= sum(cell.value is not None for cell in own):
        return False
    totals: dict[str, Decimal] = {}
    for cell in own:
        if cell.value is not None:
            totals[cell.development] = totals.get(cell.development, Decimal(0)) + cell.value
    terms: dict[str, list[Decimal]] = {}
    for cell in others:
        terms.setdefault(cell.development, []).append(cell.value or Decimal(0))
    return any(totals.values()) and all(adds_up(total, terms.get(label, [])) for label, total in totals.items())


def _prior(cells: Sequence[Cell], source: ReadyMade) -> list[Note]:
    amounts = [f"{amount_text(float(cell.value))} at {cell.development}" for cell in cells if cell.value]
    if not amounts:
        return []
    message = (
        f'The row "{cells[0].origin}" ({cells[0].place}) is taken for the years before the oldest origin. It is in no '
        f"factor and no total, and has no reserve: add one if those years are still open. Its {source.measure} "
        f"{'amounts' if source.cumulative else 'increments'} are {listing(amounts, 40)}."
    )
    return [Note("prior_years", message)]
