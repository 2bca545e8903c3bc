"""The tables of the controls. Their results are in `findings`."""

from assets.engine.tables import Table

LEDGER_SPANS = Table(
    "ledger_spans",
    "The rows that each file of the ledger has for each segment, at any date.",
    """
    file               TEXT    its path from the book's folder
    segment            TEXT    the line of business
    row_count          BIGINT  those outside the quarter's dates included
    first_transaction  DATE    the date of the earliest row
    last_transaction   DATE    the date of the latest
    """,
)
CONTROL_TOTALS = Table(
    "control_totals",
    "The tie of each segment's latest diagonal to the general ledger.",
    """
    segment         TEXT           a segment or a group; `book` if the file has no segments
    measure         TEXT           `paid`, to date, or `case_reserve`
    general_ledger  DECIMAL(38,6)  as the file of `[controls]` has it
    triangles       DECIMAL(38,6)  on the latest diagonal; null if there is no such triangle
    left_out        DECIMAL(38,6)  on accidents before `accidents_from`, where the general ledger includes them
    difference      DECIMAL(38,6)  the triangles and what is left out, less the general ledger
    ties            BOOLEAN        whether the difference is within the tolerance
    """,
)
CONTINUITY = Table(
    "continuity",
    "Each segment of the previous quarter, and what this quarter's ledger has for it up to that date.",
    """
    previous_quarter  DATE           the latest earlier quarter whose triangles were up to date
    segment           TEXT           under its present name
    is_gone           BOOLEAN        whether it has no triangle now
    paid_then         DECIMAL(38,6)  paid to that date, as the previous quarter had it
    paid_now          DECIMAL(38,6)  the same, as the ledger has it now; null for a ready-made triangle
    """,
)
CLOSING_WARNINGS = Table(
    "closing_warnings",
    "The warnings that a quarter had each time it was closed. Rows are only ever added.",
    """
    entry    BIGINT  that of the close, in `closings`
    code     TEXT    the kind of finding
    subject  TEXT    the segment, study or file
    message  TEXT    what was found
    why      TEXT    the reason for which it was accepted; null if it was left open
    """,
)
