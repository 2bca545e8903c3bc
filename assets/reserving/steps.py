"""The reserving assets, in the order of their lineage."""

from assets.reserving.fitting import fit_methods
from assets.reserving.headline import headline
from assets.reserving.pages import chapters
from assets.reserving.review import review
from assets.reserving.selection import selected_reserves
from assets.reserving.tables import (
    ASSUMPTION_TESTS,
    BOOK_TOTALS,
    CASH_FLOWS,
    FACTORS,
    LINK_RATIOS,
    MACK_SIGMAS,
    METHOD_TABLES,
    SELECTIONS,
)
from assets.reserving.totals import book_totals
from assets.step import Output, Quarter, Step
from assets.subject import Subject
from assets.triangles.steps import TRIANGLES_STEP


def reserves(quarter: Quarter) -> Output:
    """Chain ladder under the actuary's choices, Mack's error and tests, and the exposure methods."""
    return fit_methods(quarter, "reserves")


RESERVES_STEP = Step(
    "reserves",
    "reserving",
    reserves,
    after=[TRIANGLES_STEP],
    tables=[*METHOD_TABLES, FACTORS, LINK_RATIOS, MACK_SIGMAS, ASSUMPTION_TESTS],
    lineage={name: ["triangles.value"] for name in ("latest", "paid", "ultimate", "reserve", "ibnr", "std_error")},
)
SELECTED_STEP = Step(
    "selected_reserves",
    "reserving",
    selected_reserves,
    after=[RESERVES_STEP],
    tables=[*METHOD_TABLES, SELECTIONS, CASH_FLOWS],
    lineage={name: [f"reserves.{name}"] for name in ("latest", "paid", "ultimate", "reserve", "ibnr", "std_error")},
)
BOOK_TOTALS_STEP = Step(
    "book_totals",
    "reserving",
    book_totals,
    after=[SELECTED_STEP],
    tables=[BOOK_TOTALS],
    lineage={name: [f"selected_reserves.{name}"] for name in ("paid", "ultimate", "reserve", "std_error")},
)
RESERVING = Subject(
    [RESERVES_STEP, SELECTED_STEP, BOOK_TOTALS_STEP], review=review, headline=headline, chapters=chapters
)
