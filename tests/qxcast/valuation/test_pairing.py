"""Distributions over the paths of two projections, path by path."""

import numpy as np
import pytest

from tests.qxcast.actuarial.tables import PATHS, finished, path_qx, refused, simulated
from tests.qxcast.valuation.policies import ANNUITY, INSURANCE, valuation_of

# The annuity costs most where q is low, and the insurance where it is high.
POLICIES = [ANNUITY | {"term": 1}, INSURANCE | {"term": 1, "series": "female"}]


@pytest.fixture(scope="module")
def projections():
    return {"male": simulated(), "female": simulated(seed=2)}


@pytest.mark.parametrize("dependence", ["as_simulated", "comonotone", "independent"])
def test_each_pairing_by_hand(projections, dependence):
    annuity = 800 * (1 - path_qx(projections["male"], 60, 2015))
    insurance = 800 * path_qx(projections["female"], 60, 2015)
    rng = np.random.default_rng(1)
    totals = {
        "as_simulated": annuity + insurance,
        "comonotone": np.sort(annuity) + np.sort(insurance),
        "independent": annuity[rng.permutation(PATHS)] + insurance[rng.permutation(PATHS)],
    }[dependence]
    valuation = valuation_of(projections, *POLICIES, year=2015, dependence=dependence, quantiles=0.3)
    expected = {
        "paths": PATHS,
        "mean": totals.mean(),
        "sd": totals.std(ddof=1),
        "quantile_0.3": np.quantile(totals, 0.3),
        "quantile_0.995": np.quantile(totals, 0.995),
    }
    assert valuation.summary()["distribution"] == pytest.approx(expected, rel=1e-9)


def test_several_projections_need_a_dependence_and_as_many_paths(projections):
    with refused("dependence_needed", field="dependence"):
        valuation_of(projections, *POLICIES, year=2015)
    with refused("paths_differ", "have 2 and 40 paths", field="projections"):
        valuation_of(projections | {"female": simulated(paths=2)}, *POLICIES, year=2015, dependence="independent")
    with refused("paths_differ", "have 0 and 40 paths: .* a valuation of their own"):
        valuation_of(projections | {"female": finished()}, *POLICIES, year=2015, dependence="independent")
