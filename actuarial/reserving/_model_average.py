"""The result of a Bayesian model, and the average of several."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from actuarial._common import Floats, Refusal
from actuarial._notes import Note
from actuarial.reserving._blocks import Seed, require_draws
from actuarial.reserving._importance import normalised, resample
from actuarial.reserving._open_origin import open_origin
from actuarial.reserving._pattern import Choices, Pattern
from actuarial.reserving._result import Reserves
from actuarial.reserving._triangle import Triangle
from actuarial.text import listing


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelFit(Reserves):
    """A model's predictive draws and its evidence, which is the density of ``observed`` under the model's priors."""

    model: str
    log_evidence: float
    effective_draws: float  # how many independent draws the samples are worth
    observed: Floats  # the cells as the likelihood sees them; NaN where it sees none
    scale: str  # what those cells are, in words
    projected_to: str  # where the reserve ends, in words


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelAverage(ModelFit):
    """The mixture of several models' predictive distributions."""

    fits: tuple[ModelFit, ...]
    weights: Floats  # per model
    model_choice_variance: float  # the part of the total's variance that lies between the models

    @property
    def models(self) -> tuple[str, ...]:
        """The name of each model."""
        return tuple(fit.model for fit in self.fits)

    @property
    def log_evidences(self) -> Floats:
        """The log evidence of each model."""
        return np.array([fit.log_evidence for fit in self.fits])


def average_models(
    fits: Sequence[ModelFit],
    *,
    prior_weights: ArrayLike | None = None,
    name: str = "average",
    draws: int = 10_000,
    seed: Seed = 1,
) -> ModelAverage:
    """Average models of the same data by their posterior probabilities. Prior weights are equal unless given.

        w[k] = prior[k] evidence[k] / sum of the same,    mean = sum_k w[k] mean[k]
        variance = sum_k w[k] variance[k] + sum_k w[k] (mean[k] - mean)^2

    The last sum is the part due to the choice of model. Each draw is a draw of one model, picked by weight.
    """
    require_draws(draws, seed)
    random = np.random.default_rng(seed)
    samples_of = _comparable_samples(fits)
    prior = np.ones(len(fits)) if prior_weights is None else np.asarray(prior_weights, dtype=float)
    if prior.shape != (len(fits),) or not (np.isfinite(prior) & (prior > 0)).all():
        raise Refusal(f"prior_weights must give a positive number for each of the {len(fits)} models")
    weights, log_evidence = normalised(np.log(prior / prior.sum()) + [fit.log_evidence for fit in fits])

    source = resample(weights, draws, random)
    samples = np.empty((draws, len(fits[0].origins)))
    for index, own in enumerate(samples_of):
        samples[source == index] = np.resize(random.permutation(own), ((source == index).sum(), own.shape[1]))

    means = np.array([[*fit.reserve, fit.total_reserve] for fit in fits])
    within = np.average([[*own.var(axis=0), own.sum(axis=1).var()] for own in samples_of], axis=0, weights=weights)
    mean = np.average(means, axis=0, weights=weights)
    between = np.average((means - mean) ** 2, axis=0, weights=weights)
    notes = (note for fit, weight in zip(fits, weights, strict=True) if weight >= 0.01 for note in fit.notes)
    return ModelAverage(
        origins=fits[0].origins,
        latest=fits[0].latest,
        ultimate=np.average([fit.ultimate for fit in fits], axis=0, weights=weights),
        reserve=mean[:-1],
        std_error=np.sqrt(within + between)[:-1],
        total_std_error=float(np.sqrt(within + between)[-1]),
        samples=samples,
        notes=tuple(dict.fromkeys(notes)),
        model=name,
        log_evidence=log_evidence,
        effective_draws=float(min(draws, 1 / (weights**2 / [fit.effective_draws for fit in fits]).sum())),
        observed=fits[0].observed,
        scale=fits[0].scale,
        projected_to=fits[0].projected_to,
        fits=tuple(fits),
        weights=weights,
        model_choice_variance=float(between[-1]),
    )


def _comparable_samples(fits: Sequence[ModelFit]) -> list[Floats]:
    samples = [fit.samples for fit in fits if isinstance(fit, ModelFit) and fit.samples is not None]
    if not fits or len(samples) < len(fits) or not np.isfinite([fit.log_evidence for fit in fits]).all():
        raise Refusal("an average needs one or more results of Bayesian models, each with its evidence and draws")
    if len({fit.model for fit in fits}) < len(fits):
        raise Refusal(f"each model may enter an average once, but these are {listing(fit.model for fit in fits)}")
    first = fits[0]
    for fit in fits[1:]:
        pair = f"{first.model} and {fit.model} cannot be averaged"
        if fit.scale != first.scale:
            raise Refusal(f"{pair}, as one has evidence for {first.scale} and the other for {fit.scale}")
        same_cells = np.array_equal(fit.observed, first.observed, equal_nan=True)
        if fit.origins != first.origins or not same_cells or not np.array_equal(fit.latest, first.latest):
            raise Refusal(f"{pair}, as they saw different data; give them the same triangle, choices and prior")
        if fit.projected_to != first.projected_to:
            raise Refusal(f"{pair}, as one projects to {first.projected_to} and the other to {fit.projected_to}")
    return samples


def predictive(triangle: Triangle, pattern: Pattern, future: Floats, notes: Sequence[Note]) -> dict[str, Any]:
    """The fields of a result, from draws of each origin's development for a full period of accidents.

    The pattern's tail multiplies each draw's ultimate, and accidents yet to happen are then taken out.
    """
    whole_year = future * pattern.tail + triangle.latest * (pattern.tail - 1)
    samples = open_origin(triangle, pattern, follows_selections=False).reserves(whole_year)
    reserve = samples.mean(axis=0)
    total = samples.sum(axis=1)
    squares = (total - total.mean()) ** 2
    notes = [*pattern.notes, *notes]
    if pattern.tail != 1:
        message = f"The tail of {pattern.tail:.4f} is taken as certain, so the range leaves out its error."
        notes.append(Note("tail_error", message, "info"))
    if len(total) >= 200 and squares.max() > 0.25 * squares.sum():
        message = "The standard error rests on a few extreme draws and varies with the seed. Prefer the quantiles."
        notes.append(Note("unstable_draws", message))
    return {
        "origins": triangle.origins,
        "latest": triangle.latest,
        "ultimate": triangle.latest + reserve,
        "reserve": reserve,
        "std_error": samples.std(axis=0),
        "total_std_error": float(total.std()),
        "samples": samples,
        "notes": tuple(notes),
        "projected_to": f"the last development with a tail of {pattern.tail:.10g}",
    }


def ignored(choices: Choices, *names: str) -> Iterator[Note]:
    """A note, if any of the named choices was made."""
    defaults = Choices()
    made = [name for name in names if getattr(choices, name) and getattr(choices, name) != getattr(defaults, name)]
    if made:
        message = f"This model fits its own pattern, and ignores the choice of {listing(made)}."
        yield Note("choice_ignored", message, "info")
