"""The ledger's assets."""

from assets.engine.step import Step
from assets.subjects.ledger.fitness import check_fitness
from assets.subjects.ledger.reading import inputs
from assets.subjects.ledger.review import review
from assets.subjects.ledger.sums import ledger_sums
from assets.subjects.ledger.tables import LEDGER_SUMS
from assets.subjects.loading import SOURCES_STEP
from assets.subjects.subject import Subject

LEDGER_SUMS_STEP = Step("ledger_sums", "ingest", ledger_sums, after=[SOURCES_STEP], tables=[LEDGER_SUMS])
LEDGER = Subject(
    [SOURCES_STEP, LEDGER_SUMS_STEP], inputs, lambda quarter: check_fitness(quarter).extend(review(quarter))
)
