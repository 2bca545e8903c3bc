"""The tables of a rate review: the indication, the changes by policy, and the prices that leave the book."""

from assets.engine.tables import Table
from assets.subjects.rating.tables import PLACE, STUDY

_PREMIUMS = """
    current    DOUBLE  a year's premium at today's rates
    indicated  DOUBLE  the same by the exported tariff
    premium    DOUBLE  the same within any cap
    change     DOUBLE  premium over current, less 1"""
_POLICIES = """
    policies  BIGINT  policy rows in force"""

INDICATIONS = Table(
    "indications",
    "The overall change that each study's rates need. 0.05 is 5%.",
    f"""{STUDY}
    effective          DATE    the first day of the new rates
    accident_date      DATE    the average one under them, to which costs are trended
    on_level_premium   DOUBLE  earned, at today's rates
    trended_cost       DOUBLE  at ultimate, with the excess over any cap
    loss_ratio         DOUBLE  their ratio
    fixed_expenses     DOUBLE  a share of today's premium
    variable_expenses  DOUBLE  a share of the new premium
    profit             DOUBLE  likewise
    change             DOUBLE  (loss_ratio + fixed_expenses) / (1 - variable_expenses - profit) - 1
    total              DOUBLE  on_level_premium with that change
    trend              DOUBLE  a year
    trend_lower        DOUBLE  its limit at the study's `confidence`; null for a stated trend
    trend_upper        DOUBLE  the other limit
    change_lower       DOUBLE  the change at the lower trend
    change_upper       DOUBLE  the change at the upper trend
    """,
)
INDICATION_YEARS = Table(
    "indication_years",
    "The steps of each indication, by calendar year. No cost here has the study's `inflation` in it.",
    f"""{STUDY}
    year              BIGINT  of earning and of accident
    exposure          DOUBLE  earned
    earned_premium    DOUBLE  as charged
    on_level_premium  DOUBLE  at today's rates
    cost_to_date      DOUBLE  before any cap
    developed_cost    DOUBLE  at ultimate, within any cap
    excess            DOUBLE  at ultimate, over the cap
    accident_date     DATE    the year's average, weighted by on-level premium
    trend_years       DOUBLE  from then to the average accident date of the new rates
    trend_factor      DOUBLE  the trend over that time
    trended_cost      DOUBLE  (developed_cost + excess) times trend_factor
    loss_ratio        DOUBLE  trended_cost over on_level_premium
    """,
)
POLICY_CHANGES = Table(
    "policy_changes",
    "What the new rates do to each policy row in force.",
    f"""{STUDY}{PLACE}
    exposure  DOUBLE  of a year's cover{_PREMIUMS}
    """,
)
DISLOCATION = Table(
    "dislocation",
    "The policies in force, in bands of their change of premium.",
    f"""{STUDY}
    band  TEXT  such as `up 5% to 10%`, which holds 10% and not 5%; no change is in `up 0% to 5%`{_POLICIES}
    uncapped_policies  BIGINT  those that would be in the band without a cap{_PREMIUMS}
    """,
)
DISLOCATION_LEVELS = Table(
    "dislocation_levels",
    "The change of premium of the policies in force, by level.",
    f"""{STUDY}
    factor  TEXT  of the tariff
    level   TEXT  as in the rate table{_POLICIES}{_PREMIUMS}
    """,
)
DISLOCATION_TOTALS = Table(
    "dislocation_totals",
    "The change of premium of all the policies in force.",
    f"""{STUDY}
    against  TEXT  today's rates: each policy's `premium` on level, or the `current` relativities{_POLICIES}{_PREMIUMS}
    off_balance  DOUBLE  what multiplies the tariff before the cap; null without a cap, or with one that is too tight
    at_cap       BIGINT  the rows whose change is the cap, up or down
    """,
)
DISLOCATION_TABLES = [POLICY_CHANGES, DISLOCATION, DISLOCATION_LEVELS, DISLOCATION_TOTALS]
CREDIBILITY_RATES = Table(
    "credibility_rates",
    "The exported rate table of a study that takes in credibility relativities, with its own refitted around them.",
    f"""{STUDY}
    factor      TEXT    a term of the study, or the `risk` of a credibility study
    level       TEXT    `(other)` is any risk not seen before
    relativity  DOUBLE  it multiplies the base rate in `base_rates`
    """,
)
TOTAL_PRICES = Table(
    "total_prices",
    "Each new policy's premium over several studies.",
    f"""
    price  TEXT  the name of its section [price.NAME]{PLACE}
    studies  BIGINT  those whose `score` keeps the policy
    premium  DOUBLE  the sum of theirs; null if any gives it no price
    """,
)
