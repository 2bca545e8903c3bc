"""The table of the ledger's sums."""

from assets.engine.tables import Table

LEDGER_SUMS = Table(
    "ledger_sums",
    "The movements of the claims ledger up to the valuation, summed exactly.",
    """
    segment         TEXT           the line of business
    accident_month  DATE           the first day of the accident's month
    booked_in       DATE           the last day of the movement's quarter
    paid            DECIMAL(38,6)  payments less recoveries
    case_reserve    DECIMAL(38,6)  the movement in case reserves; null if the ledger has none
    claim_count     BIGINT         claims first reported; null if the ledger has no `claim_id`
    shared_claims   BIGINT         those of them that also have rows in another segment
    closed_count    BIGINT         claims closed less those reopened; null if they are not counted
    """,
)
