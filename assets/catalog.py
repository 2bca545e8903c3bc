"""Every subject, in the order of a run."""

from assets.engine.tables import SIGNED_TABLES
from assets.report.step import report_subject
from assets.subjects.aggregate.steps import AGGREGATE
from assets.subjects.controls.steps import CONTROLS
from assets.subjects.controls.tables import CLOSING_WARNINGS
from assets.subjects.credibility.steps import CREDIBILITY
from assets.subjects.expenses.steps import EXPENSES
from assets.subjects.ledger.steps import LEDGER
from assets.subjects.movements.steps import MOVEMENTS
from assets.subjects.rating.steps import RATING
from assets.subjects.regulation.steps import REGULATION
from assets.subjects.reinsurance.steps import REINSURANCE
from assets.subjects.reserving.backtest_tables import BACKTEST_TABLES
from assets.subjects.reserving.steps import RESERVING
from assets.subjects.subject import Catalog
from assets.subjects.triangles.steps import TRIANGLES_SUBJECT

_REPORTED = Catalog(
    [
        LEDGER,
        TRIANGLES_SUBJECT,
        CONTROLS,
        RESERVING,
        REINSURANCE,
        EXPENSES,
        MOVEMENTS,
        REGULATION,
        RATING,
        CREDIBILITY,
        AGGREGATE,
    ]
)
CATALOG = Catalog(
    [*_REPORTED.subjects, report_subject(_REPORTED.steps)], [CLOSING_WARNINGS, *SIGNED_TABLES, *BACKTEST_TABLES]
)
