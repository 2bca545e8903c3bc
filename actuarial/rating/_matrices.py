"""Solving and inverting an information matrix, with last digits that do not vary with the number of threads.

A narrow matrix avoids BLAS and LAPACK. A wide one needs their speed, and holds them to one thread.
"""

import numpy as np

from actuarial._common import Floats, Refusal
from actuarial._scipy import linalg, one_thread, sparse

WIDE = 400  # coefficients
MOST_ITERATIONS = 300


class Singular(Refusal):
    """A column of a matrix is a combination of those before it."""

    def __init__(self, columns: list[int]) -> None:
        super().__init__("the information matrix is singular; remove a term or merge levels")
        self.columns = columns  # those in the combination, then the column itself


def cholesky(matrix: Floats, tolerance: float = 1e-13) -> Floats:
    """The lower factor, in column order, so that a dependent column is found with the ones it depends on."""
    if len(matrix) > WIDE:
        return _wide_cholesky(matrix, tolerance)
    lower = np.zeros_like(matrix)
    for j in range(len(matrix)):
        rest = matrix[j:, j] - np.einsum("ik,k->i", lower[j:, :j], lower[j, :j])
        if not rest[0] > tolerance * abs(matrix[j, j]):
            raise _dependence(matrix, lower[:j, :j], lower[j, :j])
        lower[j:, j] = rest / np.sqrt(rest[0])
    return lower


def dependent_columns(matrix: Floats, tolerance: float) -> list[int]:
    """Those that are a combination of the ones before them."""
    lower = np.zeros_like(matrix)
    dependent = []
    with one_thread():
        for j in range(len(matrix)):
            rest = matrix[j:, j] - lower[j:, :j] @ lower[j, :j]
            if rest[0] > tolerance * abs(matrix[j, j]):
                lower[j:, j] = rest / np.sqrt(rest[0])
            else:
                dependent.append(j)
    return dependent


def _wide_cholesky(matrix: Floats, tolerance: float) -> Floats:
    with one_thread():
        lower, failed_at = linalg.lapack.dpotrf(matrix.T, lower=True)  # symmetric, and so in LAPACK's order already
        sound = lower.diagonal() ** 2 > tolerance * np.abs(matrix.diagonal())
        if failed_at:
            sound[failed_at - 1 :] = False
        if sound.all():
            return lower
        j = int(sound.argmin())
        before = cholesky(matrix[:j, :j], tolerance)  # a factorisation that fails is left unfinished
        row = linalg.solve_triangular(before, matrix[j, :j], lower=True, check_finite=False)
        raise _dependence(matrix, before, row)


def _dependence(matrix: Floats, before: Floats, row: Floats) -> Singular:
    """For the column after those that ``before`` factorises, given its row of the factor."""
    j = len(before)
    mix = linalg.solve_triangular(before.T, row, check_finite=False)
    involved = mix**2 * np.diag(matrix)[:j] > 1e-12 * abs(matrix[j, j])
    return Singular([*np.flatnonzero(involved).tolist(), j])


def invert(matrix: Floats) -> Floats:
    lower = cholesky(matrix)
    if len(matrix) > WIDE:
        with one_thread():
            half, _ = linalg.lapack.dpotri(lower, lower=True, overwrite_c=True)
        np.fill_diagonal(half, half.diagonal() / 2)
        return half + half.T
    inverse = np.eye(len(matrix))
    for j in range(len(matrix)):
        inverse[j, :j] = -np.einsum("k,ki->i", lower[j, :j], inverse[:j, :j])
        inverse[j] /= lower[j, j]
    return np.einsum("ki,kj->ij", inverse, inverse)


def solve_by_cholesky(matrix: Floats, vector: Floats) -> Floats:
    lower = cholesky(matrix)
    half = linalg.solve_triangular(lower, vector, lower=True, check_finite=False)
    return linalg.solve_triangular(lower.T, half, check_finite=False)


def conjugate_gradients(matrix: "sparse.csr_array", vector: Floats) -> Floats | None:
    """The solution for a positive definite matrix, or None if it is not soon found."""
    scale = 1 / np.sqrt(matrix.diagonal())
    scaled = matrix * scale * scale[:, None]
    solution, unfinished = sparse.linalg.cg(scaled.tocsr(), scale * vector, rtol=1e-10, maxiter=MOST_ITERATIONS)
    return None if unfinished else scale * solution
