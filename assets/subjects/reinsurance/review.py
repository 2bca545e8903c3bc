"""Checking thresholds and treaties against the data, before anything is stored."""

from collections.abc import Collection

from actuarial import Refusal
from actuarial.reserving import Segment, smallest_large_claim
from assets.book.errors import InputError
from assets.engine.step import Output, Quarter
from assets.subjects.ledger.rows import ledger_columns
from assets.subjects.reserving.review import require_segments
from assets.subjects.triangles.claim_amounts import asks_for_claims
from assets.subjects.triangles.sections import segments_in_files


def review(quarter: Quarter) -> Output:
    book = quarter.book
    if not book.reinsurance and not asks_for_claims(book):
        return Output()
    segments, from_files = segments_in_files(quarter)
    require_segments(quarter, "reinsurance", {treaty.segment for treaty in book.reinsurance} - segments.keys())
    has_ids = bool(book.claims) and "claim_id" in ledger_columns(quarter)
    for name, segment in segments.items():
        measures = [triangle.measure for triangle in from_files if triangle.segment.name == name]
        _review_segment(quarter, segment, measures, has_ids)
    return Output()


def _review_segment(quarter: Quarter, segment: Segment, ready_made: Collection[str], has_ids: bool) -> None:
    """`ready_made` names its measures, unless it comes from the ledger."""
    name = segment.name
    treaties = quarter.book.treaties_of(name)
    try:
        for layer in quarter.book.reserving.layers_in_force(name, quarter.end):
            smallest_large_claim(segment, layer.keys.large, treaties)
    except Refusal as refusal:
        raise InputError(f"book.toml, the treaties and large claims of {name}: {refusal}.") from None
    if treaties and ready_made and "paid" not in ready_made:
        raise InputError(f"book.toml, reinsurance: {name} has no paid triangle, and so no reserve to cede. Add one.")
    if has_ids and not ready_made:
        return

    if ready_made:
        lack = f"{name} is a ready-made triangle"
        remedy = "Load its claims ledger"
    else:
        lack = "the ledger has no claim_id"
        remedy = "Name that column in [claims]"
    if any(treaty.has_layer for treaty in treaties):
        raise InputError(
            f"book.toml, reinsurance: the layer of {name} applies to single claims, but {lack}. {remedy}. Without "
            "single claims, only a quota share is modelled."
        )
    if quarter.book.reserving.for_segment(name, quarter.end).large:
        raise InputError(
            f"book.toml, reserving: large caps single claims, but {lack}. {remedy}, or write "
            f'large = "none" in [reserving.segments.{name}].'
        )
