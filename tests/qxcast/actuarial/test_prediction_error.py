"""Next year's squared error of prediction, by hand."""

import numpy as np
import pytest

from qxcast.actuarial.prediction_error import prediction_error
from tests.qxcast.actuarial.tables import finished, path_qx, simulated


def test_the_sampling_error_falls_with_the_lives():
    error = prediction_error(finished(), np.array([100, 0, 0.5, 0]))
    sampling = 0.08 * 0.92 / 100 + 0.35 * 0.65 / 0.5
    assert error == {"year": 2002, "sampling": pytest.approx(sampling), "parameter": None, "total": None}


def test_the_parameter_error_is_the_variance_of_the_sum_over_the_paths():
    error = prediction_error(simulated(), np.array([0, 5000, 0, 0, 8000]))
    sums = path_qx(simulated(), 61, 2012) + path_qx(simulated(), 64, 2012)
    assert error["parameter"] == pytest.approx(sums.var())
    assert error["total"] == pytest.approx(sums.var() + error["sampling"])


def test_without_lives_there_is_no_error():
    assert prediction_error(finished(), np.zeros(4)) is None
