"""Two ways to solve (A + diag(ridge)) x = right, for a symmetric A of which the upper triangle is given.

`upper` is (size, size) and `ridge` is (size,). `right` and x are (size, columns).
"""

import numpy as np
from scipy.linalg.lapack import dposv

from qxcast.arrays import Floats


def solve_by_cholesky(upper: Floats, ridge: Floats, right: Floats) -> Floats:
    """x, or NaN unless the matrix is positive definite."""
    # The transpose lies in memory as LAPACK wants it.
    lower = (upper + np.diag(ridge)).T
    _, solution, failed = dposv(lower, right, lower=True)
    if failed:
        return np.full_like(right, np.nan)
    return np.asarray(solution)


def solve_by_elimination(upper: Floats, ridge: Floats, right: Floats, n_blocks: int, block_size: int) -> Floats:
    """x, where the leading corner of A consists of `n_blocks` by `n_blocks` diagonal matrices.

    Gaussian elimination takes out a whole diagonal block at a time, by elementwise arithmetic. Only the
    unknowns after the leading ones then need a factorisation.
    """
    n_leading = n_blocks * block_size
    n_rest = len(upper) - n_leading
    blocks = [slice(number * block_size, (number + 1) * block_size) for number in range(n_blocks)]

    # The leading rows: the diagonals of their blocks, and all that stands to the right of those.
    diagonals = [[upper[row, column].diagonal().copy() for column in blocks] for row in blocks]
    border = np.concatenate([upper[:n_leading, n_leading:], right[:n_leading]], axis=1)
    pivots = _eliminate_blocks(blocks, diagonals, border, ridge[:n_leading])
    scaled_border = border / pivots[:, None]

    solution = np.empty_like(right)
    if n_rest:
        other_rows = np.concatenate([upper[n_leading:, n_leading:], right[n_leading:]], axis=1)
        complement = other_rows - border[:, :n_rest].T @ scaled_border  # Schur's
        solution[n_leading:] = solve_by_cholesky(complement[:, :n_rest], ridge[n_leading:], complement[:, n_rest:])
    solution[:n_leading] = scaled_border[:, n_rest:] - scaled_border[:, :n_rest] @ solution[n_leading:]
    _substitute_back(blocks, diagonals, pivots, solution)
    return solution


def _eliminate_blocks(blocks: list[slice], diagonals: list[list[Floats]], border: Floats, ridge: Floats) -> Floats:
    """Take each block's rows out of those below it, changing `diagonals` and `border`. Return the pivots."""
    pivots = np.empty(len(ridge))
    for i, block in enumerate(blocks):
        pivots[block] = diagonals[i][i] + ridge[block]
        for j in range(i + 1, len(blocks)):
            ratio = diagonals[i][j] / pivots[block]
            border[blocks[j]] -= ratio[:, None] * border[block]
            for k in range(j, len(blocks)):
                diagonals[j][k] -= ratio * diagonals[i][k]
    return pivots


def _substitute_back(blocks: list[slice], diagonals: list[list[Floats]], pivots: Floats, solution: Floats) -> None:
    """From the last block to the first, take the later blocks' part out of `solution`, in place."""
    for i in reversed(range(len(blocks))):
        for j in range(i + 1, len(blocks)):
            ratio = diagonals[i][j] / pivots[blocks[i]]
            solution[blocks[i]] -= ratio[:, None] * solution[blocks[j]]
