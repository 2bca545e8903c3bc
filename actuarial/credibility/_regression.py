"""Regression credibility, for ratios with a trend. Hachemeister (1975); Bühlmann and Gisler (2005)."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from actuarial._columns import column, numbers, table
from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.credibility._hierarchical import estimate, not_converged
from actuarial.credibility._panel import Panel
from actuarial.text import level_name, listing


@dataclass(frozen=True, eq=False)
class RegressionResult:
    """Coefficients are the intercept and then the regressors, on the scale given; NaN marks a risk without data.

    With the intercept at the barycentre, ``between_covariance`` and ``credibility_matrices`` are diagonal, and on the
    orthonormal scale: design row = orthonormal row @ ``basis``. For a line, basis = [[1, barycentre], [0, σ_t]].
    """

    premiums: pl.DataFrame  # risk, weight, mean (its own line), credibility (of the level; barycentre only), premium
    lines: pl.DataFrame  # risk, period, the regressors, individual, collective, premium, and the observed ratio
    risks: tuple[str, ...]
    regressors: tuple[str, ...]
    collective_coefficients: Floats
    individual_coefficients: Floats
    credibility_coefficients: Floats
    within_variance: float
    between_covariance: Floats
    credibility_matrices: Floats
    basis: Floats
    iterations: int
    converged: bool
    trace: Floats  # the collective coefficients after each iteration; empty at the barycentre
    notes: tuple[Note, ...]

    def predict(self, regressors: pl.DataFrame) -> pl.DataFrame:
        """Each risk's ``individual``, ``collective`` and credibility ``premium`` at each row of regressors."""
        coefficients = self.individual_coefficients, self.collective_coefficients, self.credibility_coefficients
        return _lines(self.risks, regressors, _design(regressors, self.regressors), *coefficients)


