"""The tables of triangles and their origins."""

from assets.engine.tables import Table

_CELLS = """
    segment      TEXT           the line of business
    measure      TEXT           `paid`, `incurred`, `claim_count` (reported) or `closed_count`
    origin       TEXT           the accident period: `1996`, `1996H2`, `1996Q4`, `1996-12`, or `1995-07/1996-06`
    development  BIGINT         the period of development, from 1
    age_months   BIGINT         months from the origin's start to the cell's date
    value        DECIMAL(38,6)  cumulative; null if unknown. A future cell has no row
"""
TRIANGLES = Table("triangles", "Cumulative amounts and counts, cut at the valuation's anniversaries.", _CELLS)
SAME_MONTHS = Table(
    "same_months_triangles",
    "For a valuation inside a year: the triangles of only those accident months that the newest origin has had.",
    _CELLS,
)
INTERIM_CELLS = Table(
    "interim_cells",
    "The cells of a ready-made triangle that lie between the valuation's anniversaries.",
    """
    segment     TEXT           the line of business
    measure     TEXT           as in `triangles`
    origin      TEXT           the accident period
    age_months  BIGINT         months from the origin's start to the cell's date
    value       DECIMAL(38,6)  cumulative
    """,
)
SEGMENTS = Table(
    "segments",
    "The segments that have a triangle.",
    """
    segment           TEXT    the line of business
    section           TEXT    the section of book.toml that gives it
    valued_at         DATE    the date of its latest diagonal; the next quarter-end, if its quarters end off them
    period_months     BIGINT  the length of an origin: 12, 6, 3 or 1
    first_age_months  BIGINT  the age at development 1
    """,
)
ORIGINS = Table(
    "origins",
    "Each segment's origins, oldest first.",
    """
    segment  TEXT           the line of business
    origin   TEXT           the accident period
    starts   DATE           its first day; null if the origin is a mere label
    ends     DATE           its last day
    reached  BIGINT         the periods from its start to the latest diagonal
    premium  DECIMAL(38,6)  earned up to the valuation; null if not given
    """,
)
CLAIM_AMOUNTS = Table(
    "claim_amounts",
    "For a threshold or a layer: each claim's cumulative amounts, in every quarter in which it moved above a floor.",
    """
    segment          TEXT           the line of business
    claim_id         TEXT           a claim is the rows of one id, segment and accident date
    accident_date    DATE           the day of the accident
    booked_in        DATE           the last day of the quarter in which it moved
    paid_before      DECIMAL(38,6)  paid to the start of that quarter
    paid             DECIMAL(38,6)  paid to its end
    incurred_before  DECIMAL(38,6)  with the case reserve, at its start
    incurred         DECIMAL(38,6)  and at its end
    """,
)
CLAIM_FLOORS = Table(
    "claim_floors",
    "The segments that `claim_amounts` covers.",
    """
    segment  TEXT    the line of business
    above    DOUBLE  a row is kept if one of its amounts is above this, which is below every threshold and retention
    """,
)
