"""The tables of reserves and the patterns behind them. Amounts are gross of reinsurance and undiscounted."""

from assets.engine.tables import Table

SELECTED = "selected"  # the `method` of the booked figure

BASIS_KEYS = """
    segment  TEXT  the line of business
    basis    TEXT  `paid` or `incurred`"""
METHOD_KEYS = f"""{BASIS_KEYS}
    method   TEXT  the method; `selected` is the booked figure"""
_ORIGIN = """
    origin   TEXT  the accident period"""
_AMOUNTS = """
    latest     DOUBLE  the latest diagonal of the basis
    paid       DOUBLE  paid to date; null if the segment has only an incurred triangle
    ultimate   DOUBLE  the expected cost of accidents up to the valuation
    reserve    DOUBLE  ultimate less paid
    ibnr       DOUBLE  ultimate less incurred; null without case reserves
    std_error  DOUBLE  of the reserve, to ultimate; null if the method gives none
"""

RESERVES = Table("reserves", "Reserves by origin and method.", METHOD_KEYS + _ORIGIN + _AMOUNTS, shared=True)
RESERVE_TOTALS = Table(
    "reserve_totals",
    "Reserves of all origins, by method.",
    f"""{METHOD_KEYS}{_AMOUNTS.rstrip()}
    range_mean  DOUBLE  of the selected range, under `centre = "model"`; null where that is the reserve
    percentile  DOUBLE  of the selected reserve in its range, from 0 to 1; 0.0025 or 0.9975 beyond the quantiles
    """,
    shared=True,
)
RESERVE_QUANTILES = Table(
    "reserve_quantiles",
    "The distribution of a segment's total reserve.",
    f"""{METHOD_KEYS}
    horizon      TEXT    `ultimate`; or `one_year`, of next year's payments plus the closing reserve
    probability  DOUBLE  0.005 to 0.995 by 0.005
    value        DOUBLE  the quantile
    """,
    shared=True,
)
CDR = Table(
    "cdr",
    "The uncertainty of the one-year claims development result, by origin.",
    f"""{METHOD_KEYS}{_ORIGIN}
    std_error  DOUBLE  of the result
    """,
    shared=True,
)
CDR_TOTALS = Table(
    "cdr_totals",
    "The uncertainty of a segment's one-year claims development result.",
    f"""{METHOD_KEYS}
    std_error  DOUBLE  of the result
    capital    DOUBLE  minus its 0.5% quantile; under `centre = "model"`, at least nil
    """,
    shared=True,
)
SKIPPED_METHODS = Table(
    "skipped_methods",
    "The methods that did not suit a segment.",
    f"""{METHOD_KEYS}
    reason  TEXT  why, and the way out
    """,
    shared=True,
)
METHOD_TABLES = [RESERVES, RESERVE_TOTALS, RESERVE_QUANTILES, CDR, CDR_TOTALS, SKIPPED_METHODS]
SIMULATIONS = Table(
    "simulations",
    "What it takes to repeat each simulation.",
    f"""{METHOD_KEYS}
    seed    BIGINT  the book's
    stream  TEXT    the seed that the library was given: the book's, and a number each for the segment and basis
    draws   BIGINT  how many were made
    """,
    shared=True,
)

