"""A judgement that is kept fixed between two valuations, at what it meant at the first."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from actuarial.reserving._basis import Basis
from actuarial.reserving._by_age import pinned, starts_in_first_period, widened
from actuarial.reserving._judgement import Judgement, PatternJudgement
from actuarial.reserving._routes import Route
from actuarial.reserving._segment import Segment
from actuarial.reserving._selection_keys import NEWEST


@dataclass(frozen=True, eq=False)
class Fixed:
    """The ``judgement`` to project with, and the one that was ``written``."""

    judgement: Judgement
    written: Judgement
    is_new: bool = False
    suits_new_accidents: bool = True

    @classmethod
    def as_written(cls, judgement: Judgement) -> "Fixed":
        """With nothing pinned."""
        return cls(judgement, judgement)

    def with_more_origins(self, count: int) -> "Fixed":
        """Each ``newest_N`` takes in so many new origins, and keeps those that it had."""
        tables = {key: value for key, value in self.judgement if _names_the_newest(value)}
        if not count or not tables:
            return self
        wider = {key: {_wider(label, count): value for label, value in table.items()} for key, table in tables.items()}
        return replace(self, judgement=self.judgement.model_copy(update=wider))


def fixed_judgements(
    opening: Segment, closing: Segment, route: Route, before: Judgement, after: Judgement
) -> Iterator[Fixed]:
    """In order of preference."""
    before = _with_new_loss_ratios(before, after)
    if route.months % opening.period_months:  # the columns have moved, and an exclusion by position with them
        wider = {name: widened(keys, opening) for name, keys in _keys_by_basis(before, opening).items()}
        yield replace(_same_at_both(before.model_copy(update=wider), opening, route), written=before)
    yield _same_at_both(before, opening, route)
    if closing.origins == route.end.origins:  # or else it is for another grain
        yield replace(_same_at_both(after, opening, route), is_new=True)
        yield replace(_same_at_both(after, closing, route), is_new=True)


def _keys_by_basis(judgement: Judgement, segment: Segment) -> dict[str, PatternJudgement]:
    return {name: Basis(segment, judgement, name, 1).keys for name in segment.bases}


def _same_at_both(judgement: Judgement, meant_for: Segment, route: Route) -> Fixed:
    """Keys by position become ages. A selected factor is kept only if a step starts from its age at both dates."""
    by_basis = {}
    for name, keys in _keys_by_basis(judgement, meant_for).items():
        factors = dict(keys.factors)
        for segment in (route.start, route.end):
            months = segment.period_months
            factors = {age: factor for age, factor in factors.items() if (age - segment.first_age) % months == 0}
        by_basis[name] = pinned(keys.model_copy(update={"factors": factors}), meant_for, name)
    fixed = judgement.model_copy(update=by_basis)
    if judgement.hold and judgement.hold.month > route.start.valued + route.start.lag:  # it has yet to start
        fixed = fixed.model_copy(update={"hold": None})
    early = {name for name, keys in by_basis.items() if starts_in_first_period(keys.tail, meant_for)}
    suits = not early or early.isdisjoint(Basis.booked_for(meant_for, judgement).bases_in_use)
    return Fixed(fixed, judgement, suits_new_accidents=suits)


def _with_new_loss_ratios(before: Judgement, after: Judgement) -> Judgement:
    """A new origin can have had no loss ratio at the opening date, and takes the closing one."""
    ratios = before.loss_ratio
    if not isinstance(ratios, Mapping) or "default" in ratios or _names_the_newest(ratios) or not after.loss_ratio:
        return before
    later = after.loss_ratio if isinstance(after.loss_ratio, Mapping) else {"default": after.loss_ratio}
    return before.model_copy(update={"loss_ratio": {**later, **ratios}})


def _names_the_newest(value: object) -> bool:
    return isinstance(value, dict) and any(isinstance(label, str) and NEWEST.fullmatch(label) for label in value)


def _wider(label: str, count: int) -> str:
    found = NEWEST.fullmatch(label)
    return f"newest_{int(found[1]) + count}" if found else label
