"""A study's number of losses next year: stated, from a rating study, or averaged over three models of past counts."""

from collections.abc import Iterator

import numpy as np

from actuarial import Note, Refusal
from actuarial.losses import Count, average_claim_counts
from assets.book.aggregate import AggregateStudy, Frequency
from assets.engine.step import Output, Quarter
from assets.subjects.aggregate.fits import title
from assets.subjects.aggregate.tables import CLAIM_FREQUENCIES, COUNT_MODELS, LOSS_SAMPLES
from assets.subjects.rating.policies import claims_source
from assets.subjects.rating.tables import RATING_FORECASTS

FEW_YEARS = 5


def claim_count(quarter: Quarter, name: str, output: Output) -> Count:
    """The count, whose rows and findings are added to `output`."""
    study = quarter.book.aggregate[name]
    if study.rating:
        count, basis = _from_rating(quarter, name, output)
    elif study.frequency.family:
        parameters = ", ".join(f"{key} {value:,.10g}" for key, value in study.frequency.stated().items())
        count = study.frequency.count()
        basis = f"as stated: {title(study.frequency.family)} with {parameters}"
    else:
        count, basis = _from_past_counts(name, study.frequency, output)
    output.add(CLAIM_FREQUENCIES, study=name, mean=count.mean, variance=count.variance, basis=basis)
    return count


def _from_rating(quarter: Quarter, name: str, output: Output) -> tuple[Count, str]:
    study = quarter.book.aggregate[name]
    forecasts = quarter.read(RATING_FORECASTS).filter(study=study.rating)
    if forecasts.is_empty():
        raise Refusal(f'the rating study "{study.rating}" gives no expected count for next year')
    segment, exposure, claims, source = forecasts.select("segment", "exposure", "expected_claims", "basis").row(0)
    basis = f'from the rating study "{study.rating}", which expects {claims:,.2f} on an exposure of {exposure:,.0f}'
    output.add_notes(name, *_count_mismatches(quarter, study, segment, source))
    sample = quarter.read(LOSS_SAMPLES).filter(study=name)
    for used, left, point in sample.select("losses", "left_out", "truncation").rows():
        claims *= used / (used + left)
        if left:
            basis += f", times the {used / (used + left):.2%} of claims that are fitted"
        if study.place and point:
            message = "The rating study is taken to count only such losses as the file could hold."
            advice = "If it counts smaller ones that the file lacks, the totals are too high: state a frequency."
            output.add_notes(name, Note("count_mismatch", f"{message} {advice}"))
    return study.frequency.count(mean=claims), f"{title(study.frequency.family or '')}, {basis}"


def _count_mismatches(quarter: Quarter, study: AggregateStudy, segment: str | None, basis: str) -> Iterator[Note]:
    """Where the rating study's count may not be that of one year of these claims."""
    place = f"[rating.{study.rating}]"
    if basis == "all_rows":
        message = (
            "The policies have no dates, so all their exposure is taken as one year's. If they span several years, "
            f"the totals are too high: state next_exposure in {place}."
        )
        yield Note("count_mismatch", message)
    if study.develop and claims_source(quarter) == "ledger" and not quarter.book.rating[study.rating].develop:
        message = (
            f"The sizes are developed, but the count lacks claims not yet reported: set develop = true in {place}."
        )
        yield Note("count_mismatch", message)
    if study.segment and segment and segment != study.segment:
        message = f'The sizes are those of "{study.segment}", but the rating study counts claims of "{segment}".'
        yield Note("count_mismatch", message)
    elif study.segment and not segment and claims_source(quarter) == "ledger":
        message = (
            f'The sizes are those of "{study.segment}", but the rating study counts the claims of several segments, '
            f"so the totals are too high: state segment in {place}."
        )
        yield Note("count_mismatch", message)


def _from_past_counts(name: str, past: Frequency, output: Output) -> tuple[Count, str]:
    average = average_claim_counts(np.bincount(past.history) if past.history else past.policies_by_claims or [])
    seen = average.policies.sum()
    unit = "years" if past.history else "policies"
    exposure = past.exposure or (1 if past.history else seen)
    output.add(
        COUNT_MODELS,
        study=name,
        model=list(average.weights),
        log_evidence=list(average.log_evidence.values()),
        weight=list(average.weights.values()),
        dispersion=list(average.dispersion.values()),
    )
    if seen < FEW_YEARS:
        message = (
            f"The counts of {seen:.0f} {unit} say little about how much next year's may vary. Add more, or state a "
            "frequency."
        )
        output.add_notes(name, Note("thin_data", message))
    basis = f"from {seen:,.0f} {unit}, allowing for the error of the estimates, for an exposure of {exposure:,.10g}"
    return average.predict(exposure), f"negative binomial, {basis}"
