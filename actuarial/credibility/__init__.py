"""Credibility: how far to trust each risk's own experience.

A ``Panel`` holds the experience. Every model of it returns ``premiums``, a frame with the columns risk, weight, mean,
credibility and premium:

    limited_fluctuation   the square-root rule, with ``full_credibility_standard``
    buhlmann_straub       and Bühlmann's model, when there are no weights
    hierarchical          risks in a tree
    hachemeister          a trend, or any regression
    time_varying          effects that change by period; ``balanced_loss_premium`` takes known parameters
    glm_credibility       a factor with many thin levels, on top of a GLM; it reads policies, not a panel
"""

from actuarial.credibility._balanced_loss import (
    BalancedLossResult,
    TimeVaryingResult,
    balanced_loss_premium,
    time_varying,
)
from actuarial.credibility._glm_chain import GlmCredibilityResult, glm_credibility
from actuarial.credibility._hierarchical import CredibilityResult, buhlmann_straub, hierarchical
from actuarial.credibility._limited_fluctuation import (
    LimitedFluctuationResult,
    full_credibility_standard,
    limited_fluctuation,
)
from actuarial.credibility._panel import Panel
from actuarial.credibility._regression import RegressionResult, hachemeister

__all__ = [
    "BalancedLossResult",
    "CredibilityResult",
    "GlmCredibilityResult",
    "LimitedFluctuationResult",
    "Panel",
    "RegressionResult",
    "TimeVaryingResult",
    "balanced_loss_premium",
    "buhlmann_straub",
    "full_credibility_standard",
    "glm_credibility",
    "hachemeister",
    "hierarchical",
    "limited_fluctuation",
    "time_varying",
]
