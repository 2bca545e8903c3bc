"""The posterior of a log-linear Poisson model with normal cell effects, for given variances of those effects.

    y[i,j] ~ Poisson(exp(a[i] + b[j] + u[i,j] + v[i,j])),    b[0] = 0,    a and b flat
    u has precision Q / sigma_u^2, with Q the Laplacian of the grid of cells;    v ~ N(0, sigma_v^2)

A sigma of zero leaves its effect out. Q is banded, and v is diagonal, so no matrix of cells by cells is formed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from actuarial._common import Bools, Floats, Refusal
from actuarial._scipy import linalg, special
from actuarial.reserving._importance import log_gamma_draws

NO_MODE = "the Poisson model has no best fit to these increments; look for zeros, gaps or exclusions that split them"


@dataclass(frozen=True, eq=False)
class CountGrid:
    """Counts whose every row and column has a positive sum."""

    counts: Floats  # zero where not used
    used: Bools
    future: Bools

    @cached_property
    def design(self) -> Floats:
        """X: cells by the parameters a[0], a[1], ..., b[1], b[2], ..."""
        rows, columns = self.counts.shape
        return np.hstack([np.eye(rows).repeat(columns, axis=0), np.tile(np.eye(columns)[:, 1:], (rows, 1))])

    @cached_property
    def laplacian(self) -> Floats:
        """Q in upper banded form. One cell is pinned in place of sum u = 0; the flat a[i] absorb either level."""
        rows, columns = self.counts.shape
        row, column = np.indices((rows, columns)).reshape(2, -1)
        bands = np.zeros((columns + 1, rows * columns))
        bands[0] -= row > 0
        bands[-2] -= column > 0
        bands[-1] = np.sum([row > 0, row < rows - 1, column > 0, column < columns - 1], axis=0)
        bands[-1, 0] += 1
        return bands

    @cached_property
    def log_root_laplacian(self) -> float:
        """Half the log determinant of Q."""
        return float(np.log(_banded_root(self.laplacian)[-1]).sum())

    def margins(self, cells: Floats) -> Floats:
        """X' cells, for one square of cells or many."""
        return np.concatenate([cells.sum(axis=-1), cells.sum(axis=-2)[..., 1:]], axis=-1)

    def information(self, weights: Floats) -> Floats:
        """X' W X."""
        rows = len(weights)
        matrix = np.diag(self.margins(weights))
        matrix[:rows, rows:], matrix[rows:, :rows] = weights[:, 1:], weights[:, 1:].T
        return matrix

    def spread(self, parameters: Floats) -> Floats:
        """X parameters, for one set of parameters or many."""
        rows = len(self.counts)
        columns = np.concatenate([np.zeros_like(parameters[..., :1]), parameters[..., rows:]], axis=-1)
        return parameters[..., :rows, None] + columns[..., None, :]


