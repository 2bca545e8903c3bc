"""The parts of the report, in order."""

from collections.abc import Callable
from dataclasses import dataclass

from assets.engine.step import Quarter
from assets.report.blocks import Chapter
from assets.report.pages import backtest, controls, large_claims, movements, regulation, reinsurance
from assets.report.pages.aggregate import chapters as aggregate
from assets.report.pages.credibility import chapters as credibility
from assets.report.pages.rating import chapters as rating
from assets.report.pages.reserving import chapters as reserving
from assets.report.pages.reserving.headline import headline as reserving_headline
from assets.subjects.aggregate.steps import AGGREGATE
from assets.subjects.controls.steps import CONTROLS
from assets.subjects.credibility.steps import CREDIBILITY
from assets.subjects.movements.steps import MOVEMENTS
from assets.subjects.rating.steps import RATING
from assets.subjects.regulation.steps import REGULATION
from assets.subjects.reinsurance.steps import REINSURANCE
from assets.subjects.reserving.steps import RESERVING
from assets.subjects.subject import Subject


@dataclass(frozen=True)
class Part:
    """A subject's pages. Its headline goes on the first page, and `run` prints it."""

    subject: Subject
    chapters: Callable[[Quarter], list[Chapter]]
    headline: Callable[[Quarter], Chapter | None] = lambda quarter: None


CONTENTS = [
    Part(CONTROLS, controls.chapters),
    Part(RESERVING, reserving.chapters, reserving_headline),
    Part(MOVEMENTS, movements.chapters, movements.headline),
    Part(REINSURANCE, large_claims.chapters),
    Part(REINSURANCE, reinsurance.chapters, reinsurance.headline),
    Part(RESERVING, backtest.newest_backtest),
    Part(REGULATION, regulation.chapters, regulation.headline),
    Part(RATING, rating.chapters, rating.headline),
    Part(CREDIBILITY, credibility.chapters, credibility.headline),
    Part(AGGREGATE, aggregate.chapters, aggregate.headline),
]
