import math

import numpy as np
import pytest

from qxcast.models.likelihoods.links import from_mx, to_mx


@pytest.mark.parametrize("mx", [1e-6, 0.3, 4.0])
def test_each_link_is_its_definition(mx):
    qx = 1 - math.exp(-mx)
    predictors = {"log_m": math.log(mx), "log_q": math.log(qx), "logit_q": math.log(qx / (1 - qx))}
    for link, predictor in predictors.items():
        assert from_mx(link, np.array([mx])) == pytest.approx(predictor)
        assert to_mx(link, np.array([predictor])) == pytest.approx(mx)


@pytest.mark.parametrize("link", ["log_m", "log_q", "logit_q"])
def test_a_wild_predictor_gives_a_finite_positive_rate(link):
    mx = to_mx(link, np.array([-1e4, 1e4]))
    assert np.isfinite(mx).all()
    assert (mx > 0).all()
