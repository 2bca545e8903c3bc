"""Every subject, and so every step and table, in the order of a run."""

from assets.aggregate.steps import AGGREGATE
from assets.backtest.pages import BACKTEST
from assets.backtest.tables import BACKTEST_TABLES
from assets.credibility.steps import CREDIBILITY
from assets.ingest.claims import LEDGER
from assets.movements.steps import MOVEMENTS
from assets.rating.steps import RATING
from assets.regulation.steps import REGULATION
from assets.report.step import report_subject
from assets.reserving.steps import RESERVING
from assets.step import Step
from assets.subject import tables_of
from assets.triangles.steps import TRIANGLES_SUBJECT

_REPORTED = [LEDGER, TRIANGLES_SUBJECT, RESERVING, MOVEMENTS, BACKTEST, REGULATION, RATING, CREDIBILITY, AGGREGATE]
SUBJECTS = [*_REPORTED, report_subject(_REPORTED)]
STEPS = [step for subject in SUBJECTS for step in subject.steps]
TABLES = [*tables_of(SUBJECTS), *BACKTEST_TABLES]


def steps_for(group: str) -> list[Step]:
    """A group's steps, with all that they rest on."""
    names = {step.name for step in STEPS if step.group == group}
    for step in reversed(STEPS):
        if step.name in names:
            names |= {earlier.name for earlier in step.after}
    return [step for step in STEPS if step.name in names]
