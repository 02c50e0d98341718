"""Quantiles by selection are NumPy's."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from qxcast.arrays import quantiles


@given(st.integers(1, 300), st.lists(st.floats(0, 1), min_size=1, max_size=99), st.integers(0, 3))
def test_quantiles_are_numpys_with_ties_and_any_levels(paths, levels, decimals):
    values = np.random.default_rng(paths).normal(size=(3, paths)).round(decimals)
    np.testing.assert_allclose(quantiles(values, levels), np.quantile(values, levels, axis=1), atol=1e-12)
