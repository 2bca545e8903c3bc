"""Running methods on one basis, and gathering what they have to say."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

from actuarial._common import Refusal
from actuarial._notes import Note
from actuarial.periods import months_named
from actuarial.reserving._basis import Basis
from actuarial.reserving._by_age import factors_beyond, last_step, ratios_of
from actuarial.reserving._capping import capped
from actuarial.reserving._chain_ladder import chain_ladder
from actuarial.reserving._judgement import Judgement, Tail
from actuarial.reserving._methods import METHODS
from actuarial.reserving._restating_notes import restated_pattern_notes, restating_notes
from actuarial.reserving._result import Reserves
from actuarial.reserving._selection_keys import names_in
from actuarial.reserving._suspects import find_suspects
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing, nearest

RANGE_METHODS = ("joint", "calibrated", "bootstrap", "mack", "lognormal")  # in order of preference
YOUNG_MONTHS = 24  # of development between a triangle's first column and its last
IMMATERIAL = 1e-6  # of the reserve: what is left of a suspect cell's effect once its link ratios are excluded


def methods_of(judgement: Judgement) -> list[str]:
    """The methods that a judgement calls for: chain ladder, those listed or selected, and that of the range."""
    named = ["chain_ladder", *judgement.methods, *names_in(judgement.selected)]
    if judgement.range:
        named.append(judgement.range)
    unknown = [name for name in named if name not in METHODS]
    if unknown:
        raise Refusal(f'"{unknown[0]}" is not a method. {nearest(unknown[0], METHODS)}')
    wanted = {each for name in named for each in (name, *METHODS[name].beside)}
    return [name for name in METHODS if name in wanted]


def range_method(basis: Basis, to_ultimate: Collection[str], one_year: Collection[str]) -> str | None:
    """The method that gives the selected reserve its range, of those that have one for each horizon.

    It is the stated one; only ``joint`` gives way to the others where it has none. Otherwise a method that is selected
    for every origin comes before the preferred ones, unless it has no one-year view and they do.
    """
    if basis.judgement.range == "joint":
        order = list(RANGE_METHODS)
    elif basis.judgement.range:
        order = [basis.judgement.range]
    elif len(basis.picks) == 1:
        order = [basis.picks[0].method, *RANGE_METHODS]
    else:
        order = list(RANGE_METHODS)
    return next((name for horizon in (one_year, to_ultimate) for name in order if name in horizon), None)


def relied_on(basis: Basis) -> set[str | None]:
    """The methods that a booked figure rests on: chain ladder, the selected ones, and the first choice of range."""
    offered = [name for name in methods_of(basis.judgement) if name in (*RANGE_METHODS, basis.judgement.range)]
    picked = {pick.method for pick in basis.picks if pick.basis == basis.name}
    if basis.booked:
        return {"chain_ladder", *picked, range_method(basis, offered, offered)}
    return {"chain_ladder", *picked} if picked else set()


def rests_on_a_benchmark(basis: Basis) -> bool:
    """Whether the pattern is stated beyond a triangle that is too young for any method to measure a range."""
    is_young = (len(basis.ages) - 1) * basis.segment.period_months < YOUNG_MONTHS
    return is_young and bool(basis.keys.pattern or factors_beyond(basis.segment, basis.name, basis.keys))


def fit_methods(basis: Basis, names: Collection[str]) -> tuple[dict[str, Reserves], dict[str, str]]:
    """The results by method, and the reason for each method that does not suit the basis."""
    results = {}
    skipped = {}
    for name in names:
        try:
            results[name] = METHODS[name].fit(basis)
        except Refusal as refusal:
            skipped[name] = str(refusal)
    return results, skipped


def method_notes(basis: Basis, results: dict[str, Reserves], skipped: dict[str, str]) -> Iterator[Note]:
    """Each note once, led by the methods that make it. It warns only where a booked figure rests on one of them.

    Every method repeats what chain ladder says of the pattern, so that is left to chain ladder.
    """
    try:
        of_the_pattern: Collection[str] = chain_ladder(basis.triangle, basis.choices).notes
    except Refusal as refusal:
        of_the_pattern = [str(refusal)]
    of_the_pattern = [*of_the_pattern, *restated_pattern_notes(basis)]

    speakers: dict[Note, list[str]] = {}
    for name, result in results.items():
        if name == "chain_ladder":
            projected = capped(basis)
            notes = [
                *result.notes,
                *_about_the_judgement(projected),
                *_suspects(projected, is_capped=projected is not basis),
            ]
            notes += restating_notes(projected, methods_of(basis.judgement))
        else:
            notes = [note for note in result.notes if note not in of_the_pattern]
        for note in notes:
            speakers.setdefault(note, []).append(name)
    relied = relied_on(basis)
    for note, names in speakers.items():
        led = note.led_by(_titles(basis, names))
        yield led.as_info() if relied.isdisjoint(names) else led

    by_reason: dict[str, list[str]] = {}
    for name, reason in skipped.items():
        if "chain_ladder" in skipped or reason not in of_the_pattern:
            by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        note = Note("skipped", f"Skipped {_titles(basis, names)}: {reason}.")
        is_expected = rests_on_a_benchmark(basis) and {pick.method for pick in basis.picks}.isdisjoint(names)
        matters = basis.booked or not relied.isdisjoint(names)
        yield note if matters and not is_expected else note.as_info()


def _titles(basis: Basis, names: list[str]) -> str:
    titles = ", ".join(METHODS[name].title for name in names)
    return titles if basis.name == "paid" else f"{titles} on {basis.name}"


def _about_the_judgement(basis: Basis) -> Iterator[Note]:
    keys = basis.keys
    starts = basis.ages[:-1]
    beyond = factors_beyond(basis.segment, basis.name, keys)
    unused = [age for age in keys.factors if age not in starts and age not in beyond]
    if unused:
        message = (
            f"The factor selected for age {listing(unused)} is not used, since at this valuation the factors start "
            f"from ages {listing(basis.ages, 4)}."
        )
        yield Note("factor_unused", message)

    for exclusion in keys.exclude:
        if not ratios_of(exclusion, basis.segment, basis.name).any():
            stated = exclusion.model_dump(exclude_none=True, exclude={"why"})
            place = ", ".join(f"{key} {value}" for key, value in stated.items())
            period = months_named(exclusion.calendar or "")
            first_origin = basis.segment.periods[basis.segment.origins[0]]
            is_past = period and basis.segment.dated and period.stop <= first_origin.start
            message = f"The exclusion of {place} matches no link ratio at this valuation."
            yield Note("exclusion_unused", message, "warning" if is_past else "info")

    tail = keys.tail
    rest = 1.0 if keys.tail_curve else last_step(basis.segment, basis.name, keys, basis.choices)
    if isinstance(tail, Tail) and tail.factor and rest < 1 <= tail.factor and not beyond:
        message = (
            f"The triangle already shows {tail.factor / rest:.4f} after {tail.from_age} months, which is more than the "
            f"tail of {tail.factor:g}. So the oldest origins are projected to fall, by "
            f"{basis.triangle.latest[0] * (1 - rest):,.2f} for {basis.segment.origins[0]}. Raise the tail, or give it "
            "from a later age."
        )
        yield Note("implausible", message)


def _suspects(basis: Basis, is_capped: bool) -> Iterator[Note]:
    def reserve(triangle: Triangle) -> float:
        segment = replace(basis.segment, triangles={**basis.segment.triangles, basis.name: triangle})
        return METHODS["chain_ladder"].fit(replace(basis, segment=segment)).total_reserve

    with suppress(Refusal):  # chain ladder has no answer without the cell
        for cell in find_suspects(basis.triangle, reserve):
            matters = abs(cell.reserve_without - cell.reserve) > IMMATERIAL * abs(cell.reserve)
            message = f"{cell.message} These figures are of capped claims." if is_capped else cell.message
            yield Note("suspect_cell", message, "warning" if matters else "info")
