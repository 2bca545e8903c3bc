"""The table of claims expenses."""

from assets.engine.tables import Table

CLAIMS_EXPENSES = Table(
    "claims_expenses",
    "The provision for unallocated claims expenses. It is in no other table, and none of it is ceded or discounted.",
    """
    segment          TEXT    the line of business
    provision        DOUBLE  ratio × (work_left × reported + unreported)
    ratio            DOUBLE  of expenses to claims
    method           TEXT    of the ratio: `stated`, `classical` or `kittel`
    years            TEXT    those that it is measured on; null, like the next three, if it is stated
    expenses         DOUBLE  in those years
    claims_paid      DOUBLE  in those years, by all the segments that share the expenses
    claims_incurred  DOUBLE  likewise; for Kittel's ratio only
    work_left        DOUBLE  the share of the work that remains on a reported claim
    reported         DOUBLE  the gross reserve on reported claims
    unreported       DOUBLE  the rest of it
    split            TEXT    what tells them apart: `double_chain_ladder`, `case_reserves` or `none`
    """,
)
