"""From judgement by age to the columns of one triangle.

At yearly grain the columns lie at 12, 24, 36 months in December, but at 3, 15, 27 in March. So an age or a calendar
period is matched to the link ratios that overlap it, and a tail is carried from its own age to the triangle's last.
"""

import math
from dataclasses import replace
from itertools import count, takewhile

import numpy as np

from actuarial._common import Bools, Floats, Refusal
from actuarial._notes import Note
from actuarial._scipy import optimize
from actuarial.periods import months_named
from actuarial.reserving._judgement import Exclusion, PatternJudgement, Tail
from actuarial.reserving._pattern import Choices, average_ratios, step_factors
from actuarial.reserving._segment import Segment
from actuarial.reserving._stated_pattern import pattern_factors, share_developed
from actuarial.reserving._tail import TAIL_YEARS, Curve, TailFit, fit_tail

ROUNDING = 1e-9  # a tail this near 1 is none
SLOW_FALL = 0.12  # a year, in what a factor adds: a quarter of such a tail comes over ten years later
LARGE_TAIL = 1.02
ABSURD_TAIL = 100


def ratios_of(exclusion: Exclusion, segment: Segment, measure: str) -> Bools:
    """By origin and step, the link ratios that an exclusion means at this valuation."""
    triangle = segment.triangles[measure]
    months = segment.period_months
    starts = np.array(segment.ages(measure)[:-1], dtype=int)
    meant = triangle.past[:, 1:].copy()
    if exclusion.origin is not None:
        meant &= np.array(segment.origins)[:, None] == segment.origin_named(exclusion.origin)
    if exclusion.development is not None:
        return meant & (np.arange(1, len(starts) + 1) == exclusion.development)

    meant &= ~np.isnan(np.diff(triangle.cumulative))
    if exclusion.age is not None:
        return meant & (np.abs(starts - exclusion.age) < months)
    assert exclusion.calendar
    is_fiscal = exclusion.calendar.upper().startswith("FY")
    period = months_named(exclusion.calendar, segment.book_year_end if is_fiscal else 12)
    assert period
    first_month = np.array([origin.start for origin in segment.periods.values()])[:, None] + starts
    if not segment.dated:
        first_month += segment.lag
    return meant & (first_month < period.stop) & (first_month + months > period.start)


def excluded_ratios(segment: Segment, measure: str, keys: PatternJudgement) -> dict[tuple[str, int], str]:
    """The reason for each excluded link ratio, by origin and the development that it starts from."""
    return {
        (segment.origins[row], step + 1): exclusion.why
        for exclusion in keys.exclude
        for row, step in np.argwhere(ratios_of(exclusion, segment, measure)).tolist()
    }


def choices_without_tail(segment: Segment, measure: str, keys: PatternJudgement) -> Choices:
    """A selected factor is used only where a step starts from its very age, and there it replaces the pattern's."""
    starts = segment.ages(measure)[:-1]
    stated = _stated_factors(segment, measure, keys)
    return Choices(
        average=keys.average,
        n_periods=None if keys.n_periods == "all" else keys.n_periods,
        exclude=list(excluded_ratios(segment, measure, keys)),
        drop=(keys.drop.high, keys.drop.low),
        factors={starts.index(age) + 1: factor for age, factor in stated.items() if age in starts},
        even_accidents=bool(keys.pattern) or (not starts and bool(factors_beyond(segment, measure, keys))),
    )


def _stated_factors(segment: Segment, measure: str, keys: PatternJudgement) -> dict[int, float]:
    """By the age that each starts from."""
    ages = segment.ages(measure)
    months = segment.period_months
    factors = pattern_factors(keys.pattern, ages[0], len(ages) - 1, months).tolist() if keys.pattern else []
    return {ages[0] + step * months: factor for step, factor in enumerate(factors)} | keys.factors


def factors_beyond(segment: Segment, measure: str, keys: PatternJudgement) -> dict[int, float]:
    """The stated factors that follow on from the triangle's last age without a gap."""
    stated = _stated_factors(segment, measure, keys)
    ages = takewhile(stated.__contains__, count(segment.ages(measure)[-1], segment.period_months))
    return {age: stated[age] for age in ages}


def tail_beyond(segment: Segment, measure: str, keys: PatternJudgement, choices: Choices) -> float | TailFit:
    """All development after the triangle's last age: any stated factors, and then the tail."""
    beyond = list(factors_beyond(segment, measure, keys).values())
    if keys.tail_curve:
        if keys.pattern:
            raise Refusal("a stated pattern has its own tail, so none can be fitted; set tail = 1, or state the tail")
        fit_from = keys.tail.fit_from if isinstance(keys.tail, Tail) else None
        fit = _fitted(segment, measure, keys, choices, keys.tail_curve, fit_from or 0)
        return replace(fit, factors=np.concatenate([beyond, fit.factors[len(beyond) :]])) if beyond else fit
    rest = last_step(segment, measure, keys, choices)
    return TailFit.stated([*beyond, *([] if rest == 1 else [rest])]) if beyond else rest


