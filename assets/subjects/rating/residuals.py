"""The points of a study's diagnostic plots."""

import polars as pl

from actuarial.rating import Frequency, GlmResult, Tariff, fit_frequency, half_normal, sum_into_cells
from actuarial.text import level_name
from assets.engine.step import Output
from assets.subjects.rating.experience import StudyRows
from assets.subjects.rating.tables import GLM_RESIDUALS

MOST_POINTS = 500
EXTREMES = 40


def residuals(study: StudyRows, claims: Frequency, tariff: Tariff | None) -> Output:
    """Frequency is judged by a Poisson fit to the cells, as nearly all counts of single policies are 0.

    A shrunk model has no leverages, and so no plots.
    """
    output = Output()
    if study.settings.is_searched:
        return output
    settings = study.settings
    variables = [*settings.levelled, *settings.numeric]
    cells = sum_into_cells(study.rows, factors=variables, amounts=["claim_count"])
    terms = settings.terms
    terms["base"] = claims.base
    fit = fit_frequency(cells, frequency_terms=settings.frequency_terms, **terms).fit
    assert isinstance(fit, GlmResult)
    points = _points(fit)
    labels = [", ".join(map(level_name, cell)) for cell in cells[points["row"]][variables].rows()]
    output.add(GLM_RESIDUALS, points, study=study.name, model="frequency", label=labels)
    if tariff and isinstance(tariff.severity, GlmResult):
        points = _points(tariff.severity)
        costed = study.rows.filter(pl.col("claim_count") > 0, pl.col("claim_cost") > 0)[points["row"]]
        labels = [f"{file}, line {line}" for file, line in costed.select("file", "line").rows()]
        output.add(GLM_RESIDUALS, points, study=study.name, model="severity", label=labels)
    return output


def _points(fit: GlmResult) -> pl.DataFrame:
    """The ranks and quantiles are those among all points, however few are kept."""
    every = fit.diagnostics()
    quantiles = half_normal(every).select("row", half_normal_quantile="quantile")
    points = every.join(quantiles, on="row", how="left").sort("fitted", "observed", "row").with_row_index("point", 1)
    if len(points) > MOST_POINTS:
        measures = ("jackknife", "leverage", "cooks_distance")
        is_extreme = (pl.col(name).abs().rank("ordinal", descending=True) <= EXTREMES for name in measures)
        stride = -(-len(points) // (MOST_POINTS - len(measures) * EXTREMES))
        points = points.filter(pl.any_horizontal(*is_extreme, pl.col("point") % stride == 0))
    return points.rename({"standardised_deviance": "residual"})
