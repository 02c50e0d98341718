"""The stressed rates, by hand."""

import numpy as np

from qxcast.valuation.stresses import central_and_stressed_rates
from tests.qxcast.actuarial.tables import finished


def test_stresses_scale_q_below_one_and_m_where_q_is_one():
    rates = central_and_stressed_rates(finished([[0.2], [0.9], [1]]))
    mx, qx = rates(np.array([60, 61, 62]), np.full(3, 2000))
    np.testing.assert_allclose(qx, [[0.2, 0.16, 0.23], [0.9, 0.72, 1], [1, 1, 1]])
    force = np.log(10)
    np.testing.assert_allclose(mx[0], -np.log([0.8, 0.84, 0.77]))
    np.testing.assert_allclose(mx[1], [force, -np.log(0.28), 1.15 * force])
    np.testing.assert_allclose(mx[2], [force, 0.8 * force, 1.15 * force])
