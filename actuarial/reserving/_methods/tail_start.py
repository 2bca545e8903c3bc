"""The average over the development at which an exponential decay takes over from a free pattern."""

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial._scipy import special
from actuarial.reserving._basis import Basis
from actuarial.reserving._blocks import Seed, require_draws
from actuarial.reserving._counts import Counts, as_counts
from actuarial.reserving._importance import FEWEST_PROPOSALS, StudentMixture, importance_sample, normalised
from actuarial.reserving._method import Method, by_model
from actuarial.reserving._model_average import ModelAverage, ModelFit, average_models, predictive
from actuarial.reserving._pattern import Choices
from actuarial.reserving._triangle import Triangle

ULTIMATE_SHAPE = 100.0
DECAY_MEAN, DECAY_SD = np.array([-1.0, 0.5]), 10.0  # the prior of alpha and beta


def tail_average(
    triangle: Triangle, choices: Choices | None = None, *, draws: int = 10_000, seed: Seed = 1
) -> ModelAverage:
    """Average over k = 1, 2, ... with equal prior weights. Verrall and Wüthrich (2012), NAAJ 16(2).

        X[i,j] / phi ~ Poisson(U[i] gamma[j] / phi),    gamma[j] free for j < k, and exp(alpha - beta j) from k on

    U[i] is gamma with shape 100, and a free gamma[j] with shape 1, each around its chain-ladder value;
    alpha ~ N(-1, 10^2) and beta ~ N(0.5, 10^2). Here j counts from 0, so model k is named "from development k + 1".
    The decay smooths the pattern up to the last development; only a tail in the choices goes beyond.
    """
    require_draws(draws, seed)
    random = np.random.default_rng(seed)
    counts = as_counts(triangle, choices)
    if not (counts.averages >= 1).all() or (triangle.latest < 0).any():
        raise Refusal(
            "the tail average takes its priors from chain ladder, and needs a factor of 1 or more at each step"
        )
    models = [_Decay(triangle, counts, start, random) for start in range(1, len(counts.averages) + 1)]
    fits = [model.fit(min(draws, FEWEST_PROPOSALS), random) for model in models]
    if draws > FEWEST_PROPOSALS:  # spend the further draws where they count
        weights, _ = normalised(np.array([fit.log_evidence for fit in fits]))
        for index in np.flatnonzero(weights * draws > FEWEST_PROPOSALS / 4):
            fits[index] = models[index].fit(draws, random)
    return average_models(fits, name="tail_average", draws=draws, seed=seed)