def last_step(segment: Segment, measure: str, keys: PatternJudgement, choices: Choices) -> float:
    """What a stated tail leaves to come after the triangle and the stated factors."""
    tail = keys.tail
    if not isinstance(tail, Tail):
        assert not isinstance(tail, str)
        return tail
    assert tail.factor and tail.from_age
    ages = segment.ages(measure)
    beyond = factors_beyond(segment, measure, keys)
    if keys.pattern and tail.from_age <= max(*keys.pattern, ages[-1]):
        shown = 1 / share_developed(keys.pattern, tail.from_age, origin_months=segment.period_months).item()
        of_the_pattern = _stated_factors(segment, measure, keys.model_copy(update={"factors": {}}))
        replaced = [age for age in keys.factors if age in of_the_pattern and age >= tail.from_age]
        shown *= math.prod(keys.factors[age] / of_the_pattern[age] for age in replaced)
    elif tail.from_age - segment.period_months in beyond:
        shown = math.prod(factor for age, factor in beyond.items() if age >= tail.from_age)
    else:
        shown = _shown_after(segment, measure, choices, tail.factor, tail.from_age) * math.prod(beyond.values())
    rest = tail.factor / shown
    return 1.0 if abs(rest - 1) < ROUNDING else rest


def same_months_tail_ratio(segment: Segment, measure: str) -> float:
    """The tail of the oldest origin's first months over that of the whole origin; 1 where no ledger shows it.

    It is those months' share of the origin when all its accidents are taken at one age, over their share today.
    """
    triangle = segment.triangles[measure]
    if segment.ledger is None or triangle.same_months is None:
        return 1.0
    origin = segment.periods[segment.origins[0]]
    quarters = segment.valued // 3 - origin[-1] // 3
    first_months = segment.ledger.after_quarters(measure, origin[: segment.accident_months], quarters)
    whole = segment.ledger.after_quarters(measure, origin, quarters)
    first_months_today = triangle.same_months[0, -1]
    whole_today = triangle.cumulative[0, -1]
    if not (0 < first_months < whole and 0 < first_months_today < whole_today):
        return 1.0
    return float((first_months / whole) / (first_months_today / whole_today))


