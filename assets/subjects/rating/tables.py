"""The tables of rating studies. A study's costs are capped, developed and inflated as its settings say."""

from assets.engine.tables import Table

_STUDY = """
    study   TEXT  the name of its section [rating.NAME]"""
_MODEL = f"""{_STUDY}
    model   TEXT  `frequency`, `severity`, `pure_premium` (their product), or one named in `compare`"""
_LEVEL = """
    factor  TEXT  a factor, a numeric term, or an interaction such as `zone:fuel`
    level   TEXT  after banding and merging; `per unit` for a numeric term"""
_PLACE = """
    file       TEXT    the input file
    line       BIGINT  the row's line in it
    policy_id  TEXT    as in the file"""

EXPERIENCE = Table(
    "experience",
    "One-way analysis: each factor's experience by level. The levels of any one factor add up to the study's total.",
    f"""{_STUDY}{_LEVEL}
    exposure      DOUBLE  earned up to the valuation
    claim_count   DOUBLE  fractional if developed
    claim_cost    DOUBLE  null if the study has no costs
    premium       DOUBLE  earned; null if the policies have none
    frequency     DOUBLE  claims per unit of exposure
    severity      DOUBLE  cost per claim
    pure_premium  DOUBLE  cost per unit of exposure
    loss_ratio    DOUBLE  cost before any cap or inflation, over the premium as it was charged
    frequency_relativity     DOUBLE  over the base level's, ignoring the other factors
    severity_relativity      DOUBLE  likewise
    pure_premium_relativity  DOUBLE  likewise
    loss_ratio_relativity    DOUBLE  likewise; an adjustment to the current relativity
    """,
)
EXPERIENCE_TIES = Table(
    "experience_ties",
    "From the claims that were read to those that were modelled.",
    f"""{_STUDY}
    step         TEXT    `read` first, `modelled` last, and signed steps between
    policy_rows  BIGINT  rows of the policy files
    claim_count  DOUBLE  claims
    claim_cost   DOUBLE  their cost; null if the study has no costs
    """,
)
UNMATCHED_CLAIMS = Table(
    "unmatched_claims",
    "The claims that no policy row covers. A claim of the ledger is placed by its first line.",
    f"""{_STUDY}{_PLACE}
    claim_id       TEXT    as in the file
    accident_date  DATE    as in the file
    amount         DOUBLE  its cost to date
    reason         TEXT    why it has no policy row
    """,
)
REPEATED_POLICIES = Table(
    "repeated_policies",
    "The policy rows that share an id and some cover with another. Each keeps its exposure.",
    f"""{_STUDY}{_PLACE}
    exposure  DOUBLE  earned up to the valuation
    """,
)

RELATIVITIES = Table(
    "relativities",
    "What each level multiplies the base level's figure by, the other factors being equal.",
    f"""{_MODEL}{_LEVEL}
    exposure    DOUBLE  behind the level; for severity, its claims
    relativity  DOUBLE  null if there is no estimate, or the model is probit or additive; an odds ratio under logit
    lower       DOUBLE  its Wald limit at the study's `confidence`; null for minimum bias
    upper       DOUBLE  the other limit
    actual      DOUBLE  the level's total response: claims, cost, or rows with a claim
    status      TEXT    `base`, `estimated`, `fixed`, `pooled`, `flat`, `no_data`, `no_claims` or `all_claims`
    difference  DOUBLE  what the level adds to the base rate, for additive minimum bias
    """,
)
RATING_MODELS = Table(
    "rating_models",
    "Each fitted model. Its statistics are those of the policy rows.",
    f"""{_MODEL}
    family              TEXT    of the GLM; null for minimum bias and for `pure_premium`
    base_value          DOUBLE  the fitted figure at the base levels, before rebalancing; an odds under logit
    row_count           BIGINT  the rows fitted
    residual_df         BIGINT  those less the coefficients
    deviance            DOUBLE  of the fit
    null_deviance       DOUBLE  of one flat rate
    dispersion          DOUBLE  the one behind the intervals and tests
    pearson_dispersion  DOUBLE  Pearson's estimate
    theta               DOUBLE  the negative binomial's size; null if it is infinite
    aic                 DOUBLE  as R's glm gives it; null for the Tweedie
    bic                 DOUBLE  likewise
    fitted_to_actual    DOUBLE  the fitted cost over the actual, for minimum bias and `pure_premium`
    """,
)
GLM_COEFFICIENTS = Table(
    "glm_coefficients",
    "The coefficients on the scale of the link. Each model's first is its `intercept`.",
    f"""{_MODEL}{_LEVEL}
    estimate   DOUBLE  0 at a base level; null where there is none
    std_error  DOUBLE  from the expected information
    p_value    DOUBLE  of the Wald test against the base level
    """,
)
GLM_TESTS = Table(
    "glm_tests",
    "The likelihood-ratio test of dropping each whole term.",
    f"""{_MODEL}
    term        TEXT    a factor, numeric term or interaction
    df          BIGINT  the coefficients that it takes
    chi_square  DOUBLE  the rise in deviance without it, over the dispersion
    p_value     DOUBLE  by the chi-square distribution
    f_p_value   DOUBLE  by the F distribution, where the dispersion is estimated
    """,
)
GLM_RESIDUALS = Table(
    "glm_residuals",
    "The points of the diagnostic plots: cells for frequency, policy rows for severity. Beyond 500, the most extreme "
    "and an even sample of the rest.",
    f"""{_MODEL}
    point             BIGINT  its number among all the model's points, in order of fitted value
    label             TEXT    the cell's levels, or the row's file and line
    observed          DOUBLE  claims, or cost per claim
    fitted            DOUBLE  the same by the model
    residual          DOUBLE  the standardised deviance residual; null for a point that is alone in its level
    jackknife         DOUBLE  the residual had the point been left out
    leverage          DOUBLE  from 0 to 1
    cooks_distance    DOUBLE  how far the point moves the coefficients
    normal_quantile   DOUBLE  that of the residual's rank
    half_normal_quantile  DOUBLE  that of the rank of the absolute jackknife residual
    """,
)
RATING_FORECASTS = Table(
    "rating_forecasts",
    "Next year's expectation by the fitted models, whatever `total` the tariff is rebalanced to.",
    f"""{_STUDY}
    segment          TEXT    that of the study's claims; null if they have none, or several
    exposure         DOUBLE  next year's
    expected_claims  DOUBLE  by the frequency model, nil claims included
    expected_cost    DOUBLE  with the excess over any `cap`; null without a severity model
    basis            TEXT    of the exposure: `in_force`, `newest_year`, `all_rows` or `stated`
    """,
)

