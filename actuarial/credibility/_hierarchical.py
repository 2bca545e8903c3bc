"""Bühlmann-Straub and hierarchical credibility.

Bühlmann and Gisler (2005); Jewell (1975); the estimators as compared by Belhadj, Goulet and Ouellet (2009).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from actuarial._columns import table
from actuarial._common import Floats, Ints, Refusal, require_choice
from actuarial._notes import Note
from actuarial.credibility._panel import Panel
from actuarial.text import counted


def not_converged(iterations: int, converged: bool) -> list[Note]:
    """The warning for an estimator that was stopped."""
    stopped = (
        f"The estimates had not converged after {counted(iterations, 'iteration')}, so do not rely on the premiums."
    )
    return [] if converged else [Note("not_converged", f"{stopped} Raise max_iterations, or use a simpler model.")]


@dataclass(frozen=True, eq=False)
class CredibilityResult:
    premiums: pl.DataFrame  # risk, weight, mean, credibility, premium
    nodes: pl.DataFrame  # the same after a column `level`, for all levels; an upper node weighs its children's Σ z
    collective_mean: float
    within_variance: float
    between_variances: Mapping[str, float]  # by the level whose nodes vary, top first
    untruncated_variances: Mapping[str, float]  # Σ A / Σ c, which may be negative
    iterations: int
    converged: bool
    trace: Floats  # the between variances after each iteration
    notes: tuple[Note, ...]


@dataclass(frozen=True, eq=False)
class Level:
    """The nodes of one level. A node without experience has weight 0, and a mean of 0 that is never used."""

    parent: Ints
    weight: Floats
    mean: Floats
    credibility: Floats
    variance: float
    untruncated: float
    parent_mean: Floats


def climb(
    parents: Sequence[Ints], weight: Floats, mean: Floats, below: float, how: str | Sequence[float]
) -> list[Level]:
    """Go up the tree from the leaves, with each level's variance a estimated by the named rule, or given.

    For a parent p with J children of weights u and means m, and v the variance one level down:

        A_p = Σ u (m − m̄)² − (J − 1) v        c_p = Σ u − Σ u² / Σ u        m̄ = Σ u m / Σ u
        Bühlmann-Gisler: a = the mean of max(A_p / c_p, 0) over parents with J > 1
        Ohlsson:         a = max(Σ A_p / Σ c_p, 0)
        z = u / (u + v/a);  the parent has weight Σ z and mean Σ z m / Σ z, and v becomes a

    Where a = 0 the limit is taken, in which the level drops out: the parent has weight Σ u and mean m̄.
    """
    levels = []
    for depth, parent in enumerate(parents):
        children = np.bincount(parent, weight > 0)
        volume = np.bincount(parent, weight)
        several = children > 1
        centre = _weighted_means(parent, weight, mean)
        spread = (np.bincount(parent, weight * (mean - centre[parent]) ** 2) - (children - 1) * below)[several]
        scale = np.bincount(parent, weight * (volume[parent] - weight))[several] / volume[several]
        untruncated = float(spread.sum() / scale.sum())
        if not isinstance(how, str):
            variance = how[depth]
        else:
            variance = float(np.maximum(spread / scale, 0).mean()) if how == "buhlmann_gisler" else max(untruncated, 0)
        credibility = np.zeros(len(weight))
        if variance > 0:
            np.divide(weight, weight + below / variance, out=credibility, where=weight > 0)
            volume = np.bincount(parent, credibility)
            centre = _weighted_means(parent, credibility, mean)
            below = variance
        levels.append(Level(parent, weight, mean, credibility, float(variance), untruncated, centre))
        weight = volume.astype(np.float64)
        mean = centre
    return levels


def _weighted_means(parent: Ints, weight: Floats, mean: Floats) -> Floats:
    volume = np.bincount(parent, weight)
    return np.bincount(parent, weight * mean) / np.where(volume > 0, volume, 1)


def estimate(
    parents: Sequence[Ints],
    weight: Floats,
    mean: Floats,
    within: float,
    estimator: str,
    tolerance: float,
    max_iterations: int,
) -> tuple[list[Level], list[list[float]], bool]:
    """The levels from the bottom up, the trace of their variances, and whether they settled.

    The iterative estimator starts from Ohlsson's and repeats a ← Σ z (m − m_parent)² / (nodes − parents).
    """
    levels = climb(parents, weight, mean, within, "buhlmann_gisler" if estimator == "buhlmann_gisler" else "ohlsson")
    trace: list[list[float]] = []
    converged = estimator != "iterative"
    start = variances = np.array([level.variance for level in levels])
    freedom = [np.count_nonzero(level.weight) - len(np.unique(level.parent[level.weight > 0])) for level in levels]
    while not converged and len(trace) < max_iterations:
        squares = [(at.credibility * (at.mean - at.parent_mean[at.parent]) ** 2).sum() for at in levels]
        updated = np.array(squares) / freedom
        updated[updated < 1e-14 * start] = 0  # on its way to 0, which it would never reach
        converged = bool((np.abs(updated - variances) <= tolerance * variances).all())
        variances = updated
        levels = climb(parents, weight, mean, within, variances.tolist())
        trace.append(variances[::-1].tolist())
    return levels, trace, converged


def hierarchical(
    panel: Panel, *, estimator: str = "buhlmann_gisler", tolerance: float = 1e-12, max_iterations: int = 10_000
) -> CredibilityResult:
    """Credibility down a tree of any depth: premium = z × the node's mean + (1 − z) × its parent's premium.

    ``estimator`` is buhlmann_gisler, ohlsson or iterative.
    """
    require_choice("estimator", estimator, ["buhlmann_gisler", "ohlsson", "iterative"])
    weight, mean = panel._totals()
    within = panel._within_variance(mean[panel.risk])
    names = panel.risks.columns
    parents = []
    labels = []
    nodes = panel.risks
    seen = weight > 0
    for depth in reversed(range(len(names))):
        labels.append(nodes.select(pl.concat_str(pl.all(), separator="/")).to_series())
        above = nodes.select(names[:depth])
        parent = above.to_struct().rle_id().to_numpy().astype(np.int64) if depth else np.zeros(nodes.height, np.int64)
        if np.bincount(parent, seen).max() < 2:
            raise Refusal(f"no node has two of {names[depth]} with experience below it, so remove that level")
        parents.append(parent)
        nodes = above.unique(maintain_order=True) if depth else nodes
        seen = np.bincount(parent, seen) > 0
    levels, trace, converged = estimate(
        parents, weight, np.nan_to_num(mean), within, estimator, tolerance, max_iterations
    )

    premium = levels[-1].parent_mean
    parts = []
    notes = list(panel.notes)
    top_down = dict(zip(names, reversed(levels), strict=True))
    for (name, level), risk in zip(top_down.items(), reversed(labels), strict=True):
        z = level.credibility
        premium = z * level.mean + (1 - z) * premium[level.parent]
        own = np.where(level.weight > 0, level.mean, np.nan)
        parts.append(table(level=name, risk=risk, weight=level.weight, mean=own, credibility=z, premium=premium))
        if level.variance == 0:
            message = (
                f"The data show no variance between one {name} and another (the estimate before truncation is "
                f"{level.untruncated:.6g}), so none of them gets any credibility."
            )
            notes.append(Note("no_variance", message))
    return CredibilityResult(
        premiums=parts[-1].drop("level"),
        nodes=pl.concat(parts),
        collective_mean=float(levels[-1].parent_mean[0]),
        within_variance=within,
        between_variances={name: level.variance for name, level in top_down.items()},
        untruncated_variances={name: level.untruncated for name, level in top_down.items()},
        iterations=len(trace),
        converged=converged,
        trace=np.array(trace).reshape(-1, len(names)),
        notes=(*notes, *not_converged(len(trace), converged)),
    )


def buhlmann_straub(
    panel: Panel, *, estimator: str = "unbiased", tolerance: float = 1e-12, max_iterations: int = 10_000
) -> CredibilityResult:
    """The Bühlmann-Straub model, which is Bühlmann's for a panel without weights.

        s² = Σ w_it (X_it − X_i)² / Σ (n_i − 1)
        a  = max(0, (Σ w_i (X_i − X_w)² − (K − 1) s²) / (w − Σ w_i² / w))
        Z_i = w_i / (w_i + s²/a)        μ = Σ Z_i X_i / Σ Z_i        premium = Z_i X_i + (1 − Z_i) μ

    The "iterative" estimator (Bichsel-Straub) goes on to the fixed point of a = Σ Z_i (X_i − μ)² / (K − 1).
    """
    require_choice("estimator", estimator, ["unbiased", "iterative"])
    if panel.risks.width > 1:
        raise Refusal("the panel's risks form a hierarchy; use the hierarchical model, or name one risk column")
    rule = "ohlsson" if estimator == "unbiased" else estimator
    return hierarchical(panel, estimator=rule, tolerance=tolerance, max_iterations=max_iterations)