def hachemeister(
    panel: Panel,
    *,
    intercept: str = "origin",
    estimator: str | None = None,
    regressors: pl.DataFrame | None = None,
    tolerance: float = 1e-10,
    max_iterations: int = 10_000,
) -> RegressionResult:
    """Shrink each risk's regression towards the collective one, and price the next period.

        b_i = V_i Y' W_i X_i        V_i = (Y' W_i Y)⁻¹        s² = Σ w_it (X_it − y_t' b_i)² / Σ (n_i − q)
        Z_i = A (A + s² V_i)⁻¹      β_i = β + Z_i (b_i − β)   premium = y' β_i

    With the ``intercept`` at the "origin", A is a full matrix, and iterative is the only estimator. At the
    "barycentre", the design is made orthonormal under the portfolio's weights, and each coefficient gets its own
    Bühlmann-Straub fit, unbiased (the default) or iterative. The two are different models.

    The default regressor is ``time``: the period if it is a number, or else its position. Otherwise give a frame with
    a ``period`` column and a column per regressor; its last row is the period to price.
    """
    require_choice("intercept", intercept, ["origin", "barycentre"])
    estimators = ["iterative"] if intercept == "origin" else ["unbiased", "iterative"]
    require_choice(f"with the intercept at the {intercept}, estimator", estimator or estimators[0], estimators)
    regressors, notes = _regressors(panel, regressors)
    names = tuple(name for name in regressors.columns if name != "period")
    design = _design(regressors, names)
    position = {period: i for i, period in enumerate(regressors["period"])}
    rows = design[np.array([position[period] for period in panel.periods])[panel.period]]
    weight = panel._totals()[0]
    q = design.shape[1]
    seen = weight > 0

    basis, rows = _orthonormal(rows, panel.weight)
    information = np.zeros((len(weight), q, q))
    moments = np.zeros((len(weight), q))
    np.add.at(information, panel.risk, np.einsum("n,nj,nk->njk", panel.weight, rows, rows))
    np.add.at(moments, panel.risk, rows * (panel.weight * panel.ratio)[:, None])
    short = seen & (np.linalg.eigvalsh(information)[:, 0] <= 1e-11 * weight)
    if short.any():
        raise Refusal(f"too few periods for {q} coefficients in {listing(panel.labels.filter(short))}; leave them out")
    variance = np.linalg.inv(information[seen])
    own = np.full((len(weight), q), np.nan)
    own[seen] = np.einsum("ijk,ik->ij", variance, moments[seen])
    within = panel._within_variance(np.einsum("nj,nj->n", rows, own[panel.risk]), q)

    back = np.linalg.inv(basis)
    z = np.zeros((len(weight), q, q))
    if intercept == "origin":
        between, z[seen], path, converged = _full_matrix(own[seen], within * variance, tolerance, max_iterations)
        beta = path[-1]
        iterations = len(path) - 1
        trace = path[1:] @ back.T
        if np.linalg.eigvalsh(between)[0] < -1e-6 * np.trace(between):
            message = "The between covariance has a negative eigenvalue; prefer the intercept at the barycentre."
            notes.append(Note("unstable_fit", message))
    else:
        tree = [np.zeros(len(weight), dtype=np.int64)]
        rule = estimator or "ohlsson"
        fits = [
            estimate(tree, information[:, k, k], np.nan_to_num(own[:, k]), within, rule, tolerance, max_iterations)
            for k in range(q)
        ]
        levels = [found[0] for found, _, _ in fits]
        between = np.diag([at.variance for at in levels])
        beta = np.array([at.parent_mean[0] for at in levels])
        z[:, range(q), range(q)] = np.column_stack([at.credibility for at in levels])
        iterations = max(len(steps) for _, steps, _ in fits)
        converged = all(settled for _, _, settled in fits)
        trace = np.empty((0, q))
        flat = [name for name, at in zip(("the level", *names), levels, strict=True) if at.variance == 0]
        if flat:
            message = f"The risks show no variance in {listing(flat)}, so all take the collective coefficient."
            notes.append(Note("no_variance", message))
    shrunk = beta + np.einsum("ijk,ik->ij", z, np.nan_to_num(own - beta))
    own = own @ back.T
    beta = back @ beta
    shrunk = shrunk @ back.T
    risks = tuple(panel.labels)
    level_credibility = z[:, 0, 0] if intercept == "barycentre" else np.full(len(weight), np.nan)
    if intercept == "origin":
        between = back @ between @ back.T
        z = back @ z @ basis
    lines = _lines(risks, regressors, design, own, beta, shrunk)
    return RegressionResult(
        premiums=table(
            risk=risks, weight=weight, mean=own @ design[-1], credibility=level_credibility, premium=shrunk @ design[-1]
        ),
        lines=lines.join(panel.to_frame(), on=["risk", "period"], how="left", maintain_order="left"),
        risks=risks,
        regressors=names,
        collective_coefficients=beta,
        individual_coefficients=own,
        credibility_coefficients=shrunk,
        within_variance=within,
        between_covariance=between,
        credibility_matrices=z,
        basis=basis,
        iterations=iterations,
        converged=converged,
        trace=trace,
        notes=(*panel.notes, *notes, *not_converged(iterations, converged)),
    )


