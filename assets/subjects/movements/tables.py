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
NET_STEP_TITLES = {
    **{step: title for step, title in STEP_TITLES.items() if step != "closing"},
    "changed_treaties": "Changed treaties",
    "closing": STEP_TITLES["closing"],
}
EXPLAINED = ("payments", "restated_data", "experience", "changed_judgement", "new_accidents")
POSITIONS = {step: position for position, step in enumerate(STEP_TITLES, 1)}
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
MOVEMENTS_BY_ORIGIN = Table(
    "movements_by_origin",
    "The steps of `movements` for each origin. Over a segment's origins they add up exactly to its steps.",
    """
    segment          TEXT           the line of business
    origin           TEXT           the accident period; after a change of grain, those of both grains
    accident_year    TEXT           `prior` if the origin had ended by the book's last year-end; else `current`
    step             TEXT           as in `movements`
    amount           DECIMAL(38,6)  a positive step raises the reserve
    position         BIGINT         as in `movements`
    opening_quarter  DATE           the quarter compared with
    """,
)
JUDGEMENT_CHANGES = Table(
    "judgement_changes",
    "The step `changed_judgement`, key by key. A segment's lines add up exactly to it.",
    """
    segment          TEXT           the line of business
    key              TEXT           such as `selected` or `paid.tail`; null for the remainder
    kind             TEXT           `changed`, `moved` (in meaning only), `hold_started`, `hold_released`, `remainder`
    old_value        TEXT           at the opening quarter; null if it had none
    new_value        TEXT           at this one
    why              TEXT           that of the table which states the key, and of any new entries in it
    amount           DECIMAL(38,6)  its effect, after the lines before it
    position         BIGINT         the line's place in the segment, from 1
    opening_quarter  DATE           the quarter compared with
    """,
)
MOVEMENT_PROJECTIONS = Table(
    "movement_projections",
    "The two booked reserves as the movement projects them again, for `movements_tie`. No row just after a merger.",
    """
    segment          TEXT           the line of business
    opening          DECIMAL(38,6)  from the opening data and judgement
    closing          DECIMAL(38,6)  that, with the steps from the data and the effect of each changed key
    opening_quarter  DATE           the quarter compared with
    """,
)
MOVEMENT_PAYMENTS = Table(
    "movement_payments",
    "All payments since the opening quarter. The first four amounts add up exactly to `closing_paid`.",
    """
    segment               TEXT           the line of business
    opening_paid          DECIMAL(38,6)  paid to date, as the opening quarter had it
    restated              DECIMAL(38,6)  back-dated rows, and other changes to what was paid by then
    on_earlier_accidents  DECIMAL(38,6)  paid since, on the accidents up to then
    on_new_accidents      DECIMAL(38,6)  paid since, on later ones
    closing_paid          DECIMAL(38,6)  paid to date
    opening_quarter       DATE           the quarter compared with
    """,
)
INCURRED_VS_EXPECTED = Table(
    "incurred_vs_expected",
    "The change in incurred amounts since the opening quarter on the accidents it knew of, against the expected.",
    """
    segment          TEXT           the line of business
    origin           TEXT           the accident period, at the opening quarter's grain
    expected         DOUBLE         the part of the opening IBNR that the incurred pattern puts in these months
    actual           DECIMAL(38,6)  payments, and the change in case reserves
    year_share       DOUBLE         the share taken of a year's development; null if only whole periods have passed
    opening_quarter  DATE           the quarter compared with
    """,
)
YEAR_TO_DATE = Table(
    "year_to_date",
    "The stored movements since the book's last year-end, added up. `opening` and the steps add up to `closing`.",
    """
    segment          TEXT           the line of business, under its present name
    step             TEXT           as in `movements`
    amount           DECIMAL(38,6)  of all origins
    prior_years      DECIMAL(38,6)  of the earlier accident years; null if a quarter was stored without its origins
    current_year     DECIMAL(38,6)  of the present one; null likewise
    position         BIGINT         as in `movements`
    opening_quarter  DATE           the year-end; or a later quarter, if the movements up to that one are missing
    """,
)
YEAR_TO_DATE_QUARTERS = Table(
    "year_to_date_quarters",
    "The movements that `year_to_date` adds up, oldest first.",
    """
    closing_quarter      DATE  the quarter that stored the movement
    opening_quarter      DATE  the one that it starts from
    opening_fingerprint  TEXT  that one's fingerprint; if it has another now, the year to date is stale
    """,
)
NET_MOVEMENTS = Table(
    "net_movements",
    "The steps of `movements`, gross, ceded and net. Each column adds up exactly. No rows unless there is a treaty.",
    """
    segment          TEXT           the line of business
    step             TEXT           as in `movements`, or `changed_treaties`
    gross            DECIMAL(38,6)  as in `movements`
    ceded            DECIMAL(38,6)  the reinsurers' share; null, like `net`, where it is not analysed
    net              DECIMAL(38,6)  gross less ceded
    position         BIGINT         the step's place in order
    opening_quarter  DATE           the quarter compared with
    """,
)
DETAILS = (
    NET_MOVEMENTS,
    MOVEMENTS_BY_ORIGIN,
    JUDGEMENT_CHANGES,
    MOVEMENT_PROJECTIONS,
    MOVEMENT_PAYMENTS,
    INCURRED_VS_EXPECTED,
    YEAR_TO_DATE,
    YEAR_TO_DATE_QUARTERS,
)
