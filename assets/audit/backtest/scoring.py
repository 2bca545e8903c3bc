"""Predicting one case with each of its methods, scoring the predictions, and summing the scores up by method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from actuarial import Refusal
from actuarial.periods import last_day
from actuarial.reserving import Reserves, score_run_off, scorecard, select
from actuarial.reserving._backtest import LEVELS, Score, Scorecard
from assets.engine.step import Output
from assets.subjects.reserving.backtest_tables import (
    BACKTEST_DECLINED,
    BACKTEST_FINDINGS,
    BACKTEST_QUANTILES,
    BACKTEST_RESERVES,
    BACKTEST_SCORES,
    BACKTEST_SUMMARY,
)
from assets.subjects.reserving.cases import Case
from assets.subjects.reserving.fitting import predict
from assets.subjects.reserving.methods import METHODS, method_title, range_method, wanted

SELECTED = "selected"
CURVES = {"loglogistic", "weibull", "growth_average"}


@dataclass
class Trial:
    """What a back-test makes of one case. Scores and reasons are by method."""

    basis: str
    size: float
    output: Output = field(default_factory=Output)
    scores: dict[str, Score] = field(default_factory=dict)
    declined: dict[str, str] = field(default_factory=dict)


def try_case(pair: tuple[Case, Case | None]) -> Trial:
    """Predict from the first case alone, and only then look at the second."""
    case, later = pair
    has_premium = not np.isnan(case.premium).any() and case.premium.any()
    trial = Trial(case.basis, float(case.premium.sum() if has_premium else np.nansum(np.abs(case.to_date[case.basis]))))
    results: dict[str, Reserves] = {}
    for name in wanted(case.settings):
        try:
            results[name] = predict(case, name, Output())
            _add_prediction(trial.output, case, name, results[name], results[name])
        except Refusal as refusal:
            trial.declined[name] = str(refusal)
    lender = range_method(
        case,
        [name for name, result in results.items() if result.total_std_error is not None],
        [name for name, result in results.items() if result.one_year],
    )
    if case.booked and (lacking := [name for name in case.selected if name not in results]):
        trial.declined[SELECTED] = f"{method_title(lacking[0])} is selected, and {trial.declined[lacking[0]]}"
    elif case.booked:
        results[SELECTED] = select([results[name] for name in case.selected])
        _add_prediction(trial.output, case, SELECTED, results[SELECTED], results.get(lender or ""))

    if later:
        _score(trial, case, later, results, lender)
    else:
        message = f"It has gained no whole diagonal since {last_day(case.outline.valued)}, so it is not scored."
        trial.output.add(BACKTEST_FINDINGS, severity="info", subject=case.segment, message=message)
        trial.declined.clear()
    trial.output.add(BACKTEST_DECLINED, **case.keys, method=list(trial.declined), reason=list(trial.declined.values()))
    return trial


def _add_prediction(output: Output, case: Case, method: str, result: Reserves, lender: Reserves | None) -> None:
    """The result's reserves with the lender's range, which is moved to them as a run moves it."""
    keys, has_paid = case.keys | {"method": method}, "paid" in case.to_date
    amounts = {"latest": result.latest, "ultimate": result.ultimate, "reserve": result.reserve if has_paid else None}
    output.add(BACKTEST_RESERVES, **keys, origin=result.origins, std_error=lender and lender.std_error, **amounts)
    if has_paid and lender and lender.total_std_error is not None:
        moved = lender.quantiles(LEVELS) + (result.total_reserve - lender.total_reserve)
        output.add(BACKTEST_QUANTILES, **keys, probability=LEVELS, value=moved)


def _score(trial: Trial, case: Case, later: Case, results: Mapping[str, Reserves], lender: str | None) -> None:
    for name, result in results.items():
        try:
            if case.settings.growth.tail and CURVES & {*(case.selected if name == SELECTED else [name])}:
                raise Refusal("with growth.tail, the part of a curve's reserve within the triangle is not known")
            if not trial.size:
                raise Refusal("it has neither premiums nor claims, to measure an error by")
            score = score_run_off(result, case.triangle, later.triangle, case.choices)
        except Refusal as refusal:
            trial.declined[name] = str(refusal)
            continue
        if name == SELECTED and (lent := trial.scores.get(lender or "")) and lent.quantiles is not None:
            score = replace(score, quantiles=lent.quantiles + (score.expected - lent.expected))
        trial.scores[name] = score
        lower, upper = (None, None) if score.quantiles is None else np.interp([0.05, 0.95], LEVELS, score.quantiles)
        figures = ("share_seen", "outcome", "expected", "percentile", "crps", "beyond")
        trial.output.add(
            BACKTEST_SCORES,
            **case.keys,
            **{figure: getattr(score, figure) for figure in figures},
            method=name,
            seen_to=last_day(later.outline.valued),
            lower=lower,
            upper=upper,
            size=trial.size,
        )
    basis = "" if case.basis == "paid" else "On incurred: "
    notes = dict.fromkeys(basis + note for score in trial.scores.values() for note in score.notes)
    trial.output.add(BACKTEST_FINDINGS, severity=case.severity, subject=case.segment, message=list(notes))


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
    whole, with_mack = card(name, scored), [trial for trial in scored if "mack" in trial.scores]
    names = ("with_range", "inside_90", "above_995", "ks_distance", "ks_critical", "crps", "bias")
    base = card("mack", with_mack).crps if with_mack else 0
    return {each: getattr(whole, each) for each in names} | {
        "crps_ratio": card(name, with_mack).crps / base if base else None
    }
