"""The third asset: next year's total loss by share and method, and how far it depends on the claim-size family."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import polars as pl

from actuarial import Note, Refusal
from actuarial.losses import GRID_TOLERANCE, Aggregate, Distribution, aggregate_loss
from actuarial.text import listing
from assets.engine.step import Output, Quarter
from assets.subjects.aggregate.burning import against_experience, against_rating, against_ultimates
from assets.subjects.aggregate.cautions import beyond_the_data, spread_of_families
from assets.subjects.aggregate.counts import claim_count
from assets.subjects.aggregate.fits import first_infinite, fitted_sizes, title
from assets.subjects.aggregate.layers import price_and_net
from assets.subjects.aggregate.model import TotalLossModel
from assets.subjects.aggregate.samples import finite, load_sample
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
        observed = None
        if family:
            sample = load_sample(quarter, name)
            observed = sample.data.empirical()
            output.add_notes(name, *against_experience(study, sample, count, family, loss))
            output.add_notes(name, *against_ultimates(quarter, name, sample))
            output.add_notes(name, *against_rating(quarter, study, sample, count, loss))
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
    layer = study.annual_layer()
    skipped = defaultdict(list)
    for share in model.shares(model.loss):
        try:
            total = model.total(model.loss, share, step=study.step, points=study.points)
            output.extend(_risk(model, share, "fft", total))
        except Refusal as refusal:
            output.add_notes(name, Note("withheld", f"The {share} aggregate loss is withheld: {refusal}.", "error"))
            continue
        output.extend(_description(name, share, total, model.burning_cost(share)))
        if model.family and TOP in total.errors:
            output.extend(_by_family(name, model.family, share, total))
        if layer and share == "ceded":
            output.extend(price_and_net(model, layer, total))
        for method in dict.fromkeys(method for method in study.methods if method != "fft"):
            try:
                for own, result in _by_method(model, method, share).items():
                    output.extend(_risk(model, own, method, result))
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
        for share in model.shares(loss):
            try:
                output.extend(_by_family(model.name, family, share, model.total(loss, share, levels=[TOP])))
            except Refusal as refusal:
                message = f"The {title(family)} gives no {share} total to compare: {refusal}."
                output.add_notes(model.name, Note("skipped", message, "info"))
    return output


def _by_method(model: TotalLossModel, method: str, share: str) -> Mapping[str, Distribution]:
    """Each share starts the same random stream, so that the shares of a simulated year are of the same claims."""
    study = model.study
    rng = np.random.default_rng(model.seed)
    claims = study.shares(model.loss)
    layer = study.annual_layer()
    if layer and share == "ceded":
        if method != "simulation":
            raise Refusal("only the FFT and simulation apply the layer's annual terms")
        return layer.simulate(model.count, claims["gross"], draws=study.draws, seed=rng)
    total = aggregate_loss(
        model.count, claims[share], method=method, step=study.step, points=study.points, draws=study.draws, seed=rng
    )
    if isinstance(total, Aggregate) and total.method != method:
        raise Refusal("it is unstable for a binomial count")
    return {share: total}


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