def _full_matrix(own: Floats, noise: Floats, tolerance: float, most: int) -> tuple[Floats, Floats, Floats, bool]:
    """A, the Z_i, the path of β and whether they settled, from the b_i and the s² V_i.

        A ← Σ Z_i (b_i − β)(b_i − β)' / (K − 1), symmetrised        G_i = (A + s² V_i)⁻¹        Z_i = A G_i
        β ← (Σ G_i)⁻¹ Σ G_i b_i

    A may tend to a singular matrix, so it is never inverted. The Z_i must settle as well as β, because when all risks
    have the same weights β is the plain mean from the start.
    """
    z = np.broadcast_to(np.eye(own.shape[1]), noise.shape).copy()
    path = [own.mean(axis=0)]
    converged = False
    if np.abs(noise).max() <= 1e-24 * np.abs(own).max() ** 2:  # every risk lies on its own line
        return np.atleast_2d(np.cov(own.T)), z, np.array(path), True
    between = np.zeros(noise.shape[1:])
    while not converged and len(path) <= most:
        gap = own - path[-1]
        between = np.einsum("ijk,ik,il->jl", z, gap, gap) / (len(own) - 1)
        between = (between + between.T) / 2
        inverse = np.linalg.inv(between + noise)
        path.append(np.linalg.solve(inverse.sum(axis=0), np.einsum("ijk,ik->j", inverse, own)))
        z, before = between @ inverse, z
        moved = np.abs(path[-1] - path[-2]).max() > tolerance * np.abs(own).max()
        converged = bool(not moved and np.abs(z - before).max() <= tolerance)
    return between, z, np.array(path), converged


def _orthonormal(rows: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Gram-Schmidt under the weights: the triangular R and the new rows, with old rows = new rows @ R."""
    basis = np.zeros((rows.shape[1], rows.shape[1]))
    new = rows.copy()
    for k in range(len(basis)):
        for j in range(k):
            basis[j, k] = np.average(new[:, j] * new[:, k], weights=weight)
            new[:, k] -= basis[j, k] * new[:, j]
        basis[k, k] = np.sqrt(np.average(new[:, k] ** 2, weights=weight))
        if basis[k, k] <= 1e-10 * np.abs(rows[:, k]).max():
            raise Refusal(f"regressor {k} is constant or fixed by the others over the periods observed; remove it")
        new[:, k] /= basis[k, k]
    return basis, new


def _regressors(panel: Panel, given: pl.DataFrame | None) -> tuple[pl.DataFrame, list[Note]]:
    if len(panel.periods) < 2 or not len(panel.ratio):
        raise Refusal("regression credibility needs a panel with a period column, and experience in several periods")
    if given is not None:
        periods = [level_name(period) for period in column(given, "period")]
        lacking = [t for t in panel.periods if t not in periods]
        if lacking or len(set(periods)) < len(periods):
            raise Refusal(f"regressors need exactly one row for each period: {listing(lacking) or 'one is repeated'}")
        notes = []
        if periods[-1] in panel.periods:
            past = f"The premiums are for period {periods[-1]}, the last row of the regressors, which is already past."
            notes.append(Note("period_times", past))
        return given.with_columns(period=pl.Series(periods)), notes
    time = pl.Series(panel.periods).cast(pl.Float64, strict=False)
    if time.has_nulls():
        note = Note("period_times", f"The periods are taken as evenly spaced, in this order: {listing(panel.periods)}.")
        return table(period=[*panel.periods, "next"], time=np.arange(1.0, len(time) + 2)), [note]
    times = np.sort(time.to_numpy())
    following = float(times[-1] + np.diff(times).min())
    uneven = f"The periods are unevenly spaced numbers, and are taken as times; the next is {level_name(following)}."
    notes = [] if np.allclose(np.diff(times), following - times[-1]) else [Note("period_times", uneven)]
    return table(period=[*panel.periods, level_name(following)], time=[*time, following]), notes


def _design(regressors: pl.DataFrame, names: tuple[str, ...]) -> Floats:
    return np.column_stack([np.ones(regressors.height), *(numbers(column(regressors, name)) for name in names)])


def _lines(
    risks: tuple[str, ...], regressors: pl.DataFrame, design: Floats, own: Floats, beta: Floats, shrunk: Floats
) -> pl.DataFrame:
    figures = table(
        individual=(own @ design.T).ravel(),
        collective=np.tile(design @ beta, len(risks)),
        premium=(shrunk @ design.T).ravel(),
    )
    return table(risk=risks).join(regressors, how="cross", maintain_order="left_right").hstack(figures)
