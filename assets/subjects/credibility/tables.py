"""The tables of credibility studies."""

from assets.engine.tables import Table

CREDIBILITY_PREMIUMS = Table(
    "credibility_premiums",
    "Each risk's premium per unit of weight. On a rating study it is a relativity, which multiplies the GLM's rate.",
    """
    study        TEXT    the name of its section of book.toml
    risk         TEXT    its label; in a hierarchy its path, such as `north/3`
    weight       DOUBLE  the sum of its weights
    mean         DOUBLE  its own experience: the weighted mean, or its own line's forecast; null if it has none
    credibility  DOUBLE  Z; null where that is a matrix, which is in `credibility_coefficients`
    premium      DOUBLE  for the next period
    complement   DOUBLE  what a risk without experience would get: the collective mean, or its parent's premium
    """,
)
CREDIBILITY_STUDIES = Table(
    "credibility_studies",
    "How each credibility study was fitted. A study that is withheld has no row.",
    """
    study         TEXT     the name of its section of book.toml
    model         TEXT     as in book.toml; `glm` on a rating study
    estimator     TEXT     of the between variance; null if the model has no choice
    observations  BIGINT   the rows with a positive weight
    priced        TEXT     the period or regressors that a regression's premiums are for
    iterations    BIGINT   0 for an estimator in closed form
    converged     BOOLEAN  false if it stopped at `max_iterations`
    """,
)
CREDIBILITY_PARAMETERS = Table(
    "credibility_parameters",
    "The structure parameters of each credibility study.",
    """
    study      TEXT    the name of its section of book.toml
    parameter  TEXT    such as `collective_mean`, `within_variance` or `between_variance`
    label      TEXT    the level, period or coefficient that it belongs to, if any
    value      DOUBLE  the estimate
    """,
)
CREDIBILITY_NODES = Table(
    "credibility_nodes",
    "The levels of a hierarchy above its risks, top first.",
    """
    study        TEXT    the name of its section of book.toml
    level        TEXT    one of the study's `levels`
    node         TEXT    its path
    weight       DOUBLE  the sum of its children's credibility; of their weights, if they have none
    mean         DOUBLE  its children's means under those weights
    credibility  DOUBLE  z
    premium      DOUBLE  the complement of its children
    complement   DOUBLE  its parent's premium
    """,
)
CREDIBILITY_COEFFICIENTS = Table(
    "credibility_coefficients",
    "Each risk's coefficients in regression credibility.",
    """
    study      TEXT    the name of its section of book.toml
    risk       TEXT    its label
    parameter  TEXT    `individual`, `credibility`, or `credibility_matrix`
    label      TEXT    the coefficient; for the matrix, `row, column`
    value      DOUBLE  null for the individual coefficients of a risk without experience
    """,
)
CREDIBILITY_LINES = Table(
    "credibility_lines",
    "Each risk's data and fitted lines in regression credibility. Its last row is the period that is priced.",
    """
    study       TEXT    the name of its section of book.toml
    risk        TEXT    its label
    period      TEXT    in order of time
    ratio       DOUBLE  as observed
    individual  DOUBLE  on the risk's own line
    collective  DOUBLE  on the collective line
    premium     DOUBLE  on the credibility line
    """,
)
CREDIBILITY_RELATIVITIES = Table(
    "credibility_relativities",
    "A rating study's GLM, refitted with the credibility premiums. A rate is its `base_value` × these × the premium.",
    """
    study       TEXT    the name of the credibility study
    factor      TEXT    a term of the rating study
    level       TEXT    as in `relativities`
    relativity  DOUBLE  null where the level has no estimate
    """,
)
