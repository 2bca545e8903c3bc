"""Each model of a file of experience, from the study's rows to the rows of its tables."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from actuarial import Note, Refusal
from actuarial.credibility import (
    Panel,
    buhlmann_straub,
    full_credibility_standard,
    hachemeister,
    hierarchical,
    limited_fluctuation,
    time_varying,
)
from actuarial.text import listing
from assets.book.credibility import CredibilityStudy, Standard
from assets.engine.step import Output
from assets.subjects.credibility.files import numbered
from assets.subjects.credibility.tables import (
    CREDIBILITY_COEFFICIENTS,
    CREDIBILITY_LINES,
    CREDIBILITY_NODES,
    CREDIBILITY_PARAMETERS,
    CREDIBILITY_PREMIUMS,
    CREDIBILITY_STUDIES,
)

PRICED = "priced"  # in place of a period, for the row that a regression prices


@dataclass(frozen=True, eq=False)
class StudyRun:
    """A study on its way to the warehouse."""

    name: str
    study: CredibilityStudy
    rows: pl.DataFrame
    output: Output

    @property
    def estimator(self) -> str | None:
        return self.study.estimator or next(iter(self.study.estimators), None)

    @property
    def controls(self) -> dict[str, Any]:
        return self.study.stated("tolerance", "max_iterations")

    def parameters(self, parameter: str, values: Iterable[float], labels: Sequence[str] | None = None) -> None:
        self.output.add(CREDIBILITY_PARAMETERS, study=self.name, parameter=parameter, label=labels, value=list(values))

    def scalars(self, **values: float) -> None:
        for parameter, value in values.items():
            self.parameters(parameter, [value])

    def finish(self, premiums: pl.DataFrame, complement: object, notes: Sequence[Note], **record: object) -> None:
        self.output.add(CREDIBILITY_PREMIUMS, premiums, study=self.name, complement=complement)
        usual = {"model": self.study.model, "estimator": self.estimator, "iterations": 0, "converged": True}
        self.output.add(CREDIBILITY_STUDIES, study=self.name, **(usual | record))
        self.output.add_notes(self.name, *notes)
        negative = premiums.filter(pl.col("premium") < 0)
        if len(negative):
            message = f"The premium is negative for {listing(negative['risk'])}. Check the data and the model."
            self.output.add_notes(self.name, Note("negative_premium", message))


def fit_file(run: StudyRun) -> None:
    if run.rows.is_empty():
        raise Refusal("no row of its file is kept and lies before the valuation")
    MODELS[run.study.model](run, _panel(run.study, run.rows))


def observations(study: CredibilityStudy, rows: pl.DataFrame) -> pl.DataFrame:
    """The rows with the `ratio` and `weight` that the model sees. A row that is no observation weighs 0."""
    value = pl.col("loss" if "loss" in rows else "ratio").cast(pl.Float64)
    weight = pl.col("weight").fill_null(0) if "weight" in rows else value.is_not_null().cast(pl.Float64)
    ratio = pl.when(weight > 0).then(value / weight if "loss" in rows else value)
    return rows.with_columns(ratio=ratio, weight=weight.sign() if study.model == "buhlmann" else weight)


def _panel(study: CredibilityStudy, rows: pl.DataFrame) -> Panel:
    tree = [*numbered(study, "levels"), "risk"]
    read = partial(Panel.from_long, risk=tree, period="period" if "period" in rows else None, weight="weight")
    if study.model == "buhlmann" or "weight" not in rows or "loss" not in rows:
        panel = read(observations(study, rows), ratio="ratio")
    else:  # the panel says how much loss had no weight
        panel = read(rows.with_columns(pl.col("weight").fill_null(0)), loss="loss")
    names = [*study.levels, "/".join(study.headers("risk")) or "risk"]
    if len(set(names)) < len(names) or panel.labels.is_duplicated().any():
        raise Refusal("its levels must be different columns above the risk, and give each risk a path of its own")
    return replace(panel, risks=panel.risks.rename(dict(zip(tree, names, strict=True))))


def _tree(run: StudyRun, panel: Panel) -> None:
    model = hierarchical if run.study.model == "hierarchical" else buhlmann_straub
    result = model(panel, estimator=str(run.estimator), **run.controls)
    run.scalars(collective_mean=result.collective_mean, within_variance=result.within_variance)
    levels = list(result.between_variances)
    complements = list[pl.Series]()
    run.parameters("between_variance", result.between_variances.values(), levels)
    negative = {level: value for level, value in result.untruncated_variances.items() if value < 0}
    if negative:
        run.parameters("untruncated_variance", negative.values(), list(negative))
    premiums = pl.Series([result.collective_mean])
    for depth, level in enumerate(levels):
        nodes = result.nodes.filter(level=level)
        paths = panel.risks.select(levels[: depth + 1])
        parents = paths.unique(maintain_order=True).select(levels[:depth])
        complements.append(premiums.gather(parents.to_struct().rle_id() if depth else [0] * len(nodes)))
        premiums = nodes["premium"]
        if level != levels[-1]:
            run.output.add(CREDIBILITY_NODES, nodes, study=run.name, node=nodes["risk"], complement=complements[-1])
    record = {"observations": len(panel.ratio), "iterations": result.iterations, "converged": result.converged}
    run.finish(result.premiums, complements[-1], result.notes, **record)


def _regressors(run: StudyRun) -> tuple[pl.DataFrame, str, list[Note]]:
    """A row for each period and then the row to price; that row in words; and warnings."""
    columns = {header: column for column, header in numbered(run.study, "regressors").items()} | {"time": "time"}
    past = run.rows.unique("period").sort("period").with_columns(pl.col("period").cast(pl.String))
    steps = past["time"].diff().drop_nulls()
    if not len(steps):
        raise Refusal("a regression needs several periods")
    priced = run.study.regressors or {"time": past["time"][-1] + steps.min()}
    taken = priced.keys() & {"risk", "period", "ratio", "weight", "individual", "collective", "premium"}
    if taken:
        raise Refusal(f"a regressor cannot be called {listing(sorted(taken))}; rename its column")
    frame = past.select("period", *(pl.col(columns[name]).alias(name) for name in priced))
    words = ", ".join(f"{name} = {value:.10g}" for name, value in priced.items())
    notes = []
    if "time" in priced and not np.allclose(steps, steps[0]):
        message = f"The periods are unevenly spaced, and are taken as the times {listing(past['time'], 12)}."
        notes.append(Note("period_times", message))
    return (
        pl.concat([frame, pl.DataFrame({"period": PRICED, **priced}, frame.schema)]),
        words if run.study.regressors else f"the period after {past['period'][-1]} ({words})",
        notes,
    )


def _regression(run: StudyRun, panel: Panel) -> None:
    regressors, priced, notes = _regressors(run)
    form = run.study.intercept
    result = hachemeister(panel, intercept=form, estimator=run.estimator, regressors=regressors, **run.controls)
    terms = ["intercept", *result.regressors]
    collective = result.lines["collective"][-1]
    pairs = [f"{row}, {column}" for row in terms for column in terms]
    run.scalars(collective_mean=collective, within_variance=result.within_variance)
    run.parameters("collective_coefficient", result.collective_coefficients, terms)
    if form == "origin":
        run.parameters("between_covariance", result.between_covariance.ravel(), pairs)
    else:
        run.parameters("between_variance", np.diag(result.between_covariance), terms)
        run.parameters("barycentre", result.basis[0, 1:], terms[1:])
        run.parameters("regressor_scale", np.diag(result.basis)[1:], terms[1:])
    for parameter, labels, values in (
        ("individual", terms, result.individual_coefficients),
        ("credibility", terms, result.credibility_coefficients),
        ("credibility_matrix", pairs, result.credibility_matrices),
    ):
        keys = pl.DataFrame({"risk": result.risks}).join(
            pl.DataFrame({"label": labels}), how="cross", maintain_order="left_right"
        )
        value = pl.Series(values.ravel(), nan_to_null=True)
        run.output.add(CREDIBILITY_COEFFICIENTS, keys, study=run.name, parameter=parameter, value=value)
    run.output.add(CREDIBILITY_LINES, result.lines, study=run.name)
    record = {"observations": len(panel.ratio), "iterations": result.iterations, "converged": result.converged}
    run.finish(result.premiums, collective, [*notes, *result.notes], priced=priced, **record)


def _time_varying(run: StudyRun, panel: Panel) -> None:
    result = time_varying(panel, **run.study.stated("tau_next", "loss_weight", "target"), **run.controls)
    run.scalars(collective_mean=result.collective_mean, tau_next=result.tau_next)
    run.parameters("tau", result.periods["tau"], panel.periods)
    run.parameters("within_variance", result.periods["sigma2"], panel.periods)
    record = {"observations": len(panel.ratio), "iterations": result.iterations, "converged": result.converged}
    run.finish(result.premiums, result.collective_mean, result.notes, **record)


def _limited_fluctuation(run: StudyRun, panel: Panel) -> None:
    given = run.study.standard
    standard = full_credibility_standard(**given.model_dump()) if isinstance(given, Standard) else given or 0.0
    result = limited_fluctuation(panel, standard=standard, manual_rate=run.study.manual_rate)
    run.scalars(collective_mean=result.collective_mean, standard=standard)
    run.finish(result.premiums, result.collective_mean, result.notes, observations=len(panel.ratio))


MODELS: dict[str, Callable[[StudyRun, Panel], None]] = {
    **dict.fromkeys(["buhlmann_straub", "buhlmann", "hierarchical"], _tree),
    "hachemeister": _regression,
    "time_varying": _time_varying,
    "limited_fluctuation": _limited_fluctuation,
}
