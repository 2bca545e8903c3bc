"""The tables behind the ranges: parameters, residuals, and how well the Bayesian models fit."""

from assets.engine.tables import Table
from assets.subjects.reserving.tables import BASIS_KEYS, METHOD_KEYS

MODEL_PARAMETERS = Table(
    "model_parameters",
    "What a method measured, besides link ratios. The parameters of a Bayesian model are posterior means.",
    f"""{METHOD_KEYS}
    parameter    TEXT    the field of the library's result, such as `dispersion`, `sigma` or `log_shape`
    development  BIGINT  null for a parameter of the whole triangle; one beyond the last is the tail
    value        DOUBLE  null where the data give none
    """,
    shared=True,
)
RESIDUALS = Table(
    "residuals",
    "The scaled Pearson residuals of the over-dispersed Poisson model. A cell that the fit leaves out has no row.",
    f"""{BASIS_KEYS}
    origin       TEXT    the accident period
    development  BIGINT  the period of development, from 1
    residual     DOUBLE  the increment less its fitted value, over its standard deviation
    region       BIGINT  the pool that the regional bootstrap draws it from; 0 is the common one
    """,
)
RESIDUAL_TESTS = Table(
    "residual_tests",
    "Runs tests of each line of three residuals or more, under Benjamini-Hochberg control.",
    f"""{BASIS_KEYS}
    line     TEXT     `origin`, `development` or `calendar`; the diagonals are a family of their own
    label    TEXT     the origin, the development from 1, or the origin that starts in the diagonal
    place    BIGINT   the line's place in the triangle, from 1
    p_value  DOUBLE   of so few runs, if the residuals are independent
    q_value  DOUBLE   the lowest false discovery rate at which the line is flagged
    flagged  BOOLEAN  whether that is within the stated rate
    """,
)
MORAN_TESTS = Table(
    "moran_tests",
    "Whether the residuals of cells that share an edge are alike.",
    f"""{BASIS_KEYS}
    statistic  DOUBLE  Moran's I
    expected   DOUBLE  its mean if the residuals lie in random order
    std_error  DOUBLE  its standard deviation then
    p_value    DOUBLE  two-sided
    """,
)
MODEL_FITS = Table(
    "model_fits",
    "How well each Bayesian model fits, and how well it converged.",
    f"""{METHOD_KEYS}
    scale                  TEXT    what the model describes; evidence and DIC compare only within one scale
    log_evidence           DOUBLE  the log marginal likelihood
    effective_draws        DOUBLE  how many independent draws the sample is worth
    mean_deviance          DOUBLE  Poisson models only
    effective_parameters   DOUBLE  Poisson models only: the mean deviance less the deviance at the mean
    dic                    DOUBLE  Poisson models only: the sum of those two; lower is better
    model_choice_variance  DOUBLE  averages only: the part of the reserve's variance that lies between the models
    """,
    shared=True,
)
GROWTH_CURVES = Table(
    "growth_curves",
    "The fitted growth curves, over the whole square.",
    f"""{METHOD_KEYS}
    origin       TEXT    the accident period
    development  BIGINT  the period of development, from 1
    growth       DOUBLE  the share of the curve's end that is reached
    fitted       DOUBLE  the cumulative amount, for a full period of accidents
    """,
)
MODEL_WEIGHTS = Table(
    "model_weights",
    "The models of each average. Their prior weights are equal.",
    f"""{BASIS_KEYS}
    average       TEXT    `growth_average` or `tail_average`
    model         TEXT    a curve, or the development from which the decay applies
    log_evidence  DOUBLE  the log marginal likelihood
    weight        DOUBLE  the posterior probability
    ultimate      DOUBLE  of all origins, under this model alone
    """,
)