class Laplace:
    """The normal approximation at the mode, which Newton's method finds from the log means ``start``."""

    def __init__(self, grid: CountGrid, sigma_u: float, sigma_v: float, start: Floats) -> None:
        self.grid = grid
        self.sigma_u = sigma_u
        self.sigma_v = sigma_v
        self.log_means = start
        for _ in range(100):
            self._factorise()
            step = self._newton_target() - self.log_means
            size = np.abs(step[grid.used]).max()
            self.log_means = self.log_means + step / max(size, 1)
            if size < 1e-5:
                break
        else:
            raise Refusal(NO_MODE)
        self.effects = self.log_means - grid.spread(self.parameters)
        # At the mode, the prior's pull on the effects balances the residuals.
        self.residuals = grid.counts - np.exp(self.log_means) * grid.used
        self.log_volume = (
            -(self.residuals * self.effects).sum() / 2 + np.log(self.kept).sum() / 2 - _log_root(self.root_fixed)
        )
        if sigma_u:
            self.log_volume += grid.log_root_laplacian - np.log(self.root_u[-1] * sigma_u).sum()

    @property
    def log_evidence(self) -> float:
        """Laplace's approximation, up to a constant that does not depend on the sigmas."""
        return float((self.grid.counts * self.log_means - self.grid.counts + self.residuals).sum() + self.log_volume)

    def _factorise(self) -> None:
        """Factorise the precision by eliminating v, then u, then a and b."""
        grid = self.grid
        self.means = np.exp(self.log_means) * grid.used
        self.kept = 1 / (1 + self.sigma_v**2 * self.means)
        weights = self.means * self.kept
        fixed = grid.information(weights)
        try:
            if self.sigma_u:
                bands = grid.laplacian / self.sigma_u**2
                bands[-1] += weights.ravel()
                self.root_u = _banded_root(bands)
                self.cross = _solve(self.root_u, weights.reshape(-1, 1) * grid.design, trans="T")
                fixed -= np.einsum("ca,cb->ab", self.cross, self.cross)
            self.root_fixed = _root(fixed)
        except np.linalg.LinAlgError as error:
            raise Refusal(NO_MODE) from error

    def _newton_target(self) -> Floats:
        grid = self.grid
        working = (self.means * (self.log_means - 1) + grid.counts) * self.kept
        pull = grid.margins(working)
        u: Floats | float = 0.0
        if self.sigma_u:
            pull_u = _solve(self.root_u, working.ravel(), trans="T")
            pull -= np.einsum("ca,c->a", self.cross, pull_u)
        self.parameters = _solve(self.root_fixed, _solve(self.root_fixed, pull, trans="T"))
        if self.sigma_u:
            u = _solve(self.root_u, pull_u - np.einsum("ca,a->c", self.cross, self.parameters)).reshape(working.shape)
        return (grid.spread(self.parameters) + u) * self.kept + self.sigma_v**2 * working

    def _effect_offsets(self, size: int, random: np.random.Generator) -> Floats:
        """Draws of u + v, less its mode."""
        shape = (size, *self.means.shape)
        if not self.sigma_v:
            return np.zeros(shape)
        parameters = _solve(self.root_fixed, random.standard_normal((size, len(self.parameters))).T).T
        fixed = self.grid.spread(parameters)
        u: Floats | float = 0.0
        if self.sigma_u:
            normal = random.standard_normal((size, self.means.size)).T
            normal -= _solve(self.root_u, (fixed * self.means * self.kept).reshape(size, -1).T, trans="T")
            u = _solve(self.root_u, normal).T.reshape(shape)
        return (fixed + u) * self.kept - fixed + self.sigma_v * np.sqrt(self.kept) * random.standard_normal(shape)

    @cached_property
    def steps(self) -> "Steps":
        """The proposal for the columns."""
        return Steps(self.parameters[len(self.means) :], _root(self.grid.information(self.means)))

    def propose(self, size: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Log importance weights, short of the log factorials, and the log means of every cell.

        The effects come from the normal approximation, and the columns from ``Steps``. Given both, a row's expected
        total is exactly gamma with its observed total as shape, so the rows integrate out of the weight.
        """
        grid = self.grid
        root = self.steps.root
        offsets = self._effect_offsets(size, random)
        pull = _solve(root, grid.margins(self.means * offsets).T, trans="T")
        quadratic = (offsets * (self.residuals - self.means * offsets / 2)).sum(axis=(1, 2)) + (pull**2).sum(axis=0) / 2
        columns, log_proposal = self.steps.draw(-_solve(root, pull)[len(self.means) :].T, random)

        log_means = offsets + self.effects + columns[:, None, :]
        log_means -= np.log(np.maximum((np.exp(log_means) * grid.used).sum(axis=2), 1e-300))[:, :, None]
        totals = grid.counts.sum(axis=1)
        log_likelihood = np.einsum("nij,ij->n", log_means, grid.counts) + special.gammaln(totals).sum()
        log_means += log_gamma_draws(totals, size, random)[:, :, None]
        return log_likelihood - log_proposal - quadratic + self.log_volume + _log_root(root), log_means


class Steps:
    """A proposal for b that keeps the skew of a thin column, which a normal one would miss.

        theta[j] = b[j] - log sum_{k<j} exp b[k],    the log of a development factor less 1

    In a full triangle without effects, the exp theta[j] are exactly independent ratios of two gammas, whose shapes are
    the column's sum and the sum of the cumulatives before it. Here the shapes match the mode and the curvature.
    """

    def __init__(self, mode: Floats, root: Floats) -> None:
        self.root = root  # of X' W X
        columns = np.append(0.0, mode)
        before = np.logaddexp.accumulate(columns)[:-1]
        self.mode = mode - before
        self.jacobian = np.eye(len(mode)) - np.tril(np.exp(mode - before[:, None]), -1)
        padded = np.vstack([np.zeros((root.shape[1] - len(mode), len(mode))), self.jacobian.T])
        half = _solve(root, padded, trans="T")
        lower = np.linalg.cholesky(np.einsum("pa,pb->ab", half, half))
        self.mixing = lower / lower.diagonal()
        self.above, self.below = (1 + np.exp([self.mode, -self.mode])) / lower.diagonal() ** 2

    def draw(self, shifts: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Draws of b, scaled so that exp b adds up to 1, around the mode plus each shift; and their log density."""
        ratios = log_gamma_draws(self.above, len(shifts), random) - log_gamma_draws(self.below, len(shifts), random)
        log_density = self.above * ratios - (self.above + self.below) * np.logaddexp(0, ratios)
        moves = np.einsum("ab,nb->na", self.jacobian, shifts) + np.einsum("ab,nb->na", self.mixing, ratios - self.mode)
        theta = self.mode + moves
        developed = np.insert(np.logaddexp(0, theta).cumsum(axis=1), 0, 0.0, axis=1)
        columns = np.insert(theta + developed[:, :-1], 0, 0.0, axis=1) - developed[:, -1:]
        return columns, log_density.sum(axis=1) - special.betaln(self.above, self.below).sum()


def _root(matrix: Floats) -> Floats:
    """The upper Cholesky factor in banded form, whose routines round alike on any number of threads."""
    column = np.arange(len(matrix))
    return _banded_root(matrix[column[:, None] + column + 1 - len(matrix), column])


def _banded_root(bands: Floats) -> Floats:
    """The upper Cholesky factor of a matrix in upper banded form."""
    root, failed_at = linalg.lapack.dpbtrf(bands)
    if failed_at:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return root


def _solve(root: Floats, right: Floats, trans: str = "N") -> Floats:
    """x such that R x = right, or with ``trans="T"`` R' x = right, for a banded upper triangle R."""
    return linalg.lapack.dtbtrs(root, right, trans=trans)[0]


def _log_root(root: Floats) -> float:
    return float(np.log(root[-1]).sum())
