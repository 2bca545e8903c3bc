"""Residuals, leverage and influence: the data behind a GLM's diagnostic plots. McCullagh and Nelder (1989)."""

import numpy as np
import polars as pl

from actuarial._columns import divide, floats, table
from actuarial._common import Floats
from actuarial._scipy import special
from actuarial.rating._cells import CellFit, Rows
from actuarial.rating._design import Term, Variables
from actuarial.rating._likelihood import RowFit
from actuarial.sums import total


def residual_table(rows: Rows, fit: CellFit, fitted: RowFit, unscaled: Floats, phi: float, known: bool) -> pl.DataFrame:
    """With r_P and r_D the Pearson and deviance residuals, and q coefficients:

    leverage        h = W x' (X'WX)⁻¹ x
    standardised    r / √(φ (1 − h))
    jackknife       sign(r_D) √(r_D² + h r_P²/(1 − h)) / s,  s² = (D − r_D²/(1 − h)) / (N − q − 1), or 1 if φ is known
    Cook            r_P² h / (φ q (1 − h)²)
    """
    y = fitted.y
    mu = fitted.mu
    count = len(fitted.y)
    q = len(unscaled)
    slope = fitted.family.link.slope(fitted.eta, mu)
    working_weight = fitted.weight * slope**2 / fitted.family.variance(mu)
    leverage = np.minimum(working_weight * fit.problem.design.quadratic_form(unscaled)[fitted.cell], 1)
    room = np.where(leverage < 1 - 1e-9, 1 - leverage, np.nan)  # a row alone in its level is fitted exactly
    squares = fitted.deviances()
    sign = np.sign(y - mu)
    pearson = sign * np.sqrt(fitted.pearson_squares())
    without = np.ones(count) if known else divide(total(squares) - squares / room, count - q - 1)
    standardised = sign * np.sqrt(squares / (phi * room))
    per = rows.exposure[fitted.index] if fitted.family.name == "poisson" else 1.0  # counts are shown as counts
    frame = table(
        row=rows.position[fitted.index],
        observed=y * per,
        fitted=mu * per,
        linear_predictor=fitted.eta + (np.log(per) if fitted.family.link.name == "log" else 0),
        response_residual=(y - mu) * per,
        working_residual=(y - mu) / slope,
        pearson_residual=pearson,
        deviance_residual=sign * np.sqrt(squares),
        leverage=leverage,
        standardised_pearson=pearson / np.sqrt(phi * room),
        standardised_deviance=standardised,
        jackknife=sign * np.sqrt((squares + leverage * pearson**2 / room) / np.where(without > 0, without, np.nan)),
        cooks_distance=pearson**2 * leverage / (phi * q * room**2),
    )
    ranked = frame["standardised_deviance"]
    quantile = special.ndtri((floats(ranked.rank("ordinal")) - 0.5) / max(ranked.count(), 1))
    return frame.hstack(table(normal_quantile=quantile))


def partial_residual_table(rows: Rows, variables: Variables, fit: CellFit, fitted: RowFit, term: Term) -> pl.DataFrame:
    """The working residual plus the term's contribution to η, centred on its mean over the rows."""
    live = variables.take(fit.live)
    own = np.isin(np.arange(len(fit.point.beta)), fit.columns[term])
    effect = fit.problem.design.times(own * fit.point.beta)[fitted.cell]
    effect -= total(effect) / len(effect)
    value = live.value(term)
    return table(
        row=rows.position[fitted.index],
        level=pl.Series(live.labels(term)).gather(live.slot(term)[fitted.cell]),
        value=np.full(len(effect), np.nan) if value is None else value[fitted.cell],
        effect=effect,
        partial_residual=effect + (fitted.y - fitted.mu) / fitted.family.link.slope(fitted.eta, fitted.mu),
    )


def half_normal(diagnostics: pl.DataFrame, statistic: str = "jackknife") -> pl.DataFrame:
    """A half-normal plot's points: the sorted absolute ``value`` against ``quantile`` Φ⁻¹((N + i)/(2N + 1)).

    ``diagnostics`` comes from ``GlmResult.diagnostics``. Its ``row`` is kept, to label the largest points with.
    """
    values = table(row=diagnostics["row"], value=np.abs(floats(diagnostics[statistic])))
    points = values.drop_nulls().sort("value", "row")
    count = points.height
    return points.with_columns(quantile=special.ndtri((count + np.arange(1, count + 1)) / (2 * count + 1)))
