"""Checking the reserving settings against the data, before anything is stored."""

import re
from collections.abc import Collection, Mapping

from actuarial import Refusal
from actuarial.reserving import Judgement, OnLevelOptions, Segment, book_total, methods_of
from actuarial.text import nearest
from assets.book.errors import InputError
from assets.engine.step import Output, Quarter
from assets.subjects.ledger.rows import all_rows
from assets.subjects.reserving.totals import correlations, named_pairs, stated_correlation
from assets.subjects.triangles.premiums import monthly_premiums
from assets.subjects.triangles.sections import segments_in_files

MOST_DRAWN = 25_000_000  # draws times origins; a method holds several arrays of that many numbers


def review(quarter: Quarter) -> Output:
    """Every method, segment and origin that the settings name must exist, unless it lies after the valuation."""
    reserving = quarter.book.reserving
    for layer in reserving.layers():
        try:
            methods_of(layer.keys)
        except Refusal as refusal:
            raise InputError(f"book.toml, {layer.place}: {refusal}") from None
    segments, _ = segments_in_files(quarter)
    monthly_premiums(quarter, segments, (), Output())  # for its errors; the step `triangles` gives its findings
    require_segments(quarter, "reserving.segments", reserving.segments.keys() - segments.keys())
    _review_correlation(quarter, segments.values())
    _review_origins(quarter, segments.values())
    _review_amounts(quarter, segments)
    return Output()


def _review_amounts(quarter: Quarter, segments: Collection[str]) -> None:
    """An amount that is stated for the whole book would go into every segment."""
    shared = quarter.book.reserving.for_segment("", quarter.end)
    for key in ("ultimates", "adjustments"):
        if getattr(shared, key) and len(segments) > 1:
            raise InputError(
                f"book.toml, reserving: {key} would count once in each of the {len(segments)} segments. Move the key "
                "to [reserving.segments.NAME]."
            )


def _review_origins(quarter: Quarter, segments: Collection[Segment]) -> None:
    reserving = quarter.book.reserving
    unmatched: dict[tuple[str, str], list[Segment]] = {}
    for segment in segments:
        settings = reserving.for_segment(segment.name, quarter.end)
        _review_draws(settings.draws, segment)
        for key, label in _named_origins(settings):
            if not _is_matched(segment, key, label) and not _lies_ahead(segment, label):
                unmatched.setdefault((key, label), []).append(segment)
    book_wide = _named_origins(reserving.for_segment("", quarter.end))
    for (key, label), lacking in unmatched.items():
        if (key, label) not in book_wide or len(lacking) == len(segments):  # a younger segment may lack a shared one
            origins = lacking[0].origins
            raise InputError(
                f'book.toml, reserving: {key} names the origin "{label}", but the origins of {lacking[0].name} run '
                f'from "{origins[0]}" to "{origins[-1]}". Correct or remove it.'
            )


def _is_matched(segment: Segment, key: str, label: str) -> bool:
    """A method or a loss ratio may be given for a year of quarterly origins, but an amount is for one origin."""
    if key in ("selected", "loss_ratio"):
        return bool(segment.origins_in(label))
    return segment.origin_named(label) in segment.periods


def _lies_ahead(segment: Segment, label: str) -> bool:
    months = segment.months_named(label)
    return months is not None and len(months) >= segment.period_months and months.start > segment.valued


def _review_draws(draws: int, segment: Segment) -> None:
    most = MOST_DRAWN // len(segment.periods)
    if draws > most:
        raise InputError(
            f"book.toml, reserving: {draws:,} draws of the {len(segment.periods)} origins of {segment.name} would "
            f"take too much memory. Set draws to {most} or fewer."
        )


def _review_correlation(quarter: Quarter, segments: Collection[Segment]) -> None:
    for layer in quarter.book.reserving.layers():
        if layer.place.startswith("reserving.segments.") and "correlation" in layer.keys.model_fields_set:
            raise InputError(
                f"book.toml, {layer.place}: correlation is a key of the whole book. Move it to [reserving]."
            )
    stated = stated_correlation(quarter)
    current = [segment.name for segment in segments if segment.valued_at == quarter.end]
    try:
        named = {name for one, other, _ in named_pairs(stated) for name in (one, other)}
        require_segments(quarter, "reserving.correlation", named - set(current))
        if current:
            book_total([1] * len(current), correlation=correlations(stated, current), segments=current)
    except Refusal as refusal:
        raise InputError(f"book.toml, reserving.correlation: {refusal}") from None


def _named_origins(judgement: Judgement) -> list[tuple[str, str]]:
    exclusions = [*judgement.exclude, *judgement.paid.exclude, *judgement.incurred.exclude]
    named = [("exclude", each.origin) for each in exclusions if each.origin is not None]
    levels = judgement.options(OnLevelOptions)
    named += [("on_level", label) for label in (*levels.from_origins, *levels.premium_factors, *levels.claim_factors)]
    for key, table in (("selected", judgement.selected), ("loss_ratio", judgement.loss_ratio)):
        if isinstance(table, Mapping):
            named += [(key, label) for label in table if not re.fullmatch(r"default|newest_[1-9]\d*", label)]
    named += [("ultimates", label) for label in judgement.ultimates]
    return named + [("adjustments", each.origin) for each in judgement.adjustments]


def require_segments(quarter: Quarter, place: str, absent: set[str]) -> None:
    """A segment that this quarter lacks must be in the files at some other date."""
    names = _segments_ever(quarter) if absent else set()
    unknown = sorted(absent - names)
    if unknown:
        hint = nearest(unknown[0], sorted(names))
        raise InputError(f'book.toml, {place}: the data have no segment "{unknown[0]}". {hint}')


def _segments_ever(quarter: Quarter) -> set[str]:
    """The segments in the files, at any date."""
    book = quarter.book
    names: set[str] = set()
    sections = {f"triangles.{name}": source.segment or name for name, source in book.triangles.items()}
    sections = {section: book.segments.renamed.get(name, name) for section, name in sections.items()}
    for section, default in (sections | ({"claims": "all"} if book.claims else {})).items():
        rows = all_rows(quarter) if section == "claims" else quarter.rows(section)
        has_column = "segment" in quarter.warehouse.columns(rows)
        names |= set(quarter.query(f"SELECT DISTINCT segment FROM {rows}")["segment"]) if has_column else {default}
    return names
