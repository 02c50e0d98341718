"""The stressed rates, by hand."""

import numpy as np
import pytest

from qxcast.valuation.stresses import stressed_rates
from tests.qxcast.actuarial.tables import finished
from tests.qxcast.valuation.policies import ANNUITY, INSURANCE, valuation_of


def test_stresses_scale_q_below_one_and_m_where_q_is_one():
    table = finished([[0.2], [0.9], [1]])
    stressed = [stressed_rates(table, factor)(np.array([60, 61, 62]), np.full(3, 2000)) for factor in (1, 0.8, 1.15)]
    mx, qx = np.concatenate(stressed, axis=-1)
    np.testing.assert_allclose(qx, [[0.2, 0.16, 0.23], [0.9, 0.72, 1], [1, 1, 1]])
    force = np.log(10)
    np.testing.assert_allclose(mx[0], -np.log([0.8, 0.84, 0.77]))
    np.testing.assert_allclose(mx[1], [force, -np.log(0.28), 1.15 * force])
    np.testing.assert_allclose(mx[2], [force, 0.8 * force, 1.15 * force])


def test_the_regulation_stresses_only_the_policies_that_lose():
    """With q = 0.1 and v = 0.8, the annuity loses 0.02 q on 1000, and the insurance 0.015 q on 2000."""
    certain = ANNUITY | {"term": 2, "guarantee": 2}
    policies = [ANNUITY | {"term": 1}, INSURANCE | {"term": 1, "amount": 2000}, certain]
    result = valuation_of({"male": finished()}, *policies).summary()
    total = 720 + 160 + 1440
    assert result["stresses"] == pytest.approx({"longevity": total + 16 - 32, "mortality": total - 12 + 24})
    assert result["standard_formula"] == {
        "longevity": pytest.approx({"total": total + 16, "capital": 16, "n_policies": 1}),
        "mortality": pytest.approx({"total": total + 24, "capital": 24, "n_policies": 1}),
        "capital": pytest.approx(np.sqrt(16**2 + 24**2 - 16 * 24 / 2)),
    }
