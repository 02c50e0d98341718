"""Quantiles by selection are NumPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qxcast.arrays import quantiles


@given(st.integers(1, 3000), st.lists(st.floats(0, 1), min_size=1, max_size=99), st.integers(0, 6))
def test_quantiles_are_numpys_with_ties_and_any_levels(paths, levels, decimals):
    values = np.random.default_rng(paths).normal(size=(30, paths)).round(decimals)
    np.testing.assert_allclose(quantiles(values, levels), np.quantile(values, levels, axis=1), atol=1e-12)


@pytest.mark.parametrize("precision", [np.float32, np.float64])
@pytest.mark.parametrize("order", ["C", "F"])
def test_every_rank_is_exact_in_awkward_rows(precision, order):
    """With 2049 paths, the levels k / 2048 are exact, and fall on the ranks."""
    normal = np.random.default_rng(1).normal(size=2049)
    last_digits = 1 + np.finfo(precision).eps * normal.round()
    rows = [normal, np.exp(10 * normal), np.full(2049, 0.3), last_digits, 1e-310 * normal, normal > 3, -1e30 * normal]
    values = np.array(rows, precision, order=order)
    for ranks in np.array_split(np.arange(2049), 150):  # Many at once would be found by sorting.
        np.testing.assert_array_equal(quantiles(values, ranks / 2048).T, np.sort(values)[:, ranks])


def test_an_infinite_or_missing_value_spoils_no_other_row():
    values = np.tile(np.arange(5001.0), (4, 1))
    values[0, -1] = np.inf
    values[1] = np.nan
    np.testing.assert_array_equal(quantiles(values, [0.5]), [[2500, np.nan, 2500, 2500]])
