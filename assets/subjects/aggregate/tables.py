"""The tables of aggregate studies. A figure that is infinite is null, and a column beside it says so."""

from assets.engine.tables import Table

PROBABILITIES = (0.5, 0.75, 0.9, 0.95, 0.99, 0.995)
TOP = PROBABILITIES[-1]
CURVE_START = 1e-4  # the probability below the first point of `aggregate_curves`, at most

LOSS_GROUPS = Table(
    "loss_groups",
    "The losses behind each fitted study, after any inflation, in groups by size.",
    """
    study         TEXT    its name in book.toml
    lower         DOUBLE  the group holds losses above this; the first group, at it too
    upper         DOUBLE  and up to this; null for an open last group
    losses        DOUBLE  how many it holds
    amount        DOUBLE  their sum; null for a file of groups
    ogive         DOUBLE  the probability of a loss up to `upper`, allowing for truncation and censoring
    limited_mean  DOUBLE  the mean of a loss that is capped at `upper`
    """,
)
LOSS_SAMPLES = Table(
    "loss_samples",
    "What each study's claim sizes are fitted to.",
    """
    study       TEXT    its name in book.toml
    losses      DOUBLE  how many are used; with `develop`, late reports included
    left_out    DOUBLE  how many within the dates are nil, negative or below `truncation` as stated
    censored    BIGINT  how many of those used are only known to exceed their amount
    truncation  DOUBLE  the study covers the losses above this
    mean        DOUBLE  of those losses; null where censoring or an open group hides the tail
    std_dev     DOUBLE  likewise, with divisor n
    largest     DOUBLE  the largest loss, or the last finite boundary
    """,
)
SEVERITY_FITS = Table(
    "severity_fits",
    "The claim-size families that could be fitted, best first.",
    """
    study           TEXT     its name in book.toml
    family          TEXT     the family of distributions
    rank            BIGINT   from 1, by the study's criterion, or by distance
    selected        BOOLEAN  whether it is behind `aggregate_risk`
    log_likelihood  DOUBLE   null for a minimum-distance fit, as are the next three
    aic             DOUBLE   Akaike's criterion
    bic             DOUBLE   the Bayesian criterion
    weight          DOUBLE   exp(-criterion / 2), scaled to add up to 1
    distance        DOUBLE   what a minimum-distance fit minimised
    mean            DOUBLE   of a loss above the truncation point
    std_dev         DOUBLE   likewise
    infinite        TEXT     the first of `mean` and `variance` that is infinite, if any
    """,
)
SEVERITY_PARAMETERS = Table(
    "severity_parameters",
    "The parameters of each fit, for losses from the ground up.",
    """
    study      TEXT    its name in book.toml
    family     TEXT    the family of distributions
    parameter  TEXT    its name, as a stated severity takes it
    value      DOUBLE  the estimate
    std_error  DOUBLE  from the observed information; null for a minimum-distance fit
    """,
)
SEVERITY_CURVES = Table(
    "severity_curves",
    "The losses beside the selected and the next best fits, at amounts that are closest together in the tail.",
    """
    study               TEXT    its name in book.toml
    family              TEXT    the family of distributions
    amount              DOUBLE  an observed loss, or a boundary
    model_quantile      DOUBLE  the fit's amount at the same probability
    survival            DOUBLE  the observed probability of a larger loss
    model_survival      DOUBLE  the fit's
    mean_excess         DOUBLE  the observed mean of what larger losses exceed it by
    model_mean_excess   DOUBLE  the fit's; null if infinite
    limited_mean        DOUBLE  the observed mean of a loss that is capped at it
    model_limited_mean  DOUBLE  the fit's
    """,
)
AGGREGATE_RISK = Table(
    "aggregate_risk",
    "The value at risk of next year's total loss, and the expected shortfall.",
    """
    study        TEXT    its name in book.toml
    share        TEXT    `gross`; with a layer, `ceded` and `net` too
    method       TEXT    `fft`, `panjer`, `convolution`, `normal`, `normal_power` or `simulation`
    probability  DOUBLE  0.5, 0.75, 0.9, 0.95, 0.99 or 0.995
    var          DOUBLE  the least total that is not exceeded with that probability
    tvar         DOUBLE  the average VaR above that probability; null if infinite
    grid_error   DOUBLE  the estimated relative error of both that is due to the grid; null without one
    note         TEXT    that TVaR is infinite, or why the method is not to be trusted here
    """,
)
AGGREGATE_MOMENTS = Table(
    "aggregate_moments",
    "The exact moments of next year's total loss, and the FFT's grid held against them.",
    """
    study         TEXT    its name in book.toml
    share         TEXT    `gross`, `ceded` or `net`
    mean          DOUBLE  the expected total
    std_dev       DOUBLE  its standard deviation; null for the net of a layer with annual terms, which has no grid
    skewness      DOUBLE  its skewness; likewise
    infinite      TEXT    the first of `mean`, `variance` and `skewness` that is infinite; so are those after it
    burning_cost  DOUBLE  the mean with the observed losses in place of the fit, where they show it
    step          DOUBLE  of the grid
    points        BIGINT  of the grid
    missing_mass  DOUBLE  the probability beyond its end
    missing_mean  DOUBLE  the share of the mean beyond its end, which TVaR includes
    """,
)
AGGREGATE_CURVES = Table(
    "aggregate_curves",
    "The distribution function of next year's total loss by FFT, at evenly spaced amounts up to the 99.5% VaR.",
    """
    study        TEXT    its name in book.toml
    share        TEXT    `gross`, `ceded` or `net`
    amount       DOUBLE  a point of the grid
    probability  DOUBLE  that the total is at most this
    """,
)
AGGREGATE_BY_FAMILY = Table(
    "aggregate_by_family",
    "Next year's total loss by FFT under each family that could be fitted.",
    """
    study   TEXT    its name in book.toml
    family  TEXT    the claim-size family
    share   TEXT    `gross`, `ceded` or `net`
    mean    DOUBLE  null if infinite
    var     DOUBLE  at 99.5%
    tvar    DOUBLE  at 99.5%; null if infinite
    """,
)
LAYER_PRICES = Table(
    "layer_prices",
    "What a layer with an aggregate deductible, an aggregate limit or reinstatements is expected to pay and to earn.",
    """
    study                  TEXT    its name in book.toml
    before_terms           DOUBLE  the ceded mean without those terms; null if infinite, as are the next three
    ceded                  DOUBLE  the ceded mean with them
    pure_premium           DOUBLE  the premium that, with the reinstatement premiums on it, meets `ceded`
    reinstatement_premium  DOUBLE  the expected reinstatement premiums on `pure_premium`
    chance_of_recovery     DOUBLE  the probability that anything is ceded in the year
    chance_of_exhaustion   DOUBLE  the probability that the year's cover is used up; null if it is unlimited
    """,
)
CLAIM_FREQUENCIES = Table(
    "claim_frequencies",
    "Each study's number of losses next year.",
    """
    study     TEXT    its name in book.toml
    mean      DOUBLE  the expected number
    variance  DOUBLE  its variance
    basis     TEXT    where it comes from, in words
    """,
)
COUNT_MODELS = Table(
    "count_models",
    "The three models behind a claim count that is averaged from past counts.",
    """
    study         TEXT    its name in book.toml
    model         TEXT    `poisson`, `negative_binomial` or `generalised_poisson`
    log_evidence  DOUBLE  comparable among these three only
    weight        DOUBLE  its posterior probability
    dispersion    DOUBLE  its ratio of variance to mean, at the posterior median
    """,
)
