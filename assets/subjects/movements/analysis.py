"""Why each segment's reserve moved. Every step is the difference between two projections that differ in one thing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from functools import cache, partial

from actuarial import Refusal
from actuarial.periods import month_of
from actuarial.text import listing
from assets.engine.step import Output, Quarter
from assets.subjects.movements.expected import actual_vs_expected
from assets.subjects.movements.positions import Cases, Position, money
from assets.subjects.movements.routes import Routes, routes
from assets.subjects.movements.tables import MOVEMENTS_TABLE, OCCASIONAL, STEP_TITLES
from assets.subjects.reserving.cases import Case, cases_by_segment

Steps = dict[str, Decimal]


@dataclass(frozen=True)
class Booked:
    """A segment's selected reserve at one quarter."""

    cases: Cases
    reserve: Decimal
    in_total: bool
    first_accident: int  # the month, or the first that it could be

    @property
    def case(self) -> Case:
        return next(case for case in self.cases.values() if case.booked)


def compare(opening: Quarter, closing: Quarter) -> Output:
    """The movements and the actual against expected of every segment that is in the book's total at either date."""
    output, old, new = Output(), _booked(opening), _booked(closing)
    names = {name for side in (old, new) for name, booked in side.items() if booked.in_total}
    for quarter in (opening, closing):
        if missing := withheld(quarter):
            names -= set(missing)
            message = f"The movement leaves out {listing(missing)}, whose reserve at {quarter.label} is withheld."
            output.note("warning", "book", message)
    both = sorted(names & old.keys() & new.keys())
    ways = routes(
        opening, closing, {each: (Position.of(old[each].cases), Position.of(new[each].cases)) for each in both}
    )
    items = [(name, old.get(name), new.get(name), ways.get(name)) for name in sorted(names)]
    output.extend(*closing.workers.map(partial(_segment, opening.end), items, "movements"))
    return output.extend(actual_vs_expected(opening, dict(sorted(ways.items()))))


def withheld(quarter: Quarter) -> list[str]:
    """The segments that would be in the quarter's total, but have no selected reserve."""
    return quarter.query("""
        SELECT segment FROM segments ANTI JOIN (FROM reserve_totals WHERE method = 'selected') USING (quarter, segment)
        WHERE quarter = $quarter AND valued_at = $quarter ORDER BY segment
    """)["segment"].to_list()


def _booked(quarter: Quarter) -> dict[str, Booked]:
    cases = cases_by_segment(quarter)
    reserves = quarter.query("""
        SELECT segment, list(ultimate), list(paid), valued_at = $quarter, coalesce(any_value(first), min(starts))
        FROM reserves JOIN segments USING (quarter, segment) JOIN origins USING (quarter, segment, origin)
        LEFT JOIN (SELECT quarter, segment, min(accident_month) AS first FROM ledger_sums GROUP BY ALL)
            USING (quarter, segment)
        WHERE quarter = $quarter AND method = 'selected' AND reserve IS NOT NULL GROUP BY segment, valued_at
    """)
    return {
        name: Booked(cases[name], money(*ultimate) - money(*paid), in_total, month_of(first or date.min))
        for name, ultimate, paid, in_total, first in reserves.iter_rows()
    }


def _segment(opened: date, item: tuple[str, Booked | None, Booked | None, Routes | None]) -> Output:
    (name, old, new, ways), output = item, Output()
    steps = {step: Decimal(0) for step in STEP_TITLES if step not in OCCASIONAL}
    if old and new:
        try:
            steps |= _explained(old, new, ways, output)
        except Refusal as refusal:
            steps["not_analysed"] = new.reserve - old.reserve
            output.note("warning", name, f"The movement in its reserve is not analysed, since {refusal}.")
    if old and old.in_total:
        steps["opening"] = old.reserve
    elif new:
        steps["scope" if old or new.first_accident <= month_of(opened) else "new_accidents"] = (old or new).reserve
    if new and new.in_total:
        steps["closing"] = new.reserve
    elif old:
        steps["scope"] = -(new or old).reserve
    order = [(position, step) for position, step in enumerate(STEP_TITLES, 1) if step in steps]
    output.add(
        MOVEMENTS_TABLE,
        segment=name,
        step=[step for _, step in order],
        amount=[steps[step] for _, step in order],
        position=[position for position, _ in order],
        opening_quarter=opened,
    )
    return output


def _explained(old: Booked, new: Booked, ways: Routes | None, output: Output) -> Steps:
    """Carry the opening data and judgement to the closing date; only then take in restatements and new judgement.

    Where the opening data or judgement cannot be projected at the closing date, that change is made first instead.
    """
    if ways is None:
        raise Refusal("its origins or dates in the two quarters cannot be lined up")
    project, refusals = cache(Position.project), []
    for judgement in _judgements(old.case, new.case, ways):
        for route in filter(None, [ways.recorded, ways.current]):
            try:
                stops = (ways.opening, *route, ways.current.end)
                first, start, run_off, end, last = (project(position, judgement) for position in stops)
            except Refusal as refusal:
                refusals.append(refusal)
                continue
            if route.start is not ways.opening:
                message = (
                    "Its past data differ too much to be carried forward, so they are restated at the opening date."
                )
                output.note("info", old.case.segment, message)
            if judgement is new.case:
                message = f"Its judgement is changed at the opening date, since under the old one {refusals[0]}."
                output.note("info", old.case.segment, message)
            return {
                "payments": start.paid - run_off.paid,
                "restated_data": (start.reserve - first.reserve) + (last.reserve - end.reserve),
                "experience": run_off.ultimate - start.ultimate,
                "changed_judgement": (first.reserve - old.reserve) + (new.reserve - last.reserve),
                "new_accidents": end.reserve - run_off.reserve,
            }
    raise refusals[0]


def _judgements(old: Case, new: Case, ways: Routes) -> Iterator[Case]:
    """The judgements to hold fixed between the two dates, in order of preference."""
    settings = old.settings
    if isinstance(settings.loss_ratio, Mapping) and "default" not in settings.loss_ratio and new.settings.loss_ratio:
        later = new.settings.loss_ratio  # a new origin can have had no loss ratio yet
        ratios = {**(later if isinstance(later, Mapping) else {"default": later}), **settings.loss_ratio}
        old = replace(old, settings=settings.model_copy(update={"loss_ratio": ratios}))
    frames = (ways.opening.outline, ways.current.end.outline)
    in_force = {any((age - at.first_age) % at.months == 0 for age in old.pattern_keys.factors) for at in frames}
    if len(in_force) > 1:  # a selected factor that lapses, or comes into force, is a change of judgement
        keys = old.pattern_keys.model_copy(update={"factors": {}})
        yield replace(old, settings=old.settings.model_copy(update={old.basis: keys}))
    yield old
    if list(new.outline.origins) == list(ways.current.end.outline.origins):  # or else it is for another grain
        yield new
