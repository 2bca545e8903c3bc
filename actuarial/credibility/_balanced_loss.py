"""Credibility with time-varying effects under a balanced loss.

Li and Wu (2013), who put the model of Wen, Zheng and Zhang (2012) under the loss of Zellner (1994):

    E[X_t] = μ        E[Var(X_t | θ_t)] = σ_t² / m_t        Cov(μ(θ_s), μ(θ_t)) = τ_s τ_t
"""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from actuarial._columns import table
from actuarial._common import Floats, Refusal, require_choice
from actuarial._notes import Note
from actuarial.credibility._hierarchical import buhlmann_straub, not_converged
from actuarial.credibility._panel import Panel
from actuarial.text import listing

FEW_RISKS = 50


@dataclass(frozen=True, eq=False)
class BalancedLossResult:
    """premium = intercept + Σ c_t X_t = z1 xbar_tau + z2 xbar_d + w μ_δ + (1 − z1 − z2 − w) μ.

    z1 and z2 are not confined to [0, 1]. A mean whose weights sum to 0 is None.
    """

    premium: float
    intercept: float
    claim_coefficients: Floats
    z1: float
    z2: float
    xbar_tau: float | None
    xbar_d: float | None


def _require_loss_weight(loss_weight: float) -> None:
    if not 0 <= loss_weight <= 1:
        raise Refusal(f"loss_weight must lie from 0 to 1, not {loss_weight}")


def balanced_loss_premium(
    claims: ArrayLike,
    *,
    collective_mean: float,
    sigma2: ArrayLike,
    tau: ArrayLike,
    tau_next: float,
    weights: ArrayLike = 1.0,
    loss_weight: float = 0.0,
    target_mean: float | None = None,
    target_covariances: ArrayLike | None = None,
) -> BalancedLossResult:
    """One risk's affine premium P that minimises E[w (δ₀ − P)² + (1 − w) (X_next − P)²], for known parameters.

    The target δ₀ has mean μ_δ and covariances d_t with the claims; it is not needed when w = 0. With p_t = m_t / σ_t²:

        κ = ((1 − w) τ_next − w Σ p d τ) / (1 + Σ p τ²)        c_t = p_t (w d_t + κ τ_t)
        P = (1 − w) μ + w μ_δ + Σ c_t (X_t − μ)                z1 = κ Σ p τ        z2 = w Σ p d

    The volumes m_t belong in z2 and xbar_d too, where the published theorem leaves them out.
    """
    _require_loss_weight(loss_weight)
    w = loss_weight
    x = np.asarray(claims, dtype=np.float64)
    if w and (target_mean is None or target_covariances is None):
        raise Refusal("a positive loss_weight needs target_mean and target_covariances")
    given = (weights, sigma2, tau, 0.0 if target_covariances is None else target_covariances)
    if x.ndim != 1 or any(np.shape(values) not in ((), x.shape) for values in given):
        raise Refusal("weights, sigma2, tau and target_covariances need one value, or one for each of the claims")
    m, variance, scale, d = (np.broadcast_to(np.asarray(values, dtype=np.float64), x.shape) for values in given)
    x = np.where(m == 0, 0.0, x)  # a missing period
    figures = np.concatenate([x, m, variance, scale, d, [collective_mean, tau_next, target_mean or 0.0]])
    if not np.isfinite(figures).all() or (m < 0).any() or (variance <= 0).any():
        raise Refusal("every figure must be finite, sigma2 positive and no weight negative; a missing period weighs 0")
    p = m / variance
    kappa = ((1 - w) * tau_next - w * (p * d * scale).sum()) / (1 + (p * scale**2).sum())
    c = p * (w * d + kappa * scale)
    intercept = float((1 - w - c.sum()) * collective_mean + w * (target_mean or 0.0))
    xbar_tau, xbar_d = (float((u * x).sum() / u.sum()) if u.sum() else None for u in (p * scale, p * d))
    z1 = float(kappa * (p * scale).sum())
    z2 = float(w * (p * d).sum())
    return BalancedLossResult(intercept + float((c * x).sum()), intercept, c, z1, z2, xbar_tau, xbar_d)


@dataclass(frozen=True, eq=False)
class TimeVaryingResult:
    premiums: pl.DataFrame  # risk, weight, mean, credibility (Σ c_t, which may pass 1), premium
    periods: pl.DataFrame  # period, tau, sigma2
    collective_mean: float
    tau_next: float
    iterations: int
    converged: bool
    trace: Floats  # the Gaussian log-likelihood at each iteration, without its constant
    notes: tuple[Note, ...]


