"""Checking the reserving settings against the data, before anything is stored."""

from collections.abc import Mapping

from actuarial import Refusal
from actuarial.periods import month_of
from actuarial.reserving import book_total
from actuarial.text import nearest
from assets.book.errors import InputError
from assets.book.reserving import Judgement
from assets.engine.step import Output, Quarter
from assets.subjects.reserving.methods import METHODS, named_methods
from assets.subjects.reserving.totals import correlations, named_pairs, stated_correlation
from assets.subjects.triangles.outline import Outline
from assets.subjects.triangles.premiums import earned_premiums
from assets.subjects.triangles.steps import all_outlines

MOST_DRAWN = 25_000_000  # draws times origins; a method holds several arrays of that many numbers


def review(quarter: Quarter) -> Output:
    """Every method, segment and origin that the settings name must exist, unless it lies after the valuation."""
    reserving = quarter.book.reserving
    for place, layer in reserving.layers():
        for name in (name for name in named_methods(layer) if name not in METHODS):
            raise InputError(f'book.toml, {place}: "{name}" is not a method. {nearest(name, METHODS)}')
    outlines, _ = all_outlines(quarter)
    earned_premiums(quarter, outlines)
    if absent := reserving.segments.keys() - {outline.segment for outline in outlines}:
        names = _segments_ever(quarter)
        for name in sorted(absent - names):
            raise InputError(
                f'book.toml, reserving.segments: the data have no segment "{name}". {nearest(name, sorted(names))}'
            )
    _review_correlation(quarter, outlines)

    output, unmatched = Output(), dict[tuple[str, str], list[Outline]]()
    book_wide = _named_origins(reserving.for_segment("", quarter.end))
    for outline in outlines:
        settings = reserving.for_segment(outline.segment, quarter.end)
        _review_draws(settings.draws, outline)
        for key, label in _named_origins(settings):
            if outline.origin_named(label) not in outline.origins and not outline.lies_ahead(label):
                unmatched.setdefault((key, label), []).append(outline)
        for each in settings.exclude:
            origin = outline.origin_named(each.origin)
            if outline.lies_ahead(origin) or (
                origin in outline.origins and each.development >= outline.reached(origin)
            ):
                ratio = f"{origin} at development {each.development}"
                output.note("info", outline.segment, f"The exclusion of {ratio} is ignored: it lies in the future.")
    for (key, label), lacking in unmatched.items():
        if (key, label) not in book_wide or len(lacking) == len(outlines):  # a younger segment may lack a shared one
            origins = list(lacking[0].origins)
            raise InputError(
                f'book.toml, reserving: {key} names the origin "{label}", but the origins of {lacking[0].segment} run '
                f'from "{origins[0]}" to "{origins[-1]}". Correct or remove it.'
            )
    return output


def _review_draws(draws: int, outline: Outline) -> None:
    if draws > (most := MOST_DRAWN // len(outline.origins)):
        raise InputError(
            f"book.toml, reserving: {draws:,} draws of the {len(outline.origins)} origins of {outline.segment} would "
            f"take too much memory. Set draws to {most} or fewer."
        )


def _review_correlation(quarter: Quarter, outlines: list[Outline]) -> None:
    for place, layer in quarter.book.reserving.layers():
        if place.startswith("reserving.segments.") and "correlation" in layer.model_fields_set:
            raise InputError(f"book.toml, {place}: correlation is a key of the whole book. Move it to [reserving].")
    stated = stated_correlation(quarter)
    current = [outline.segment for outline in outlines if outline.valued == month_of(quarter.end)]
    try:
        if absent := {name for pair in named_pairs(stated) for name in pair[:2]} - set(current):
            names = _segments_ever(quarter)
            for name in sorted(absent - names):
                raise Refusal(f'the data have no segment "{name}". {nearest(name, sorted(names))}')
        if current:
            book_total([1] * len(current), correlation=correlations(stated, current), segments=current)
    except Refusal as refusal:
        raise InputError(f"book.toml, reserving.correlation: {refusal}") from None


def _named_origins(settings: Judgement) -> list[tuple[str, str]]:
    named = [("exclude", each.origin) for keys in (settings, settings.paid, settings.incurred) for each in keys.exclude]
    for key in ("selected", "loss_ratio"):
        if isinstance(table := getattr(settings, key), Mapping):
            named += [(key, label) for label in table if label != "default"]
    return named


def _segments_ever(quarter: Quarter) -> set[str]:
    """The segments in the files, at any date."""
    book, names = quarter.book, set()
    sections = {f"triangles.{name}": source.segment or name for name, source in book.triangles.items()}
    for section, default in (sections | ({"claims": "all"} if book.claims else {})).items():
        rows = quarter.rows(section)
        has_column = "segment" in quarter.query(f"FROM {rows} LIMIT 0")
        names |= set(quarter.query(f"SELECT DISTINCT segment FROM {rows}")["segment"]) if has_column else {default}
    return names