class _Decay:
    """One start of the decay. The free gamma[j] integrate out, and leave the decay and the nearly normal log U[i].

    The decay is sampled as beta and a level, the log of its expected count, since the data hold those two apart.
    """

    def __init__(self, triangle: Triangle, counts: Counts, start: int, random: np.random.Generator) -> None:
        self.triangle = triangle
        self.counts = counts
        self.start = start
        cdf = np.append(counts.averages, 1.0)[::-1].cumprod()[::-1]
        self.rows = triangle.latest > 0
        self.prior_ultimates = (triangle.latest * cdf[triangle.latest_index] / counts.unit)[self.rows]
        self.prior_free = np.diff(1 / cdf, prepend=0.0)[:start]
        self.used = counts.used[self.rows].astype(float)
        self.row_shapes = counts.values[self.rows].sum(axis=1) + ULTIMATE_SHAPE
        self.free_counts, self.decay_counts = np.split(counts.values[self.rows].sum(axis=0), [start])
        self.periods = np.arange(start, len(cdf))

        ultimates, decay, precision = self._mode()
        self.log_mode = np.log(ultimates)
        size = len(ultimates)
        self.exposure = np.einsum("i,ij->j", ultimates, self.used[:, start:])
        self.root = np.linalg.inv(np.linalg.cholesky(precision[:size, :size]))
        self.decay_at_mode = np.exp(decay[0] - decay[1] * self.periods)
        expected = self.exposure * self.decay_at_mode
        to_level = np.array([[1, -np.average(self.periods, weights=expected)], [0, 1]])
        crossed = np.einsum("ab,bc->ac", self.root, precision[:size, size:])
        covariance = to_level @ np.linalg.inv(precision[size:, size:] - crossed.T @ crossed) @ to_level.T
        peak = np.array([np.log(expected.sum()), decay[1]]), covariance
        self.mixture = StudentMixture.fitted(lambda points: self._complete(points, random)[0], [peak], random)

    def _mode(self) -> tuple[Floats, Floats, Floats]:
        """U, then alpha and beta, and the precision of log U, alpha and beta together; by Newton's method."""
        size = len(self.used)
        free_used = self.used[:, : self.start]
        design = np.column_stack([np.ones(len(self.periods)), -self.periods])
        point = np.append(np.log(self.prior_ultimates), [np.log(1 / len(self.periods)), 0.0])
        for _ in range(200):
            ultimates = np.exp(point[:size])
            decay = point[size:]
            rates = self._free_scales(ultimates[None])[0]
            free = ultimates[:, None] * free_used * rates
            decaying = ultimates[:, None] * self.used[:, self.start :] * np.exp(design @ decay)
            expected_free = free * (self.free_counts + 1)
            columns = decaying.sum(axis=0)
            rows = expected_free.sum(axis=1) + decaying.sum(axis=1) + ULTIMATE_SHAPE * ultimates / self.prior_ultimates
            pull = (self.decay_counts - columns) @ design - (decay - DECAY_MEAN) / DECAY_SD**2
            precision = np.block(
                [
                    [np.diag(rows) - np.einsum("ij,kj->ik", expected_free, free), decaying @ design],
                    [(decaying @ design).T, (design.T * columns) @ design + np.eye(2) / DECAY_SD**2],
                ]
            )
            step = np.linalg.solve(precision, np.append(self.row_shapes - rows, pull))
            log_means = design @ decay
            rise = np.maximum(log_means + design @ step[size:] - np.maximum(log_means, -10), 0).max()
            point += step / max(np.abs(step[:size]).max(), rise, 1)
            if np.abs(step).max() < 1e-6:
                return ultimates, decay, precision
        raise Refusal(f"no decay fits the increments from development {self.start + 1} on; use another method")

    def _free_scales(self, ultimates: Floats) -> Floats:
        """Given U, a free gamma[j] is gamma with these scales, and its column's count plus 1 as shape."""
        return self.prior_free / (1 + self.prior_free * np.einsum("ni,ij->nj", ultimates, self.used[:, : self.start]))

    def _complete(self, points: Floats, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Draw U for each level and beta. Gives log(likelihood * prior / density of that draw), U and the decay."""
        level, beta = points.T
        falling = -beta[:, None] * self.periods
        top = falling.max(axis=1)
        alpha = level - top - np.log((self.exposure * np.exp(falling - top[:, None])).sum(axis=1))
        log_decay = alpha[:, None] + falling
        decay = np.exp(np.minimum(log_decay, 50))

        # The normal for log U is centred one Newton step from the mode, towards this decay.
        pull = np.exp(self.log_mode) * np.einsum("nj,ij->ni", self.decay_at_mode - decay, self.used[:, self.start :])
        normal = random.standard_normal(pull.shape)
        centre = np.clip(np.einsum("ab,nb->na", self.root, pull), -20, 20)
        log_ultimates = self.log_mode + np.einsum("ab,na->nb", self.root, centre + normal)
        log_proposal = -(normal**2 + np.log(2 * np.pi)).sum(axis=1) / 2 - np.log(self.root.diagonal()).sum()

        ultimates = np.exp(log_ultimates)
        rates = ULTIMATE_SHAPE / self.prior_ultimates
        of_rows = self.row_shapes * log_ultimates - rates * ultimates + ULTIMATE_SHAPE * np.log(rates)
        exposure = np.einsum("ni,ij->nj", ultimates, self.used)
        of_free = special.xlogy(self.free_counts, self.prior_free) + special.gammaln(self.free_counts + 1)
        of_free = of_free - (self.free_counts + 1) * np.log1p(self.prior_free * exposure[:, : self.start])
        of_decay = self.decay_counts * log_decay - exposure[:, self.start :] * decay
        of_prior = -((alpha - DECAY_MEAN[0]) ** 2 + (beta - DECAY_MEAN[1]) ** 2) / (2 * DECAY_SD**2)
        constant = len(rates) * special.gammaln(ULTIMATE_SHAPE) + np.log(2 * np.pi * DECAY_SD**2)
        constant += self.counts.log_factorials
        log_joint = of_rows.sum(axis=1) + of_free.sum(axis=1) + of_decay.sum(axis=1) + of_prior - constant
        return log_joint - log_proposal, ultimates, decay

    def fit(self, draws: int, random: np.random.Generator) -> ModelFit:
        """The evidence and the predictive draws."""

        def propose(size: int) -> tuple[Floats, Floats]:
            points, log_proposal = self.mixture.draw(size, random)
            log_weights, ultimates, decay = self._complete(points, random)
            free = random.standard_gamma(self.free_counts + 1, (size, self.start)) * self._free_scales(ultimates)
            ahead = np.einsum("nj,ij->ni", np.hstack([free, decay]), 1.0 - self.triangle.past[self.rows])
            return log_weights - log_proposal, ultimates * ahead

        name = f"from development {self.start + 1}"
        sample = importance_sample(propose, draws, random, f"decay {name}")
        future = np.zeros((draws, len(self.rows)))
        future[:, self.rows] = self.counts.unit * random.poisson(sample.values)
        return ModelFit(
            **predictive(self.triangle, self.counts.pattern, future, self.counts.notes),
            model=name,
            log_evidence=sample.log_evidence,
            effective_draws=sample.effective_draws,
            observed=self.counts.observed,
            scale="increments",
        )


def _run(basis: Basis) -> ModelAverage:
    return tail_average(basis.triangle, basis.choices, draws=basis.judgement.draws, seed=basis.stream)


METHODS = [Method("tail_average", "Tail-start average", _run, by_model)]
