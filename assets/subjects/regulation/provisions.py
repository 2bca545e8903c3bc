"""The discounted reserve of each segment and of the book, with its capital and margins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from actuarial import Floats, Note, Refusal, regulation
from actuarial.reserving import Range
from actuarial.text import listing
from assets.book.regulation import RegulatorySettings
from assets.engine.step import Output, Quarter
from assets.subjects.regulation.tables import DISCOUNTED_RESERVES, PROVISION_TOTALS, PROVISIONS, RISK_MARGINS, RUN_OFF
from assets.subjects.reserving.cash_flows import cash_flow_matrix
from assets.subjects.reserving.ranges import book_range, selected_ranges
from assets.subjects.reserving.tables import BOOK_TOTALS, CASH_FLOWS


@dataclass(frozen=True, eq=False)
class Provision:
    """A segment's figures, or the book's. One that cannot be had is None."""

    name: str
    reserve: float
    std_error: float | None
    modelled_capital: float | None
    line: str | None = None
    model_range: Range | None = None  # undiscounted; only where it is not centred on the reserve
    run_off: Floats | None = None  # the best estimate at 0, 1, ... years after the valuation
    standard_capital: float | None = None
    risk_margin: float | None = None
    risk_adjustment: float | None = None
    confidence: float | None = None

    @property
    def best_estimate(self) -> float | None:
        return None if self.run_off is None else float(self.run_off[0])

    def moments(self) -> tuple[float, float]:
        """The discounted reserve and its standard error, if discounting keeps the coefficient of variation."""
        if self.reserve <= 0 or self.std_error is None or self.best_estimate is None:
            raise Refusal("a lognormal needs a positive reserve with a standard error")
        return self.best_estimate, self.std_error * self.best_estimate / self.reserve

    def adjusted(self, confidence: float) -> tuple[float, float]:
        """The risk adjustment, and the level that the reserve has with it: more than that asked for, if it is nil."""
        best_estimate, std_error = self.moments()
        if self.model_range is None:
            return regulation.risk_adjustment(best_estimate, std_error, confidence=confidence), confidence
        shortfall = self.model_range.shortfall(self.reserve, confidence)
        reached = max(confidence, round(self.model_range.level_of(self.reserve), 4))
        return shortfall * best_estimate / self.reserve, reached

    def confidence_with(self, margin: float) -> float:
        """The chance that the discounted reserve with this margin is enough."""
        best_estimate, std_error = self.moments()
        if self.model_range is None:
            return regulation.confidence_level(best_estimate, std_error, margin)
        return self.model_range.level_of(self.reserve * (1 + margin / best_estimate))

    def columns(self) -> dict[str, float | None]:
        return {
            "reserve": self.reserve,
            "best_estimate": self.best_estimate,
            "standard_capital": self.standard_capital,
            "modelled_capital": self.modelled_capital,
            "risk_margin": self.risk_margin,
            "risk_adjustment": self.risk_adjustment,
            "confidence": self.confidence,
        }


def provisions(quarter: Quarter) -> Output:
    output = Output()
    settings = quarter.book.regulation.in_force(quarter.end)
    segments = _selected_reserves(quarter, settings)
    if not segments:
        return output
    if quarter.end not in quarter.book.regulation.curves:
        message = f"{quarter.label} has no curve, so nothing is discounted."
        advice = f"Add its spot rates under [regulation.curves], as {quarter.label} = [0.02, 0.025, ...]."
        output.add_notes("regulation", Note("no_curve", f"{message} {advice}"))
        return output

    segments = _discounted(quarter, segments, output)
    segments = [_with_standard_capital(segment, [segment], quarter.end) for segment in segments]
    segments = [_with_risk_adjustment(segment, settings.confidence, output) for segment in segments]

    book = _book_total(quarter, segments)
    if book and all(segment.run_off is not None for segment in segments):
        run_off = _run_offs(segments).sum(axis=0)
        output.add(RUN_OFF, year=range(len(run_off)), best_estimate=run_off)
        book = replace(book, run_off=run_off)
        book = _with_standard_capital(book, segments, quarter.end)
        book = _with_risk_adjustment(book, settings.confidence, output)
        try:
            book, segments = _with_risk_margins(quarter, book, segments, output)
        except Refusal as refusal:
            output.add_notes("regulation", Note("no_risk_margin", f"There is no risk margin: {refusal}."))

    if book:
        output.add(PROVISION_TOTALS, **book.columns())
    for segment in segments:
        output.add(PROVISIONS, segment=segment.name, line=segment.line, **segment.columns())
    lacking = [segment.name for segment in segments if segment.std_error is None]
    if lacking:
        message = f"Without a standard error, {listing(lacking)} has no risk adjustment."
        output.add_notes("regulation", Note("no_risk_adjustment", message, "info"))
    return output


def _selected_reserves(quarter: Quarter, settings: RegulatorySettings) -> list[Provision]:
    rows = quarter.query("""
        SELECT segment, reserve, totals.std_error, capital, range_mean IS NOT NULL
        FROM segments JOIN reserve_totals totals USING (quarter, segment)
        LEFT JOIN cdr_totals USING (quarter, segment, basis, method)
        WHERE quarter = $quarter AND valued_at = $quarter AND method = 'selected' AND reserve IS NOT NULL
        ORDER BY segment
    """).rows()
    ranges = selected_ranges(quarter)
    return [
        Provision(segment, reserve, std_error, capital, settings.line_of(segment), ranges[segment] if stays else None)
        for segment, reserve, std_error, capital, stays in rows
    ]


def _book_total(quarter: Quarter, segments: Sequence[Provision]) -> Provision | None:
    """None if it is withheld."""
    totals = quarter.read(BOOK_TOTALS)
    if totals.is_empty():
        return None
    reserve, std_error, capital = totals.select("reserve", "std_error", "capital").row(0)
    book = Provision("book", reserve, std_error, capital)
    if not any(segment.model_range for segment in segments):
        return book
    names = [segment.name for segment in segments]
    return replace(book, model_range=book_range(selected_ranges(quarter), names, std_error))


def _discounted(quarter: Quarter, segments: Sequence[Provision], output: Output) -> list[Provision]:
    """The segments, each with the run-off of its best estimate if it has cash flows or nothing left to pay."""
    curve = quarter.book.regulation.curves[quarter.end]
    cash_flows = quarter.read(CASH_FLOWS).partition_by("segment", as_dict=True)
    period_months = dict(quarter.query("SELECT segment, period_months FROM segments WHERE quarter = $quarter").rows())
    discounted = []
    for segment in segments:
        name = segment.name
        if (name,) in cash_flows:
            origins = cash_flows[name,]["origin"].unique(maintain_order=True).to_list()
            amounts = cash_flow_matrix(cash_flows[name,], origins)
            result = regulation.discount(amounts, curve, periods_per_year=12 // period_months[name])
            output.add(DISCOUNTED_RESERVES, segment=name, origin=origins, best_estimate=result.by_origin)
            output.add_notes(name, *result.notes)
            run_off = result.run_off
        elif segment.reserve == 0:
            run_off = np.zeros(1)
        else:
            message = "Without cash flows it has no discounted reserve, and nor has the book."
            output.add_notes(name, Note("no_cash_flows", message))
            run_off = None
        discounted.append(replace(segment, run_off=run_off))
    return discounted


def _run_offs(segments: Sequence[Provision]) -> Floats:
    """A row for each segment that is discounted, with nil after its last payment."""
    run_offs = [segment.run_off for segment in segments if segment.run_off is not None]
    years = max(map(len, run_offs))
    return np.array([np.pad(run_off, (0, years - len(run_off))) for run_off in run_offs])


def _run_offs_by_line(segments: Sequence[Provision]) -> dict[str, Floats]:
    """Empty unless every segment has a line and is discounted."""
    if any(not segment.line or segment.run_off is None for segment in segments):
        return {}
    by_line: dict[str, Floats] = {}
    for segment, run_off in zip(segments, _run_offs(segments), strict=True):
        line = str(segment.line)
        by_line[line] = by_line.get(line, 0) + run_off
    return by_line


def _with_standard_capital(provision: Provision, segments: Sequence[Provision], valuation: date) -> Provision:
    """`segments` are those that make up the provision."""
    best_estimates = {line: run_off[0] for line, run_off in _run_offs_by_line(segments).items()}
    if not best_estimates:
        return provision
    capital = regulation.standard_formula(best_estimates, valuation=valuation).capital
    return replace(provision, standard_capital=capital)


def _with_risk_adjustment(provision: Provision, confidence: float, output: Output) -> Provision:
    if provision.std_error is None or provision.best_estimate is None:
        return provision
    try:
        adjustment, reached = provision.adjusted(confidence)
    except Refusal as refusal:
        message = f"There is no risk adjustment, since {refusal}."
        output.add_notes(provision.name, Note("no_risk_adjustment", message, "info"))
        return provision
    if adjustment < 0:
        message = (
            f"The risk adjustment is negative: the reserve is so skewed that its mean is above {confidence:.1%} of "
            "the outcomes. Choose a higher confidence."
        )
        output.add_notes(provision.name, Note("negative_risk_adjustment", message))
    if provision.model_range and not adjustment:
        message = (
            f"The risk adjustment is nil: the booked reserve is already enough in {reached:.1%} of the outcomes, "
            f"and {confidence:.1%} is asked for."
        )
        output.add_notes(provision.name, Note("nil_risk_adjustment", message, "info"))
    return replace(provision, risk_adjustment=adjustment, confidence=reached)


@dataclass(frozen=True, eq=False)
class MarginBasis:
    """What the risk margin rests on."""

    run_offs: Floats  # a row for each segment or line
    capital: float | Floats  # the book's, today or in each year
    by_segment: list[float]  # each segment's capital on its own


def _modelled_basis(book: Provision, segments: Sequence[Provision]) -> MarginBasis:
    if book.modelled_capital is None:
        lacking = listing(segment.name for segment in segments if segment.modelled_capital is None) or "the book"
        raise Refusal(f"{lacking} has no modelled capital; list a method with a one-year view, such as mack")
    by_segment = [segment.modelled_capital or 0.0 for segment in segments]
    return MarginBasis(_run_offs(segments), book.modelled_capital, by_segment)


def _standard_basis(segments: Sequence[Provision], valuation: date) -> MarginBasis:
    """A segment counts at today's best estimate; or at its later rise, where early recoveries make that the larger."""
    lacking = listing(segment.name for segment in segments if not segment.line)
    if lacking:
        raise Refusal(f'{lacking} has no line of business; give it one in lines, or set capital = "modelled"')
    by_line = _run_offs_by_line(segments)
    capital = regulation.standard_capital_by_year(by_line, valuation=valuation)
    by_segment = []
    for segment, run_off in zip(segments, _run_offs(segments), strict=True):
        today = max(run_off[0], 0)
        volume = max(today, run_off.max() - today)
        by_segment.append(regulation.standard_formula({str(segment.line): volume}, valuation=valuation).capital)
    return MarginBasis(np.array(list(by_line.values())), capital, by_segment)