def _fitted(
    segment: Segment, measure: str, keys: PatternJudgement, choices: Choices, curve: Curve, fit_from: int
) -> TailFit:
    """The curve through the factors of whole origins from an age on.

    Inside a year, the step that straddles that age is left out. The fit would then start later at each quarter-end and
    jump back in December. So where the segment knows it, the factor from that very age takes the step's place, with
    the weight of the months that it alone covers.
    """
    months = segment.period_months
    fit_from = max(fit_from, months)
    ages = np.array(segment.ages(measure)[:-1], dtype=float)
    _, _, factors = step_factors(segment.triangles[measure], choices)
    weights = (ages >= fit_from).astype(float)
    if weights.sum() < 2:
        raise Refusal(
            f"an {curve} tail needs two factors that start from {fit_from} months or later; state the tail as a factor"
        )
    first = int(weights.argmax())
    months_short = int(ages[first]) - fit_from
    if first and months_short:
        factor = _factor_from(fit_from, segment.cut(segment.valued - months_short), measure, keys)
        if not np.isnan(factor):
            ages[first - 1] = fit_from
            factors[first - 1] = factor
            weights[first - 1] = months_short / months
    fit = fit_tail(factors, curve, periods=TAIL_YEARS * 12 // months, ages=ages / months, weights=weights)
    if not fit.tail < ABSURD_TAIL:
        raise Refusal(f"the {curve} curve hardly falls, and gives a tail of {fit.tail:.3g}; state the tail as a factor")
    yearly_fall = 1 - np.exp(fit.slope * 12 / months)
    if curve == "exponential" and yearly_fall < SLOW_FALL and fit.tail > LARGE_TAIL:
        message = (
            f"The tail curve falls by only {yearly_fall:.1%} a year, so its tail of {fit.tail:.4f} is mostly a guess "
            "about the far future. Fit it from an earlier age, or state the tail."
        )
        return replace(fit, notes=(*fit.notes, Note("tail_fit", message)))
    return fit


def _factor_from(age: int, segment: Segment, measure: str, keys: PatternJudgement) -> float:
    """The average of the step that starts from an age; NaN if the segment has none."""
    starts = segment.ages(measure)[:-1]
    if age not in starts:
        return np.nan
    try:
        choices = replace(choices_without_tail(segment, measure, keys), factors={})
        _, _, factors = step_factors(segment.triangles[measure], choices)
    except Refusal:  # an exclusion by position names a cell that was not known then
        return np.nan
    return float(factors[starts.index(age)])


def _shown_after(segment: Segment, measure: str, choices: Choices, tail: float, from_age: int) -> float:
    """The development that the triangle shows from an age to its last."""
    ages = segment.ages(measure)
    if from_age > ages[-1]:
        raise Refusal(
            f"the tail starts at {from_age} months, but the {measure} triangle ends at {ages[-1]}, so nothing covers "
            f"the months between; give the tail from {ages[-1]} months or earlier"
        )
    accident_months = segment.period_months if len(segment.origins) > 1 else segment.accident_months
    if from_age < accident_months:
        raise Refusal(
            f"the tail starts at {from_age} months, when some of an origin's accidents have yet to happen; give it "
            f"from {min(segment.period_months, ages[-1])} months or later"
        )
    used, _, factors = step_factors(segment.triangles[measure], choices)
    column = int(np.searchsorted(ages, from_age))
    shown = float(factors[column:].prod())
    if ages[column] > from_age:
        origins = used[:, column - 1] if column else np.ones(len(used), dtype=bool)
        part = _measured(segment, measure, choices, origins, from_age, ages[column])
        if np.isnan(part) and column and from_age >= segment.period_months:
            part = _interpolated(factors[column - 1], (ages[column] - from_age) / segment.period_months, tail)
        shown *= part
    if not shown > 0:
        raise Refusal(
            f"the {measure} triangle has no factor for some of the months from {from_age} to {ages[-1]}, so the tail "
            "cannot be carried to its end; select the factors, or give the tail from a later age"
        )
    return shown


def _measured(segment: Segment, measure: str, choices: Choices, origins: Bools, start: int, end: int) -> float:
    """The average growth of some origins between two ages, on the accidents that they had at the first."""
    cells = cells_at(segment, measure, start, end)
    known = origins & ~np.isnan(cells).any(axis=1)
    return float(average_ratios(cells, known[:, None], choices)[0])


def cells_at(segment: Segment, measure: str, start: int, end: int) -> Floats:
    """Each origin's amount at two ages, of the accidents that it had at the first; NaN where it is not known."""
    if start < segment.period_months and not segment.ledger:
        return np.full((len(segment.origins), 2), np.nan)
    accidents = [months[:start] for months in segment.periods.values()]
    accidents[-1] = accidents[-1][: segment.accident_months]
    return segment.history.cumulative(measure, accidents, np.array([start, end]))


def _interpolated(factor: float, part: float, tail: float) -> float:
    """The growth in the last ``part`` of a step, at whose beginning the share 1 / tail of the ultimate is developed.

    With z the share developed, log(1 - z) is linear in age over the step. Where amounts fall, or the tail is not above
    1, z itself is.
    """
    if not (factor > 1 and tail > 1):
        return 1 / (part / factor + 1 - part)

    def gap(at_end: float) -> float:
        return (1 - at_end / factor) ** part * (1 - at_end) ** (1 - part) - (1 - 1 / tail)

    return tail * optimize.brentq(gap, 0.0, 1.0, xtol=1e-15)


def pinned(keys: PatternJudgement, segment: Segment, measure: str) -> PatternJudgement:
    """The same keys, with those by position turned into the ages that they mean in this segment."""
    ages = segment.ages(measure)
    exclude = []
    for exclusion in keys.exclude:
        if exclusion.development is None:
            exclude.append(exclusion)
        else:
            age = ages[0] + (exclusion.development - 1) * segment.period_months
            exclude.append(Exclusion(origin=exclusion.origin, age=age, why=exclusion.why))
    tail = keys.tail
    if isinstance(tail, float | int) and tail != 1 and not keys.pattern:
        last_age = ages[-1] + segment.period_months * len(factors_beyond(segment, measure, keys))
        tail = Tail(factor=tail, from_age=last_age)
    return keys.model_copy(update={"exclude": exclude, "tail": tail})


def widened(keys: PatternJudgement, segment: Segment) -> PatternJudgement:
    """The same keys, with each exclusion by position turned into all the ages that it means in the course of a year."""
    months = segment.period_months
    exclude = []
    for exclusion in keys.exclude:
        if exclusion.development is None:
            exclude.append(exclusion)
            continue
        for periods in {max(exclusion.development - 1, 1), exclusion.development}:
            exclude.append(Exclusion(origin=exclusion.origin, age=periods * months, why=exclusion.why))
    return keys.model_copy(update={"exclude": exclude})


def starts_in_first_period(tail: object, segment: Segment) -> bool:
    """Such a tail holds only for the accidents that had happened by its age."""
    return isinstance(tail, Tail) and (tail.from_age or segment.period_months) < segment.period_months
