"""Choosing among claim-size families."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from actuarial._common import Refusal, require_choice
from actuarial._notes import Note
from actuarial._scipy import special
from actuarial.losses._criteria import Data
from actuarial.losses._families import family_name
from actuarial.losses._fitting import Fit, as_data, fit_severity
from actuarial.losses._spliced import SPLICED
from actuarial.losses._splicing import fit_spliced

CANDIDATES = (
    "exponential",
    "gamma",
    "weibull",
    "lognormal",
    "inverse_gaussian",
    "pareto",
    "loglogistic",
    "inverse_gamma",
    "burr",
)


@dataclass(frozen=True, eq=False)
class Ranking:
    """Fits from best to worst, and a note on each family that was left out or has an infinite mean or variance.

    `table` has family, parameters, and the mean and variance of a loss above the truncation point. Maximum likelihood
    adds log_likelihood, aic, bic and weight (exp(-criterion / 2), scaled to add up to 1); the other methods, distance.
    """

    fits: tuple[Fit, ...]
    table: pl.DataFrame
    notes: tuple[Note, ...]


def rank_severities(
    data: Data | ArrayLike,
    *,
    families: Sequence[str] | None = None,
    also: Sequence[str] = (),
    method: str = "mle",
    criterion: str = "aic",
    threshold: float | None = None,
) -> Ranking:
    """Fit each family by maximum likelihood and rank by "aic" or "bic"; or by a distance, and rank by that alone.

    By default nine common families compete, and the single-parameter Pareto too if all losses are truncated. `also`
    adds to them. A distance takes no account of the number of parameters. `threshold` is that of any spliced family.
    """
    require_choice("criterion", criterion, ("aic", "bic"))
    require_choice("method", method, ("mle", "cvm", "chi_square", "las"))
    criterion = criterion if method == "mle" else "distance"
    data = as_data(data)
    if families is None:
        families = CANDIDATES + (("single_parameter_pareto",) if np.min(data.truncation) > 0 else ())
    fits = []
    notes = []
    for name in dict.fromkeys(map(family_name, [*families, *also])):
        try:
            fit = _fit(data, name, method, threshold)
        except Refusal as refusal:
            notes.append(Note("family_left_out", f"The {name} family is left out: {refusal}.", "info"))
            continue
        if fit.converged:
            fits.append(fit)
        else:
            notes.append(Note("family_left_out", f"{fit.notes[0]} It is left out.", "info"))
    if not fits:
        reason = notes[0].removesuffix(".") if notes else "Name at least one"
        raise Refusal(f"no family can be fitted to these losses. {reason}")
    fits.sort(key=lambda fit: (getattr(fit, criterion), fit.family))
    rows = []
    figures = ("log_likelihood", "aic", "bic") if method == "mle" else ("distance",)
    for fit in fits:
        observed = fit.observed
        rows.append(
            {
                "family": fit.family,
                "parameters": ", ".join(f"{key} = {value:.5g}" for key, value in fit.parameters.items()),
                **{key: getattr(fit, key) for key in figures},
                "mean": observed.mean,
                "variance": observed.variance,
            }
        )
        if observed.variance == np.inf:
            moment = "mean" if observed.mean == np.inf else "variance"
            notes.append(Note("infinite_moment", f"The {fit.family} fit has an infinite {moment}."))
    table = pl.DataFrame(rows)
    if method == "mle":
        table = table.with_columns(weight=special.softmax(-table[criterion].to_numpy() / 2))
    return Ranking(tuple(fits), table, (*fits[0].notes, *notes))


def _fit(data: Data, family: str, method: str, threshold: float | None) -> Fit:
    if not family.startswith(SPLICED):
        return fit_severity(data, family, method=method)
    if method != "mle":
        raise Refusal("it is fitted by maximum likelihood only")
    return fit_spliced(data, family, threshold=threshold)
