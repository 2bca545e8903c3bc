"""A study's modelled means, held against its losses, those losses at ultimate, and its rating study."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from actuarial import Note, Refusal
from actuarial.losses import Count, Distribution, Losses, burning_cost_range
from assets.book.aggregate import AggregateStudy
from assets.engine.step import Quarter
from assets.subjects.aggregate.cautions import figure_text
from assets.subjects.aggregate.fits import title
from assets.subjects.aggregate.samples import FEW_LOSSES, LossSample, if_known, load_sample
from assets.subjects.ledger.rows import ledger_columns
from assets.subjects.rating.tables import RATING_FORECASTS

IMMATERIAL = 0.02  # a gap from the burning cost, however many the losses
MUCH_DEVELOPMENT = 0.1  # of a layer's burning cost


def against_experience(
    study: AggregateStudy, sample: LossSample, count: Count, family: str, loss: Distribution
) -> Iterator[Note]:
    """Where the gross or the ceded mean lies outside the sampling error of its burning cost."""
    observed = sample.data.empirical()
    if observed.notes or not count.mean:
        return
    for share in ("gross", "ceded") if study.layer else ("gross",):
        terms = partial(_paid, study, share)
        mean = count.mean * terms(loss).mean
        low, high = count.mean * np.array(burning_cost_range(sample.data, loss, terms))
        seen = if_known(terms(observed).moment, 1)
        if low <= mean <= high or (seen and abs(mean / (count.mean * seen) - 1) < IMMATERIAL):
            continue
        side = "below" if mean < low else "above"
        before = " before annual terms" if share == "ceded" and study.annual_layer() else ""
        cost = "" if seen is None else f" of {figure_text(count.mean * seen)}"
        span = f"{figure_text(low)} to {figure_text(high)}" if high < np.inf else f"{figure_text(low)} or more"
        advice = "Try another threshold or body." if family.startswith("spliced") else 'Try selected = "spliced".'
        message = (
            f"The {share} mean{before} is {figure_text(mean)} by the {title(family)}, {side} the "
            f"burning cost{cost}. With their sampling error, the losses support {span}."
        )
        yield Note("burning_cost", f"{message} {advice}")


def _paid(study: AggregateStudy, share: str, loss: Distribution) -> Distribution:
    return study.shares(loss)[share]


def against_ultimates(quarter: Quarter, name: str, sample: LossSample) -> Iterator[Note]:
    """Where a layer on a ledger that is not developed would cost much more if it were."""
    study = quarter.book.aggregate[name]
    if not (study.segment and study.layer) or study.develop or sample.data.count < FEW_LOSSES:
        return
    if "case_reserve" not in ledger_columns(quarter):
        return
    try:
        developed = load_sample(quarter, name, develop=True)
        to_date, ultimate = (_ceded_a_claim(study, each) for each in (sample, developed))
    except Refusal:  # too young a ledger, or a layer that censoring hides
        return
    if to_date and ultimate > (1 + MUCH_DEVELOPMENT) * to_date:
        message = f"Developed to ultimate, the claims would cost the layer {ultimate / to_date - 1:.0%} more."
        yield Note("undeveloped_claims", f"{message} Set develop = true.")


def _ceded_a_claim(study: AggregateStudy, sample: LossSample) -> float:
    """Claims that are not fitted count too, since development changes which they are."""
    share_used = sample.data.count / float(sample.rows["count"].sum())
    return share_used * _paid(study, "ceded", sample.data.empirical()).mean


def against_rating(
    quarter: Quarter, study: AggregateStudy, sample: LossSample, count: Count, loss: Distribution
) -> Iterator[Note]:
    """Where a ledger study and its rating study expect different totals of the same claims, from the ground up."""
    forecasts = quarter.read(RATING_FORECASTS).filter(study=study.rating, segment=study.segment)
    if not study.segment or study.censored_at or forecasts.is_empty() or not forecasts["expected_cost"][0]:
        return
    expected = forecasts["expected_cost"][0]
    sizes = sample.rows["size"].to_numpy().clip(0)
    weights = sample.rows["count"].to_numpy()
    left_out = (sizes * weights)[~sample.rows["used"].to_numpy()].sum()
    mean = count.mean * (loss.mean + left_out / sample.data.count)
    claims = Losses(sizes, weights=weights)
    seen = claims.empirical()
    low, high = expected * np.array(burning_cost_range(claims, seen)) / seen.mean
    if low <= mean <= high or abs(mean / expected - 1) < IMMATERIAL:
        return
    rating = quarter.book.rating[study.rating]
    if rating.develop and not study.develop:
        advice = (
            "That study develops its claims and this one does not, which matters most in a layer: set develop = true."
        )
    else:
        advice = "Compare their develop, inflation and accident dates, and the fit of the family."
    small = ", with the losses below truncation," if left_out else ""
    message = (
        f'The mean from the ground up{small} is {figure_text(mean)}, but the rating study "{study.rating}" expects '
        f"{figure_text(expected)} of the same claims. Sampling error would allow {figure_text(low)} to "
        f"{figure_text(high)}."
    )
    yield Note("burning_cost", f"{message} {advice}")