CDR_RUNOFF = Table(
    "cdr_runoff",
    "Mack's error split into the claims development result of each future year, by origin.",
    f"""{BASIS_KEYS}{_ORIGIN}
    year       BIGINT  after the valuation, from 1
    std_error  DOUBLE  of that year's result; the squares add up to that of Mack's error
    """,
)
CDR_RUNOFF_TOTALS = Table(
    "cdr_runoff_totals",
    "Mack's error of a segment split into the claims development result of each future year.",
    f"""{BASIS_KEYS}
    year       BIGINT  after the valuation, from 1
    std_error  DOUBLE  of that year's result; the squares add up to that of Mack's error
    """,
)
FACTORS = Table(
    "factors",
    "The development pattern. The last row of each is the tail.",
    f"""{BASIS_KEYS}
    development  BIGINT   the one that the factor starts from
    age_months   BIGINT   the age that it starts from
    source       TEXT     `average`, `selected` or `tail`
    average      DOUBLE   the average of the link ratios used
    factor       DOUBLE   the factor applied; null if there is none and no origin needs one
    to_ultimate  DOUBLE   the product of this factor and all later ones
    """,
)
LINK_RATIOS = Table(
    "link_ratios",
    "Each origin's growth from one development to the next.",
    f"""{BASIS_KEYS}{_ORIGIN}
    development  BIGINT   the one that the ratio starts from
    ratio        DOUBLE   null if it starts from zero or a cell is unknown
    used         BOOLEAN  whether the window and the exclusions keep it
    why          TEXT     the reason for an exclusion
    """,
)
MACK_SIGMAS = Table(
    "mack_sigmas",
    "The variation behind Mack's error. With a tail, the last row is the tail's.",
    f"""{BASIS_KEYS}
    development       BIGINT  the one that the factor starts from
    sigma             DOUBLE  Mack's sigma
    factor_std_error  DOUBLE  the standard error of the factor
    sigma_rule        TEXT    how a sigma with too few ratios was found: `mack` or `log_linear`
    """,
)
ASSUMPTION_TESTS = Table(
    "assumption_tests",
    "Mack's tests of the chain-ladder assumptions.",
    f"""{BASIS_KEYS}
    test         TEXT     `calendar_year` or `factor_correlation`
    statistic    DOUBLE   Z or T
    confidence   DOUBLE   that of the range
    lower        DOUBLE   the range of the statistic if the assumption holds
    upper        DOUBLE   its upper end
    significant  BOOLEAN  whether the statistic lies outside it
    """,
)
SELECTIONS = Table(
    "selections",
    "How each origin's booked reserve was chosen.",
    f"""{BASIS_KEYS}{_ORIGIN}
    method        TEXT    the method that gives its reserve; or `weighted`, `held` or `typed`
    range_method  TEXT    the method that gives its range, if any
    scale         DOUBLE  the share of its projected development that is for accidents up to the valuation
    share         DOUBLE  the same share of its projected ultimate; null in a quarter that was run in format 1
    by_methods    DOUBLE  the weighted ultimate of its methods; null if one of them gives none
    held          DOUBLE  the ultimate that `hold` puts in its place, with the accidents since
    typed         DOUBLE  the ultimate that is typed in, which comes before both
    raised_to_floor  DOUBLE  what the floor at case reserves then adds
    adjusted_by      DOUBLE  what the adjustments add to that, which gives the booked ultimate
    """,
)
SELECTION_WEIGHTS = Table(
    "selection_weights",
    "The methods that are selected for each origin.",
    f"""{METHOD_KEYS}{_ORIGIN}
    weight  DOUBLE  those of an origin add up to 1
    """,
)
ADJUSTMENTS = Table(
    "adjustments",
    "The actuary's adjustments that are added at this valuation.",
    f"""
    segment  TEXT    the line of business{_ORIGIN}
    amount   DOUBLE  added to the ultimate
    why      TEXT    the reason
    """,
)
HELD_ULTIMATES = Table(
    "held_ultimates",
    "The ultimates of the earlier quarter that `hold` names.",
    f"""
    segment   TEXT    the line of business{_ORIGIN}
    ultimate  DOUBLE  of the accidents up to that quarter, before its adjustments
    source    TEXT    `booked` as that quarter was run, or `recomputed` if it has not been
    """,
)
CASH_FLOWS = Table(
    "cash_flows",
    "When the selected reserve is expected to be paid.",
    f"""
    segment      TEXT    the line of business{_ORIGIN}
    period       BIGINT  periods of the segment's grain after its valuation, from 1
    period_ends  DATE    the last day of that period
    amount       DOUBLE  the expected payments
    """,
)
GROUP_TOTALS = Table(
    "group_totals",
    "The selected reserve of each group of `[segments]`: those of its segments that are in the book's total.",
    """
    group_name  TEXT    as `groups` has it
    segments    BIGINT  how many segments are in it
    paid        DOUBLE  paid to date; like the other amounts, null if a segment's reserve is withheld
    ultimate    DOUBLE  the expected cost of accidents up to the valuation
    reserve     DOUBLE  ultimate less paid
    std_error   DOUBLE  to ultimate, after diversification; null if a segment has none
    capital     DOUBLE  for one year at 99.5%, after diversification; null if a segment has none
    """,
)
BOOK_TOTALS = Table(
    "book_totals",
    "The selected reserve of all segments that are valued at the quarter's end. No row if one is withheld.",
    """
    segments   BIGINT  how many segments are in it
    paid       DOUBLE  paid to date
    ultimate   DOUBLE  the expected cost of accidents up to the valuation
    reserve    DOUBLE  ultimate less paid
    std_error  DOUBLE  to ultimate, after diversification; null if a segment has none
    capital    DOUBLE  for one year at 99.5%, after diversification; null if a segment has none
    std_error_credit  DOUBLE  the plain sum of the segments' standard errors, less the book's
    capital_credit    DOUBLE  the plain sum of the segments' capital, less the book's
    correlation       DOUBLE  between any two segments; null where the book states it pair by pair
    range_mean        DOUBLE  of the book's range; null where every segment's is centred on its reserve
    percentile        DOUBLE  of the reserve in that range, from 0 to 1; 0.0025 or 0.9975 beyond the quantiles
    """,
)
