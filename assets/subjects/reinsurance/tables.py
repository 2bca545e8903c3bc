"""The tables of large claims and of reinsurance. Those of reinsurance have rows only if the book has a treaty."""

from assets.engine.tables import Table
from assets.subjects.reserving.tables import BASIS_KEYS

_ORIGIN = """
    segment  TEXT  the line of business
    origin   TEXT  the accident period"""
_CELL = """
    segment      TEXT    the line of business
    measure      TEXT    `paid` or `incurred`
    origin       TEXT    the accident period
    development  BIGINT  the period of development, from 1
    age_months   BIGINT  months from the origin's start to the cell's date"""
_SHARES = """
    gross  DOUBLE  before reinsurance
    ceded  DOUBLE  the reinsurers' share
    net    DOUBLE  gross less ceded
"""
_NET_FIGURES = """
    best_estimate  DOUBLE  the net reserve's present value; null without a curve or cash flows
    std_error      DOUBLE  of the net reserve, to ultimate; null under a layer
    capital        DOUBLE  net, for one year at 99.5%; null under a layer
"""

LARGE_CLAIMS = Table(
    "large_claims",
    "The claims that are above their threshold or retention, or were at the start of the quarter. Largest first.",
    f"""{_ORIGIN}
    claim_id        TEXT           as in the ledger
    accident_date   DATE           the day of the accident
    paid            DECIMAL(38,6)  to date
    incurred        DECIMAL(38,6)  with the case reserve
    moved           DECIMAL(38,6)  the change in incurred that was booked in the quarter
    excess          DOUBLE         incurred above the threshold; null without `large`
    ceded_paid      DOUBLE         the reinsurers' share of paid; null if the segment has no treaty
    ceded_incurred  DOUBLE         and of incurred
    """,
)
CAPPED_TRIANGLES = Table(
    "capped_triangles",
    "With `large`: each cumulative cell of `triangles`, split at the threshold claim by claim.",
    f"""{_CELL}
    capped  DOUBLE  each claim up to the threshold
    excess  DOUBLE  the rest
    """,
)
EXCESS_LOADS = Table(
    "excess_loads",
    "With `large`: the excess that each development has added, as a share of the capped ultimate.",
    f"""{BASIS_KEYS}
    development  BIGINT  the period of development, from 1; one beyond the last is the tail
    load         DOUBLE  as measured, even where loads are stated
    """,
)
EXCESS_ULTIMATES = Table(
    "excess_ultimates",
    "With `large`: the two parts of each booked ultimate.",
    f"""{_ORIGIN}
    threshold  DOUBLE  for a claim of this origin
    capped     DOUBLE  the ultimate of the capped claims
    excess     DOUBLE  the excess so far, with its load
    """,
)
NET_RESERVES = Table("net_reserves", "The selected reserve, which is ultimate less paid.", _ORIGIN + _SHARES)
NET_AMOUNTS = Table(
    "net_amounts",
    "The amounts behind `net_reserves`, and its present value.",
    f"""{_ORIGIN}
    amount  TEXT  `paid`, `case_reserves`, `ibnr`, `ultimate` or `best_estimate`, where the book gives it{_SHARES}""",
)
NET_TRIANGLES = Table("net_triangles", "The cumulative cells of the segments that have a treaty.", _CELL + _SHARES)
NET_CASH_FLOWS = Table(
    "net_cash_flows",
    "When the reserve is expected to be paid. Reinsurers are taken to pay in the same period.",
    f"""{_ORIGIN}
    period       BIGINT  as in `cash_flows`
    period_ends  DATE    the last day of that period{_SHARES}""",
)
TREATIES = Table(
    "treaties",
    "Each origin's treaty, and the working of its layer. The layer's columns are null where it has none.",
    f"""{_ORIGIN}
    retention       DOUBLE  of each claim
    layer_limit     DOUBLE  the layer's width; null if it has no limit
    placed          DOUBLE  the share of the layer that is placed
    quota           DOUBLE  the share that is ceded
    treaty_order    TEXT    `layer_first` or `quota_first`, where there are both
    layer_to_date   DOUBLE  the placed layer of the whole claims so far, on the bases of the selected methods
    base            DOUBLE  the ultimate that its load applies to
    load            DOUBLE  still to come in the layer, before `placed`
    layer_ultimate  DOUBLE  of the placed layer, before the quota
    why             TEXT    as the treaty has it
    """,
)
NET_TOTALS = Table(
    "net_totals",
    "Each segment's reserve, and its risk net of reinsurance.",
    f"""
    segment  TEXT  the line of business{_SHARES.rstrip()}{_NET_FIGURES.rstrip()}
    range_mean  DOUBLE  of the net range, under `centre = "model"`; null where that is the net reserve
    """,
)
NET_QUANTILES = Table(
    "net_quantiles",
    "The distribution of a segment's net reserve. No rows under a layer.",
    """
    segment      TEXT    the line of business
    horizon      TEXT    as in `reserve_quantiles`
    probability  DOUBLE  0.005 to 0.995 by 0.005
    value        DOUBLE  the quantile
    """,
)
NET_BOOK_TOTALS = Table(
    "net_book_totals",
    "The segments of `book_totals` together, with their risk diversified. No row if a figure is withheld.",
    _SHARES.rstrip() + _NET_FIGURES,
)
