"""The tables that compare a quarter with an earlier one."""

from assets.engine.tables import Table

STEP_TITLES = {
    "opening": "Opening reserve",
    "payments": "Payments",
    "restated_data": "Restated past data",
    "experience": "Experience",
    "changed_judgement": "Changed judgement",
    "new_accidents": "New accidents",
    "scope": "Joined or left",
    "not_analysed": "Not analysed",
    "closing": "Closing reserve",
}
EXPLAINED = ("payments", "restated_data", "experience", "changed_judgement", "new_accidents")
OCCASIONAL = ("scope", "not_analysed")  # the steps that have a row only where they apply

MOVEMENTS_TABLE = Table(
    "movements",
    "Why the selected reserve moved. A segment's `opening` and its signed steps add up exactly to its `closing`.",
    f"""
    segment          TEXT           the line of business
    step             TEXT           {", ".join(f"`{step}`" for step in STEP_TITLES)}
    amount           DECIMAL(38,6)  a positive step raises the reserve
    position         BIGINT         the step's place in that order, from 1
    opening_quarter  DATE           the quarter compared with
    """,
)
ACTUAL_VS_EXPECTED = Table(
    "actual_vs_expected",
    "Payments since the opening quarter on the accidents it knew of, against the cash flows stored then.",
    """
    segment          TEXT           the line of business
    origin           TEXT           the accident period, at the opening quarter's grain
    expected         DOUBLE         the opening reserve's cash flows up to this valuation
    actual           DECIMAL(38,6)  what was paid
    year_share       DOUBLE         the share taken of a year's cash flow; null if only whole periods have passed
    opening_quarter  DATE           the quarter compared with
    """,
)
COMPARISONS = Table(
    "comparisons",
    "The earlier quarter behind `movements` and `actual_vs_expected`. No row if there was none.",
    """
    opening_quarter      DATE  the latest earlier quarter whose selected reserves were up to date
    opening_fingerprint  TEXT  its fingerprint then; if it has another now, the comparison is stale
    """,
)
