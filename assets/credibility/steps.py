"""The credibility asset: every study's premiums and structure parameters."""

from actuarial._common import Refusal
from assets.credibility.files import experience, inputs
from assets.credibility.models import Fit, fit_file
from assets.credibility.pages import chapters, headline
from assets.credibility.tables import (
    CREDIBILITY_COEFFICIENTS,
    CREDIBILITY_LINES,
    CREDIBILITY_NODES,
    CREDIBILITY_PARAMETERS,
    CREDIBILITY_PREMIUMS,
    CREDIBILITY_STUDIES,
)
from assets.ingest.sources import SOURCES_STEP
from assets.step import Check, Output, Quarter, Step
from assets.subject import Subject


def review(quarter: Quarter) -> Output:
    output = Output()
    for name, study in quarter.book.credibility.items():
        if study.file:
            output.extend(experience(quarter, name)[1])
    return output


def credibility_premiums(quarter: Quarter) -> Output:
    """Each risk's own experience blended with the collective's, by the model that its study names."""
    fits = [
        Fit(name, study, experience(quarter, name)[0], Output()) for name, study in quarter.book.credibility.items()
    ]
    return Output().extend(*quarter.workers.map(_fitted, fits, "credibility studies"))


def _fitted(fit: Fit) -> Output:
    try:
        fit_file(fit)
    except Refusal as refusal:
        withheld = Output()
        withheld.note("error", fit.name, f"Its credibility premiums are withheld: {refusal}.")
        return withheld
    return fit.output


def _unbalanced(quarter: Quarter) -> list[str]:
    rows = quarter.query("""
        SELECT study, fsum(weight * premium) AS charged, fsum(weight * mean) AS actual
        FROM credibility_premiums JOIN credibility_studies USING (quarter, study)
        WHERE quarter = $quarter AND model IN ('buhlmann_straub', 'buhlmann', 'hierarchical')
        GROUP BY study HAVING abs(charged - actual) > 1e-9 * fsum(weight * abs(mean)) ORDER BY study
    """).rows()
    return [f"The premiums of {study} collect {charged:.10g}, not {actual:.10g}." for study, charged, actual in rows]


_READ = ["sources.stored_as"]
PREMIUMS_STEP = Step(
    "credibility_premiums",
    "credibility",
    credibility_premiums,
    after=[SOURCES_STEP],
    tables=[
        CREDIBILITY_PREMIUMS,
        CREDIBILITY_STUDIES,
        CREDIBILITY_PARAMETERS,
        CREDIBILITY_NODES,
        CREDIBILITY_COEFFICIENTS,
        CREDIBILITY_LINES,
    ],
    checks=[Check("premiums_balance", "On past weights, the linear models collect the actual total.", _unbalanced)],
    lineage=dict.fromkeys(["risk", "weight", "mean", "credibility", "premium", "complement"], _READ),
)
CREDIBILITY = Subject([PREMIUMS_STEP], inputs=inputs, review=review, headline=headline, chapters=chapters)