def time_varying(
    panel: Panel,
    *,
    tau_next: float | str = "last",
    loss_weight: float = 0.0,
    target: str = "weighted_mean",
    tolerance: float = 1e-10,
    max_iterations: int = 5000,
) -> TimeVaryingResult:
    """Estimate μ, τ_t and σ_t² from a panel, and give each risk its balanced-loss premium.

    The estimator is this project's own. The covariances are those of X_it = μ + τ_t U_i + ε_it with Var U = 1, whose
    Gaussian likelihood is maximised by EM, starting from Bühlmann-Straub. With p = m/σ² and r = X − μ:

        v_i = 1 / (1 + Σ_t p τ²)        u_i = v_i Σ_t p τ r        μ by generalised least squares
        τ_t ← Σ_i m r u / Σ_i m (u² + v)        σ_t² ← the mean of m ((r − τ u)² + τ² v) over the risks observed

    premium = w δ₀ + (1 − w) (μ + τ_next u_i), with the ``target`` δ₀ the risk's "weighted_mean" or plain "mean".
    The data cannot give τ_next: it is a number, the "last" τ, or a "linear" trend through them.
    """
    _require_loss_weight(loss_weight)
    require_choice("target", target, ["weighted_mean", "mean"])
    if isinstance(tau_next, str) or not math.isfinite(tau_next):
        require_choice("tau_next, unless a number,", tau_next, ["last", "linear"])
    if len(panel.periods) < 3 or max_iterations < 1:
        raise Refusal("time-varying effects need a panel with at least three periods, and an iteration")
    x, m = np.zeros((2, panel.risks.height, len(panel.periods)))
    x[panel.risk, panel.period], m[panel.risk, panel.period] = panel.ratio, panel.weight
    observed = m > 0
    weight, mean = panel._totals()
    thin = [period for period, count in zip(panel.periods, observed.sum(axis=0), strict=True) if count < 2]
    if thin:
        raise Refusal(f"period {listing(thin)} has fewer than two risks, so its effect cannot be estimated")
    start = buhlmann_straub(panel)
    risks = np.count_nonzero(weight)
    within = start.within_variance
    (between,) = start.between_variances.values()
    if within <= 1e-24 * (m * x**2).max():
        raise Refusal("no risk's ratio varies over time, so there is nothing to estimate; use Bühlmann-Straub")
    sigma2 = np.full(x.shape[1], within)
    floor = 1e-6 * within
    tau = np.full(x.shape[1], math.sqrt(max(between, 0.001 * within * risks / weight.sum())))  # 0 is a fixed point

    trace: list[float] = []
    while True:
        p = m / sigma2
        v = 1 / (1 + (p * tau**2).sum(axis=1))
        q = (p * tau).sum(axis=1)
        mu = ((p * x).sum() - (v * q * (p * tau * x).sum(axis=1)).sum()) / (p.sum() - (v * q**2).sum())
        r = x - mu
        u = v * (p * tau * r).sum(axis=1)
        trace.append((np.log(p[observed]).sum() + np.log(v).sum() - (p * r**2).sum() + (u**2 / v).sum()) / 2)
        converged = len(trace) > 1 and bool(trace[-1] - trace[-2] < tolerance * risks)
        if converged or len(trace) > max_iterations:
            break
        tau = (m * r * u[:, None]).sum(axis=0) / (m * (u**2 + v)[:, None]).sum(axis=0)
        squares = m * ((r - np.outer(u, tau)) ** 2 + np.outer(v, tau**2))
        sigma2 = np.maximum(squares.sum(axis=0) / observed.sum(axis=0), floor)
    if tau.sum() < 0:
        tau = -tau
        u = -u
        q = -q

    if isinstance(tau_next, str):
        line = np.polynomial.Polynomial.fit(np.arange(len(tau)), tau, 1)
        tau_next = float(tau[-1] if tau_next == "last" else line(len(tau)))
    own = mean if target == "weighted_mean" else x.sum(axis=1) / np.maximum(observed.sum(axis=1), 1)
    w = np.where(weight > 0, loss_weight, 0.0)
    premium = w * np.nan_to_num(own) + (1 - w) * (mu + tau_next * u)
    notes = list(panel.notes)
    if risks < FEW_RISKS:
        message = f"With only {risks} risks these estimates are noisy; Bühlmann-Straub is usually better."
        notes.append(Note("thin_data", message))
    if (sigma2 <= floor).any():
        message = (
            "The estimated variance of one period is next to zero, so that period alone decides the premiums. Use "
            "Bühlmann-Straub instead."
        )
        notes.append(Note("unstable_fit", message))
    notes += not_converged(len(trace) - 1, converged)
    return TimeVaryingResult(
        premiums=table(
            risk=panel.labels, weight=weight, mean=mean, credibility=w + (1 - w) * tau_next * v * q, premium=premium
        ),
        periods=table(period=panel.periods, tau=tau, sigma2=sigma2),
        collective_mean=float(mu),
        tau_next=tau_next,
        iterations=len(trace) - 1,
        converged=converged,
        trace=np.array(trace),
        notes=tuple(notes),
    )
