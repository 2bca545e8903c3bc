"""The credibility asset: every study's premiums and structure parameters."""

from collections.abc import Callable
from functools import partial

from actuarial import Note, Refusal
from assets.engine.step import Check, Output, Quarter, Step
from assets.subjects.credibility.chain import fit_chain, policies, review_chain
from assets.subjects.credibility.files import experience, inputs
from assets.subjects.credibility.models import StudyRun, fit_file
from assets.subjects.credibility.tables import (
    CREDIBILITY_COEFFICIENTS,
    CREDIBILITY_LINES,
    CREDIBILITY_NODES,
    CREDIBILITY_PARAMETERS,
    CREDIBILITY_PREMIUMS,
    CREDIBILITY_RELATIVITIES,
    CREDIBILITY_STUDIES,
)
from assets.subjects.loading import SOURCES_STEP
from assets.subjects.rating.steps import RELATIVITIES_STEP
from assets.subjects.subject import Subject


def review(quarter: Quarter) -> Output:
    output = Output()
    for name, study in quarter.book.credibility.items():
        if study.rating:
            review_chain(quarter.book, name)
        else:
            output.extend(experience(quarter, name)[1])
    return output


def credibility_premiums(quarter: Quarter) -> Output:
    """Each risk's own experience blended with the collective's, from a file or on top of a rating study's GLM."""
    output = Output()
    work = list[tuple[Callable[[StudyRun], None], StudyRun]]()
    for name, study in quarter.book.credibility.items():
        try:
            rows = policies(quarter, study) if study.rating else experience(quarter, name)[0]
        except Refusal as refusal:
            output.extend(_withheld(name, refusal))
        else:
            model = partial(fit_chain, quarter.book.rating[study.rating]) if study.rating else fit_file
            work.append((model, StudyRun(name, study, rows, Output())))
    return output.extend(*quarter.workers.map(_fitted, work, "credibility studies"))


def _fitted(work: tuple[Callable[[StudyRun], None], StudyRun]) -> Output:
    model, run = work
    try:
        model(run)
    except Refusal as refusal:
        return _withheld(run.name, refusal)
    return run.output


def _withheld(name: str, refusal: Refusal) -> Output:
    output = Output()
    output.add_notes(name, Note("withheld", f"Its credibility premiums are withheld: {refusal}.", "error"))
    return output


def _unbalanced(quarter: Quarter) -> list[str]:
    rows = quarter.query("""
        SELECT study, fsum(weight * premium) AS charged, fsum(weight * mean) AS actual
        FROM credibility_premiums JOIN credibility_studies USING (quarter, study)
        WHERE quarter = $quarter AND model IN ('buhlmann_straub', 'buhlmann', 'hierarchical')
        GROUP BY study HAVING abs(charged - actual) > 1e-9 * fsum(weight * abs(mean)) ORDER BY study
    """).rows()
    return [f"The premiums of {study} collect {charged:.10g}, not {actual:.10g}." for study, charged, actual in rows]


_STORED = "sources.stored_as"
_GLM = "relativities.relativity"
PREMIUMS_STEP = Step(
    "credibility_premiums",
    "credibility",
    credibility_premiums,
    after=[SOURCES_STEP, RELATIVITIES_STEP],
    tables=[
        CREDIBILITY_PREMIUMS,
        CREDIBILITY_STUDIES,
        CREDIBILITY_PARAMETERS,
        CREDIBILITY_NODES,
        CREDIBILITY_COEFFICIENTS,
        CREDIBILITY_LINES,
        CREDIBILITY_RELATIVITIES,
    ],
    checks=[Check("premiums_balance", "On past weights, the linear models collect the actual total.", _unbalanced)],
    lineage={
        "risk": [_STORED],
        "complement": [_STORED],
        **{name: [_STORED, _GLM] for name in ("weight", "mean", "credibility", "premium")},
    },
)
CREDIBILITY = Subject([PREMIUMS_STEP], inputs=inputs, review=review)
