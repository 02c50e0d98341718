"""The posterior of a covariance, by the Student's t that it leaves."""

import numpy as np
import pytest
from scipy import stats

from qxcast.timeseries.innovations import InnovationSampler, symmetric_root


def test_a_singular_covariance_has_a_root():
    covariance = np.outer([1.0, -2.0, 3.0], [1.0, -2.0, 3.0])
    (root,) = symmetric_root(covariance[None])
    np.testing.assert_allclose(root @ root.T, covariance)


@pytest.mark.parametrize(
    ("n_indices", "degrees_of_freedom", "t_degrees"),
    [
        (5, 7, 3),  # The inverse Wishart takes one for each further index.
        (5, 6, 6),  # Too few steps: one common scale.
        (6, 8, 8),  # Too many indices: the same.
    ],
)
def test_an_uncertain_covariance_gives_each_index_a_student_t(n_indices, degrees_of_freedom, t_degrees):
    rng = np.random.default_rng(0)
    sampler = InnovationSampler(root=2 * np.eye(n_indices)[None], scale=np.ones(10_000))
    draws = sampler.with_uncertain_covariance(degrees_of_freedom, rng).draw(rng)
    expected = stats.t(t_degrees, scale=2 * np.sqrt(degrees_of_freedom / t_degrees))
    levels = np.array([0.5, 0.95])
    for of_index in draws[[0, -1]]:
        np.testing.assert_allclose(np.quantile(np.abs(of_index), levels), expected.ppf((1 + levels) / 2), rtol=0.05)
