"""The third asset: next year's total loss by share and method, and how far it depends on the claim-size family."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import polars as pl

from actuarial import Note, Refusal
from actuarial.losses import GRID_TOLERANCE, Aggregate, Count, Distribution, aggregate_loss
from actuarial.text import listing
from assets.book.aggregate import AggregateStudy
from assets.engine.step import Output, Quarter
from assets.subjects.aggregate.cautions import beyond_the_data, spread_of_families
from assets.subjects.aggregate.counts import claim_count
from assets.subjects.aggregate.fits import first_infinite, fitted_sizes, title
from assets.subjects.aggregate.samples import finite, if_known, load_sample
from assets.subjects.aggregate.tables import (
    AGGREGATE_BY_FAMILY,
    AGGREGATE_CURVES,
    AGGREGATE_MOMENTS,
    AGGREGATE_RISK,
    CURVE_START,
    PROBABILITIES,
    SEVERITY_FITS,
    TOP,
)

CURVE_POINTS = 100


@dataclass(frozen=True, eq=False)
class TotalLossModel:
    """All that a study's totals are computed from."""

    name: str
    study: AggregateStudy
    count: Count
    loss: Distribution
    seed: tuple[int, ...]
    family: str | None  # the selected one, if sizes are fitted
    rivals: dict[str, Distribution]  # the other families
    observed: Distribution | None


def aggregate_risk(quarter: Quarter) -> Output:
    """Next year's total loss of each study, gross, ceded and net, with VaR and TVaR by each method."""
    output = Output()
    models = []
    selections = dict(quarter.read(SEVERITY_FITS).filter("selected").select("study", "family").rows())
    for name, study in quarter.book.aggregate.items():
        if not study.severity and name not in selections:  # an earlier asset has said why
            continue
        try:
            count = claim_count(quarter, name, output)
        except Refusal as refusal:
            output.add_notes(name, Note("withheld", f"The aggregate loss is withheld: {refusal}.", "error"))
            continue
        family = selections.get(name)
        sizes = fitted_sizes(quarter, name)
        loss = sizes.pop(family) if family else study.stated_severity()
        observed = load_sample(quarter, name).data.empirical() if family else None
        models.append(
            TotalLossModel(name, study, count, loss, quarter.seed("aggregate", name), family, sizes, observed)
        )
    output.extend(*quarter.workers.map(_totals, models, "aggregate loss"))
    by_family = output.frame(AGGREGATE_BY_FAMILY)
    for name in (model.name for model in models if model.family):
        output.add_notes(name, *beyond_the_data(quarter, name), *spread_of_families(quarter, name, by_family))
    return output


def _totals(model: TotalLossModel) -> Output:
    output = Output()
    study = model.study
    name = model.name
    observed = study.shares(model.observed) if model.observed and not model.observed.notes else {}
    skipped = defaultdict(list)
    for share, claim in study.shares(model.loss).items():
        try:
            total = aggregate_loss(model.count, claim, step=study.step, points=study.points)
            assert isinstance(total, Aggregate)
            output.extend(_risk(model, share, "fft", total))
        except Refusal as refusal:
            output.add_notes(name, Note("withheld", f"The {share} aggregate loss is withheld: {refusal}.", "error"))
            continue
        seen = if_known(observed[share].moment, 1) if observed else None
        output.extend(_description(name, share, total, seen and seen * model.count.mean))
        if model.family and TOP in total.errors:
            output.extend(_by_family(name, model.family, share, total))
        for method in dict.fromkeys(method for method in study.methods if method != "fft"):
            try:
                output.extend(_risk(model, share, method, _by_method(model, method, claim)))
            except Refusal as refusal:
                skipped[method, str(refusal)].append(share)
    for (method, reason), shares in skipped.items():
        message = f"The {title(method)} method is skipped for {' and '.join(shares)}: {reason}."
        output.add_notes(name, Note("skipped", message, "warning" if "methods" in study.model_fields_set else "info"))
    moments = output.frame(AGGREGATE_MOMENTS)
    for moment, rest in {
        "mean": "So is its TVaR at every level; its VaR is finite.",
        "variance": "TVaR is finite.",
    }.items():
        which = " and ".join(moments.filter(infinite=moment)["share"])
        if which:
            advice = "If claims have a limit, state it in coverage."
            message = f"The {moment} of the {which} total is infinite. {rest} {advice}"
            output.add_notes(name, Note("infinite_moment", message))
    return output.extend(_rivals(model))


