"""The assets of large claims and reinsurance."""

from assets.engine.step import Step
from assets.subjects.reinsurance import tables
from assets.subjects.reinsurance.large import large_claims
from assets.subjects.reinsurance.net import net_reserves
from assets.subjects.reinsurance.review import review
from assets.subjects.reserving.steps import BOOK_TOTALS_STEP, SELECTED_STEP
from assets.subjects.subject import Subject

LARGE_CLAIMS_STEP = Step(
    "large_claims",
    "reserving",
    large_claims,
    after=[SELECTED_STEP],
    tables=[tables.LARGE_CLAIMS, tables.CAPPED_TRIANGLES, tables.EXCESS_LOADS, tables.EXCESS_ULTIMATES],
)
NET_STEP = Step(
    "net_reserves",
    "reserving",
    net_reserves,
    after=[BOOK_TOTALS_STEP],
    tables=[
        tables.NET_RESERVES,
        tables.NET_AMOUNTS,
        tables.NET_TRIANGLES,
        tables.NET_CASH_FLOWS,
        tables.TREATIES,
        tables.NET_TOTALS,
        tables.NET_QUANTILES,
        tables.NET_BOOK_TOTALS,
    ],
    lineage={name: ["selected_reserves.reserve"] for name in ("gross", "ceded", "net")},
)
REINSURANCE = Subject([LARGE_CLAIMS_STEP, NET_STEP], review=review)
