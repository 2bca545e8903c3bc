"""Projecting one segment, scoring each method's prediction, and summing the scores up by method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from actuarial import Note, Refusal
from actuarial.reserving import (
    LEVELS,
    METHODS,
    Basis,
    GrowthOptions,
    JointResult,
    Projection,
    Reserves,
    RunOff,
    Score,
    Scorecard,
    Segment,
    project,
    score_run_off,
    scorecard,
)
from assets.engine.step import Output
from assets.subjects.reserving.backtest_tables import (
    BACKTEST_DECLINED,
    BACKTEST_FINDINGS,
    BACKTEST_QUANTILES,
    BACKTEST_RESERVES,
    BACKTEST_SCORES,
    BACKTEST_SUMMARY,
)
from assets.subjects.reserving.tables import SELECTED

CURVES = {"loglogistic", "weibull", "growth_average"}
_FIGURES = ("share_seen", "outcome", "expected", "percentile", "crps", "beyond")


@dataclass
class Trial:
    """What a back-test makes of one basis of a segment. Scores and reasons are by method."""

    basis: str
    size: float
    output: Output = field(default_factory=Output)
    scores: dict[str, Score] = field(default_factory=dict)
    declined: dict[str, str] = field(default_factory=dict)


def add_backtest_notes(output: Output, subject: str, *notes: Note) -> None:
    for note in notes:
        output.add(BACKTEST_FINDINGS, severity=note.severity, subject=subject, message=note.message, code=note.code)


def try_segment(pair: tuple[Basis, Segment | None]) -> list[Trial]:
    """Predict from the first alone, and only then look at the second. Each basis has a trial."""
    booked, later = pair
    projection = project(booked.segment, booked.judgement, seed=booked.seed)
    return [_try_basis(replace(booked, name=name), projection, later) for name in booked.segment.bases]


def _try_basis(basis: Basis, projection: Projection, later: Segment | None) -> Trial:
    segment = basis.segment
    keys = {"segment": segment.name, "basis": basis.name}
    has_premium = not np.isnan(segment.premium).any() and segment.premium.any()
    size = segment.premium.sum() if has_premium else np.nansum(np.abs(basis.triangle.diagonal))
    trial = Trial(basis.name, float(size))
    results = {method: result for (name, method), result in projection.results.items() if name == basis.name}
    trial.declined |= {method: reason for (name, method), reason in projection.skipped.items() if name == basis.name}
    if basis.booked and projection.selected:
        results[SELECTED] = projection.selected
    elif basis.booked:
        withheld = next(note for note in projection.notes if note.code == "withheld")
        trial.declined[SELECTED] = withheld.message.removeprefix("The reserve is withheld: ").removesuffix(".")

    has_paid = "paid" in segment.triangles
    for method, result in results.items():
        trial.output.add(
            BACKTEST_RESERVES,
            **keys,
            method=method,
            origin=result.origins,
            latest=result.latest,
            ultimate=result.ultimate,
            reserve=result.reserve if has_paid else None,
            std_error=result.std_error,
        )
        if has_paid and result.total_std_error is not None:
            values = result.quantiles(LEVELS)
            trial.output.add(BACKTEST_QUANTILES, **keys, method=method, probability=LEVELS, value=values)

    if later:
        tested = projection.as_tested() if SELECTED in results else None
        _score(trial, basis, later, results | ({SELECTED: tested} if tested else {}))
    else:
        message = f"It has gained no whole diagonal since {segment.valued_at}, so it is not scored."
        add_backtest_notes(trial.output, segment.name, Note("not_scored", message, "info"))
        trial.declined.clear()
    trial.output.add(BACKTEST_DECLINED, **keys, method=list(trial.declined), reason=list(trial.declined.values()))
    return trial


def _score(trial: Trial, basis: Basis, later: Segment, results: Mapping[str, Reserves]) -> None:
    outcomes = replace(later.triangles[basis.name], elapsed=basis.triangle.elapsed)
    for method, result in results.items():
        rests_on_curves = CURVES.intersection(basis.selected if method == SELECTED else [method])
        try:
            if rests_on_curves and basis.judgement.options(GrowthOptions).tail:
                raise Refusal("with growth.tail, the part of a curve's reserve within the triangle is not known")
            if method == SELECTED and any(_runs_on(results.get(name)) for name in basis.selected):
                raise Refusal("a selected method goes on beyond the triangle by itself; see that method's own score")
            if not trial.size:
                raise Refusal("it has neither premiums nor claims, to measure an error by")
            score = score_run_off(result, basis.triangle, outcomes, basis.choices)
        except Refusal as refusal:
            trial.declined[method] = str(refusal)
            continue
        trial.scores[method] = score
        lower, upper = (None, None) if score.quantiles is None else np.interp([0.05, 0.95], LEVELS, score.quantiles)
        trial.output.add(
            BACKTEST_SCORES,
            segment=basis.segment.name,
            basis=basis.name,
            method=method,
            seen_to=later.valued_at,
            lower=lower,
            upper=upper,
            size=trial.size,
            **{figure: getattr(score, figure) for figure in _FIGURES},
        )
    for note in dict.fromkeys(note for score in trial.scores.values() for note in score.notes):
        led = note if basis.name == "paid" else note.led_by("On incurred")
        add_backtest_notes(trial.output, basis.segment.name, led if basis.booked else led.as_info())


def _runs_on(result: Reserves | None) -> bool:
    if isinstance(result, JointResult):  # the selected reserve is tested without that part
        return False
    return isinstance(result, RunOff) and result.tail is None and result.within_triangle() is not result


def summarise(trials: Sequence[Trial]) -> Output:
    """A row for each basis and method."""
    output = Output()
    for basis in ("paid", "incurred"):
        for name in (SELECTED, *METHODS):
            scored = [trial for trial in trials if trial.basis == basis and name in trial.scores]
            declined = sum(trial.basis == basis and name in trial.declined for trial in trials)
            if scored or declined:
                counts = {"scored": len(scored), "declined": declined}
                output.add(BACKTEST_SUMMARY, basis=basis, method=name, **counts, **_figures(name, scored))
    return output


def _figures(name: str, scored: Sequence[Trial]) -> dict[str, float | None]:
    def card(method: str, trials: Sequence[Trial]) -> Scorecard:
        return scorecard([trial.scores[method] for trial in trials], size=[trial.size for trial in trials])

    if not scored:
        return {"with_range": 0}
    whole = card(name, scored)
    with_mack = [trial for trial in scored if "mack" in trial.scores]
    names = ("with_range", "inside_90", "above_995", "ks_distance", "ks_critical", "crps", "bias")
    base = card("mack", with_mack).crps if with_mack else 0
    return {each: getattr(whole, each) for each in names} | {
        "crps_ratio": card(name, with_mack).crps / base if base else None
    }
