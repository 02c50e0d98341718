"""The formulas of survival, by hand."""

import numpy as np
import pytest

from qxcast.survival import survival_curve, years_lived


def test_the_survival_curve_of_each_path():
    qx = np.array([[0.5, 0.25], [0.5, 1.0]])
    assert survival_curve(qx).tolist() == [[1, 1], [0.5, 0.75], [0.25, 0]]


def test_no_more_than_the_whole_of_the_last_year_is_lived():
    assert years_lived(np.array([0.002, 0.9, 4]), np.ones(3)).tolist() == [1, 1, 0.25]


def test_without_mortality_the_whole_year_is_lived():
    assert years_lived(np.array([0, np.log(2)]), np.array([0, 0.5])) == pytest.approx([1, 0.5 / np.log(2)])
