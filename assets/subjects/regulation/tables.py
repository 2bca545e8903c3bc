"""The tables of regulatory figures. All are gross of reinsurance, for segments in the book's total."""

from assets.engine.tables import Table

_FIGURES = """
    reserve           DOUBLE  the selected reserve, undiscounted
    best_estimate     DOUBLE  its present value; null without a curve for the quarter
    standard_capital  DOUBLE  reserve risk by the standard formula; null without a line of business
    modelled_capital  DOUBLE  the selected method's one-year capital at 99.5%, undiscounted
    risk_margin       DOUBLE  the book's margin under the rules in force, or a segment's share of it
    risk_adjustment   DOUBLE  under IFRS 17; null without a standard error
    confidence        DOUBLE  the level of the risk adjustment; where that is nil, the one that the reserve has
"""
PROVISIONS = Table(
    "provisions",
    "Each segment's discounted reserve and margins. Capital and risk adjustment are for the segment on its own.",
    f"""
    segment  TEXT  the line of business
    line     TEXT  its line in the standard formula{_FIGURES}""",
)
PROVISION_TOTALS = Table(
    "provision_totals", "The book's discounted reserve and margins, after diversification.", _FIGURES
)
DISCOUNTED_RESERVES = Table(
    "discounted_reserves",
    "The present value of each origin's expected payments.",
    """
    segment        TEXT    the line of business
    origin         TEXT    the accident period
    best_estimate  DOUBLE  with payments in the middle of each period
    """,
)
RISK_MARGINS = Table(
    "risk_margins",
    "The book's Solvency II risk margin under each rule set. It is partial, as it covers reserve risk alone.",
    """
    rules            TEXT     the regulation: `2015/35` or `2026/269`
    in_force         BOOLEAN  whether it is the one applied to this quarter
    cost_of_capital  DOUBLE   the yearly rate
    capital          DOUBLE   the capital at the valuation, which runs off with the best estimate
    risk_margin      DOUBLE   the margin
    confidence       DOUBLE   the level that it would have as a risk adjustment
    """,
)
RUN_OFF = Table(
    "best_estimate_run_off",
    "The book's best estimate at each later year, which is behind the risk margin.",
    """
    year           BIGINT  whole years after the valuation, from 0
    best_estimate  DOUBLE  the value, at that date, of the payments after it
    """,
)
CLAIMS_DEVELOPMENT = Table(
    "claims_development",
    "Undiscounted triangles by year, shaped like S.19.01, for segments that are valued at their year's end.",
    """
    segment           TEXT    the line of business
    measure           TEXT    `paid` in the year; `case_reserve` at its end; `reserve`, on the last diagonal only
    origin            TEXT    the accident year, or `Prior` for all before the newest fifteen
    development_year  BIGINT  from 0; 15 is the latest year of `Prior`
    amount            DOUBLE  null if unknown
    """,
)
