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
from assets.report.pages.reserving.headline import book_unit
from assets.report.pages.reserving.headline import headline as reserving_headline
from assets.subjects.aggregate.steps import AGGREGATE
from assets.subjects.credibility.steps import CREDIBILITY
from assets.subjects.movements.steps import MOVEMENTS
from assets.subjects.rating.steps import RATING
from assets.subjects.regulation.steps import REGULATION
from assets.subjects.reinsurance.steps import REINSURANCE
from assets.subjects.reserving.steps import RESERVING
from assets.subjects.subject import Subject


@dataclass(frozen=True)
class Part:
    """A subject's pages. Its headline is in the workbook's summary, and `run` prints it."""

    subject: Subject
    chapters: Callable[[Quarter], list[Chapter]]
    headline: Callable[[Quarter], Chapter | None] = lambda quarter: None


RESERVES = Part(RESERVING, reserving.chapters, reserving_headline)
MOVEMENT = Part(MOVEMENTS, movements.chapters, movements.headline)
PROVISIONS = [  # other views of the same claims
    Part(REINSURANCE, large_claims.chapters),
    Part(REINSURANCE, reinsurance.chapters, reinsurance.headline),
    Part(REGULATION, regulation.chapters, regulation.headline),
]
STUDIES = [
    Part(RATING, rating.chapters, rating.headline),
    Part(CREDIBILITY, credibility.chapters, credibility.headline),
    Part(AGGREGATE, aggregate.chapters, aggregate.headline),
]
CONTENTS = [RESERVES, MOVEMENT, *PROVISIONS, *STUDIES]


def headlines(quarter: Quarter, parts: list[Part]) -> list[Chapter]:
    return list(filter(None, (part.headline(quarter) for part in parts)))


def reserving_pages(quarter: Quarter) -> list[Chapter]:
    """The movement, every segment in one table, the largest one by one, and the provisions."""
    pages = [*MOVEMENT.chapters(quarter), *headlines(quarter, [RESERVES]), *RESERVES.chapters(quarter)]
    pages += [chapter for part in PROVISIONS for chapter in part.chapters(quarter)]
    unit = book_unit(quarter)
    return [chapter.in_unit(unit) for chapter in pages]


def study_pages(quarter: Quarter) -> list[Chapter]:
    return [chapter for part in STUDIES for chapter in part.chapters(quarter)]


def appendix(quarter: Quarter) -> list[Chapter]:
    """The controls, whose amounts are exact, and last the statistics."""
    return [*controls.chapters(quarter), *reserving.statistics(quarter), *backtest.newest_backtest(quarter)]
