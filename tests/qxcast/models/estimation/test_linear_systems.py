"""Both solvers against numpy's general one."""

import numpy as np
import pytest

from qxcast.models.estimation.linear_systems import solve_by_cholesky, solve_by_elimination


@pytest.mark.parametrize(("n_blocks", "n_rest"), [(0, 4), (1, 4), (3, 4), (3, 0)])
def test_elimination_solves_the_system(n_blocks, n_rest):
    rng = np.random.default_rng(0)
    block_size = 2
    n_leading = n_blocks * block_size
    size = n_leading + n_rest
    upper = np.triu(rng.uniform(-1, 1, (size, size))) + size * np.eye(size)
    upper[:n_leading, :n_leading] *= np.tile(np.eye(block_size), (n_blocks, n_blocks))
    ridge = rng.uniform(0, 1, size)
    right = rng.normal(size=(size, 2))

    expected = np.linalg.solve(upper + np.triu(upper, 1).T + np.diag(ridge), right)
    np.testing.assert_allclose(solve_by_elimination(upper, ridge, right, n_blocks, block_size), expected)
    np.testing.assert_allclose(solve_by_cholesky(upper, ridge, right), expected)


def test_a_matrix_that_is_not_positive_definite_gives_nan():
    upper = np.array([[1.0, 2.0], [0.0, 1.0]])
    assert np.isnan(solve_by_cholesky(upper, np.zeros(2), np.ones((2, 1)))).all()