def _with_risk_margins(
    quarter: Quarter, book: Provision, segments: Sequence[Provision], output: Output
) -> tuple[Provision, list[Provision]]:
    """The book's margin is stored under both rule sets. The one in force is the book's, and the segments share it."""
    settings = quarter.book.regulation.in_force(quarter.end)
    curve = quarter.book.regulation.curves[quarter.end]
    if settings.capital == "modelled":
        basis = _modelled_basis(book, segments)
        capital_today = book.modelled_capital
    else:
        basis = _standard_basis(segments, quarter.end)
        capital_today = book.standard_capital
    margins = {
        rules: regulation.risk_margin(basis.run_offs, curve, capital=basis.capital, rules=rules, taper=settings.taper)
        for rules in regulation.RULE_SETS
    }
    in_force = settings.rules or regulation.margin_rules(quarter.end)
    applied = margins[in_force]
    shares = regulation.allocate(applied.margin, by=basis.by_segment)

    output.add_notes("regulation", *applied.notes)
    for rules, result in margins.items():
        output.add(
            RISK_MARGINS,
            rules=rules,
            in_force=rules == in_force,
            cost_of_capital=result.cost_of_capital,
            capital=capital_today,
            risk_margin=result.margin,
            confidence=_confidence_level(book, result.margin),
        )
    shared = [replace(segment, risk_margin=share) for segment, share in zip(segments, shares.tolist(), strict=True)]
    return replace(book, risk_margin=applied.margin), shared


def _confidence_level(provision: Provision, margin: float) -> float | None:
    try:
        return provision.confidence_with(margin)
    except Refusal:
        return None
