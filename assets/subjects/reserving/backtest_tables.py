"""The tables of a back-test. `quarter` is the one predicted from. No run writes them, and no seal covers them."""

from assets.engine.tables import Table

_METHOD = """
    basis    TEXT  `paid` or `incurred`
    method   TEXT  as in `reserves`, with `selected` for the booked reserve"""
_PREDICTION = f"""
    segment  TEXT  the line of business{_METHOD}"""

BACKTESTS = Table(
    "backtests",
    "What each back-test was made from. Here and in the other `backtest_` tables, `quarter` is the one predicted from.",
    """
    seen_to       DATE       the newest diagonal that was compared
    settings      TEXT       book.toml as it stood
    code_version  TEXT       the release, and a hash of its source
    fingerprint   TEXT       a hash of the claims, triangles, premiums, settings and code together
    made_at       TIMESTAMP  in UTC
    """,
)
BACKTEST_RESERVES = Table(
    "backtest_reserves",
    "What each method predicts from the data up to the quarter, by origin.",
    f"""{_PREDICTION}
    origin     TEXT    the accident period
    latest     DOUBLE  the latest diagonal of the basis
    ultimate   DOUBLE  the predicted ultimate
    reserve    DOUBLE  ultimate less paid; null without a paid triangle
    std_error  DOUBLE  null for a method without a range
    """,
)
BACKTEST_QUANTILES = Table(
    "backtest_quantiles",
    "The predicted distribution of each segment's reserve, to ultimate.",
    f"""{_PREDICTION}
    probability  DOUBLE  0.005 to 0.995 by 0.005
    value        DOUBLE  the reserve at that probability
    """,
)
BACKTEST_SCORES = Table(
    "backtest_scores",
    "Each prediction beside the development that followed, over the cells that have since been seen.",
    f"""{_PREDICTION}
    seen_to     DATE    the date of the newest diagonal compared
    share_seen  DOUBLE  of the predicted development; below 1, the prediction for those cells is an approximation
    outcome     DOUBLE  the development in those cells: payments, or the change in incurred
    expected    DOUBLE  the prediction of it
    lower       DOUBLE  its 5th percentile; null for a method without a range
    upper       DOUBLE  its 95th percentile
    percentile  DOUBLE  the outcome's place in the predicted distribution, from 0.0025 to 0.9975
    crps        DOUBLE  the mean pinball loss over the 199 quantiles; half the absolute error without a range
    size        DOUBLE  the premium of all origins or, unless each has one, their claims to date
    beyond      DOUBLE  what followed the last development known at the quarter; it is not in `outcome`
    """,
)
BACKTEST_DECLINED = Table(
    "backtest_declined",
    "The methods that gave no prediction for a segment, or none that can be scored.",
    f"""{_PREDICTION}
    reason  TEXT  why
    """,
)
BACKTEST_SUMMARY = Table(
    "backtest_summary",
    "Each method's scores over all segments. The figures on percentiles count only the segments with a range.",
    f"""{_METHOD}
    scored       BIGINT  the segments scored
    declined     BIGINT  the segments in `backtest_declined`
    with_range   BIGINT  the segments scored that have a range
    inside_90    DOUBLE  the share of outcomes from the 5th to the 95th percentile
    above_995    DOUBLE  the share above the 99.5th
    ks_distance  DOUBLE  the Kolmogorov-Smirnov distance of the percentiles from uniform
    ks_critical  DOUBLE  its 5% critical value, if segments are independent
    crps         DOUBLE  the sum of each CRPS over its segment's size
    crps_ratio   DOUBLE  that sum over Mack's, on the segments that both scored; null without `mack`
    bias         DOUBLE  the mean of expected less outcome, over size: positive where predictions were too high
    """,
)
BACKTEST_FINDINGS = Table(
    "backtest_findings",
    "What a reader of a back-test should know.",
    """
    severity  TEXT  `info` or `warning`
    subject   TEXT  the segment or file
    message   TEXT  what was found
    code      TEXT  the kind of finding, as in `findings`
    """,
)
BACKTEST_TABLES = [
    BACKTESTS,
    BACKTEST_RESERVES,
    BACKTEST_QUANTILES,
    BACKTEST_SCORES,
    BACKTEST_DECLINED,
    BACKTEST_SUMMARY,
    BACKTEST_FINDINGS,
]