def _rivals(model: TotalLossModel) -> Output:
    output = Output()
    for family, loss in model.rivals.items():
        for share, claim in model.study.shares(loss).items():
            try:
                output.extend(_by_family(model.name, family, share, aggregate_loss(model.count, claim, levels=[TOP])))
            except Refusal as refusal:
                message = f"The {title(family)} gives no {share} total to compare: {refusal}."
                output.add_notes(model.name, Note("skipped", message, "info"))
    return output


def _by_method(model: TotalLossModel, method: str, claim: Distribution) -> Distribution:
    """Each share starts the same random stream, so that the shares of a simulated year are of the same claims."""
    study = model.study
    rng = np.random.default_rng(model.seed)
    total = aggregate_loss(
        model.count, claim, method=method, step=study.step, points=study.points, draws=study.draws, seed=rng
    )
    if isinstance(total, Aggregate) and total.method != method:
        raise Refusal("it is unstable for a binomial count")
    return total


def _risk(model: TotalLossModel, share: str, method: str, total: Distribution) -> Output:
    """The rows of one method. A level beyond a stated grid has none, nor has one that is approximated below 0."""
    output = Output()
    errors = total.errors if isinstance(total, Aggregate) else {}
    rows = total.risk(list(errors) or PROBABILITIES).filter(pl.col("var") >= 0)
    if method == "fft" and isinstance(total, Aggregate):
        beyond = [f"{level:.1%}" for level in PROBABILITIES if level not in errors]
        if beyond:
            message = f"Probability {total.missing_mass:.6g} lies beyond the grid's end, {total.support[-1]:,.6g}"
            message += f", so the {share} VaR at {listing(beyond)} is withheld. Leave step and points out."
            output.add_notes(model.name, Note("short_grid", message, "error"))
        rough = [f"{error:.2%} at {level:.1%}" for level, error in errors.items() if error > GRID_TOLERANCE]
        if rough:
            message = f"With a step of {total.step:.6g}, the {share} VaR or TVaR may be off by {listing(rough)}."
            at_top = errors.get(TOP, 0) > GRID_TOLERANCE
            output.add_notes(model.name, Note("coarse_grid", message, "warning" if at_top else "info"))
    output.add(
        AGGREGATE_RISK,
        rows,
        study=model.name,
        share=share,
        method=method,
        tvar=list(map(finite, rows["tvar"])),
        grid_error=[errors.get(level) for level in rows["probability"]],
        note=_caution(method, total),
    )
    return output


def _caution(method: str, total: Distribution) -> str | None:
    if total.mean == np.inf:
        return "TVaR is infinite, because the mean is."
    if method == "simulation" and total.variance == np.inf:
        return "With an infinite variance, the simulated TVaR settles very slowly, and is usually too low."
    if method == "normal_power" and total.skewness >= 1:
        return f"The skewness is {total.skewness:.3g}, and this approximation is unreliable from 1 up."
    return None


def _description(name: str, share: str, total: Aggregate, burning_cost: float | None) -> Output:
    output = Output()
    keys = {"study": name, "share": share}
    output.add(
        AGGREGATE_MOMENTS,
        **keys,
        mean=finite(total.mean),
        std_dev=finite(total.variance**0.5),
        skewness=finite(total.skewness),
        infinite=first_infinite(mean=total.mean, variance=total.variance, skewness=total.skewness),
        burning_cost=burning_cost,
        step=total.step,
        points=len(total.pmf),
        missing_mass=total.missing_mass,
        missing_mean=max(total.mean_error, 0.0),
    )
    cdf = total.pmf.cumsum().clip(0, 1)
    first, last = np.searchsorted(cdf, [CURVE_START, TOP]).clip(0, len(cdf) - 1)
    stride = max(-((first - last) // CURVE_POINTS), 1)
    points = np.unique(np.arange(first, last + stride, stride).clip(0, len(cdf) - 1))
    output.add(AGGREGATE_CURVES, **keys, amount=total.support[points], probability=cdf[points])
    return output


def _by_family(name: str, family: str, share: str, total: Distribution) -> Output:
    output = Output()
    _, var, tvar = total.risk([TOP]).row(0)
    output.add(
        AGGREGATE_BY_FAMILY, study=name, family=family, share=share, mean=finite(total.mean), var=var, tvar=finite(tvar)
    )
    return output