TARIFF = Table(
    "tariff",
    "The indicated relativities beside the current ones, on the same base levels.",
    f"""{_STUDY}{_LEVEL}
    exposure              DOUBLE  earned up to the valuation
    claims                DOUBLE  their number
    frequency             DOUBLE  that model's relativity
    severity              DOUBLE  that model's relativity
    indicated             DOUBLE  their product, times `costed_share`
    current               DOUBLE  as stated in the book, over that of the base level
    indicated_to_current  DOUBLE  their ratio
    costed_share          DOUBLE  the relativity of the share of claims that have a cost
    premium               DOUBLE  what the rates collect from the level, when they collect the modelled cost in all
    cost                  DOUBLE  the level's modelled claims
    """,
)
BASE_RATES = Table(
    "base_rates",
    "Each tariff's rate at the base levels, per unit of exposure.",
    f"""{_STUDY}
    total              DOUBLE  what the rates collect from the study's exposure
    base_rate          DOUBLE  rebalanced to that total
    current_base_rate  DOUBLE  at which the current relativities would collect the same
    rate_file          TEXT    the exported rate table, from the output folder
    """,
)
_RATES = f"""{_STUDY}
    rates  TEXT  `frequency` or `boosted`, judged on counts; `pure_premium` or `current`, judged on costs"""
HOLD_OUT_SCORES = Table(
    "hold_out_scores",
    "How a fit to the other rows does on those held out. The published rates are fitted to all rows.",
    f"""{_RATES}
    deviance            DOUBLE  Poisson for counts, Tweedie for costs
    null_deviance       DOUBLE  of one flat rate
    actual_to_expected  DOUBLE  over the rows held out
    gini                DOUBLE  0 for a flat rate, and larger the better the rates rank
    gain_kept           DOUBLE  for `boosted`: the share of its gain over a flat rate that `frequency` has too
    """,
)
HOLD_OUT_LIFT = Table(
    "hold_out_lift",
    "The rows held out, in order of rate, in up to ten bins of about equal exposure.",
    f"""{_RATES}
    bin        BIGINT  from the lowest rates, from 1
    exposure   DOUBLE  in the bin
    predicted  DOUBLE  per unit of exposure
    actual     DOUBLE  per unit of exposure
    """,
)
DOUBLE_LIFT = Table(
    "double_lift",
    "The rows held out, in order of a study's rate over another's. Both are scaled to the actual total.",
    f"""{_STUDY}
    against    TEXT    `current`, or the other study
    response   TEXT    `claim_cost` or `claim_count`
    bin        BIGINT  from the lowest ratio, from 1
    exposure   DOUBLE  in the bin
    predicted  DOUBLE  by the study, per unit of exposure
    rival      DOUBLE  by the other rates
    actual     DOUBLE  as it happened
    """,
)
LEFT_OUT_FACTORS = Table(
    "left_out_factors",
    "Claims against those that the frequency model expects, by the columns of `left_out`.",
    f"""{_STUDY}{_LEVEL}
    exposure  DOUBLE  earned up to the valuation
    actual    DOUBLE  claims
    expected  DOUBLE  by the model
    ratio     DOUBLE  actual over expected
    z         DOUBLE  their difference, in Poisson standard deviations
    """,
)
RELATIVITIES_BY_YEAR = Table(
    "relativities_by_year",
    "Each frequency relativity, times the level's actual over expected claims within one year.",
    f"""{_STUDY}{_LEVEL}
    year        BIGINT  in which the policy row's cover starts
    exposure    DOUBLE  earned up to the valuation
    claims      DOUBLE  their number
    relativity  DOUBLE  null if the year has no claims
    """,
)
PENALTIES = Table(
    "penalties",
    "The strength of the penalty that cross-validation chose for each term that is found from the data.",
    f"""{_MODEL}
    term      TEXT    a smooth or group term, or a pair
    strength  DOUBLE  from 1 to 4,096, times the dispersion; the higher, the more it is shrunk
    """,
)
SCORED_POLICIES = Table(
    "scored_policies",
    "The new policies of a study's `score`. The figures are null where a level has no relativity.",
    f"""{_STUDY}{_PLACE}
    exposure         DOUBLE  of the whole term; 1 if the file gives none
    frequency        DOUBLE  claims per unit of exposure
    rate             DOUBLE  the tariff's, per unit of exposure
    expected_claims  DOUBLE  frequency times exposure
    premium          DOUBLE  rate times exposure
    """,
)
