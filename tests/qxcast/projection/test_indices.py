"""Time indices on their expected and their simulated paths."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest

from qxcast.models.catalogue.lee_carter import LeeCarter
from qxcast.projection.indices import project_indices
from qxcast.timeseries.random_walk import RandomWalk
from tests.qxcast.projection.tiny import lee_carter, straight_line, with_cohort_index, without_time_index

WALK = RandomWalk(parameter_uncertainty=False)
GROUPS = [(["kt"], WALK)]
SEED = [7, 3]
UNEVEN = [0.0, -0.1, -0.1, -0.4, -0.4, -0.5]
"""Its steps have a mean of -0.1 and a variance of 0.015."""


def extend(fit, groups=GROUPS, last_year=2008, paths=2, replicates=None):
    return project_indices(fit, groups, last_year, paths, replicates, SEED).trajectories.parameters


def with_positive_index(values):
    fit = lee_carter(straight_line(0))
    kt = replace(fit.parameters["kt"], values=np.array(values), positive=True)
    return replace(fit, parameters={**fit.parameters, "kt": kt})


def walks(seed, sd):
    """(3 steps, 2 paths)"""
    return np.cumsum(sd * np.random.default_rng(seed).standard_normal((3, 2)), axis=0)


def test_an_index_follows_its_drift_and_its_paths_walk_around_it():
    trajectories, processes, _ = project_indices(lee_carter(UNEVEN), GROUPS, 2008, 2, None, SEED)
    kt = trajectories.parameters["kt"]
    assert kt.index.tolist() == list(range(2000, 2009))
    np.testing.assert_allclose(kt.values, [*UNEVEN, -0.6, -0.7, -0.8])
    np.testing.assert_allclose(kt.deviations, walks([7, 3, 0], 0.015**0.5), rtol=1e-6)
    assert trajectories.parameters["ax"].deviations is None
    assert processes["kt"]["drift"] == pytest.approx(-0.1)


def test_parameter_uncertainty_adds_the_drifts_error_to_the_paths():
    fit = lee_carter(np.random.default_rng(1).normal(size=41).cumsum())
    certain = extend(fit, last_year=2045, paths=4000)["kt"].deviations[-1]
    uncertain = extend(fit, [(["kt"], RandomWalk())], last_year=2045, paths=4000)["kt"].deviations[-1]
    # Forty steps ahead, a drift from forty steps doubles the variance; a t with 39 degrees adds 39 / 37.
    assert uncertain.var() / certain.var() == pytest.approx(2 * 39 / 37, rel=0.1)


def test_excluded_years_are_bridged_inside_and_forecast_at_the_end():
    kt = extend(lee_carter([0.0, -0.1, np.nan, -0.5, -0.4, np.nan]), last_year=2006)["kt"]
    np.testing.assert_allclose(kt.values, [0.0, -0.1, -0.3, -0.5, -0.4, -0.5, -0.6])
    assert kt.deviations.shape == (2, 2)


def test_a_cohort_index_reaches_the_youngest_of_the_last_year_on_a_stream_of_its_own():
    fit = with_cohort_index(lee_carter(UNEVEN), [np.nan, *UNEVEN, np.nan, np.nan])
    gc = extend(fit, [*GROUPS, (["gc"], WALK)], last_year=2006)["gc"]
    assert gc.index.tolist() == list(range(2000 - 63, 2006 - 60 + 1))
    np.testing.assert_allclose(gc.values, [0.0, *UNEVEN, -0.6, -0.7, -0.8])
    np.testing.assert_allclose(gc.deviations, walks([7, 3, 1], 0.015**0.5), rtol=1e-6)


class WithOwnIndex(LeeCarter):
    own_indices: ClassVar[frozenset[str]] = frozenset({"kt"})


def test_a_series_own_index_has_shocks_of_its_own():
    fit = replace(lee_carter(UNEVEN), model=WithOwnIndex())
    np.testing.assert_allclose(extend(fit)["kt"].deviations, walks([7, 3, 0, fit.fingerprint], 0.015**0.5), rtol=1e-6)


def test_paths_take_the_replicates_in_turn_each_with_its_own_drift():
    fit = lee_carter(straight_line(-0.1))
    replicates = {"ax": np.tile([0.1, 0.2], (4, 1)), "kt": np.outer(np.arange(6), [0.01, -0.02])}
    parameters = extend(fit, paths=5, replicates=replicates)
    np.testing.assert_allclose(parameters["ax"].deviations, np.tile([0.1, 0.2, 0.1, 0.2, 0.1], (4, 1)), rtol=1e-6)
    extra_drifts = [0.01, -0.02, 0.01, -0.02, 0.01]
    np.testing.assert_allclose(parameters["kt"].deviations, np.outer(np.arange(9), extra_drifts), atol=1e-7)
    np.testing.assert_allclose(parameters["kt"].values[-3:], [-0.1, -0.2, -0.3])


def test_a_member_with_no_paths_still_has_its_expected_path():
    kt = extend(lee_carter(UNEVEN), paths=0, replicates={"kt": np.zeros((6, 2))})["kt"]
    assert kt.values[-1] == pytest.approx(-0.8)
    assert kt.deviations.shape == (9, 0)


def test_a_positive_index_is_projected_and_deviates_in_logs():
    values = 0.5 ** np.arange(6)
    replicates = {"kt": np.outer(values, [0.1, -0.2])}
    kt = extend(with_positive_index(values), replicates=replicates)["kt"]
    np.testing.assert_allclose(kt.values, 0.5 ** np.arange(9))
    np.testing.assert_allclose(kt.deviations, np.tile(np.log([1.1, 0.8]), (9, 1)), atol=1e-7)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_positive_index_neither_overflows_nor_reaches_zero(sign):
    kt = extend(with_positive_index(np.exp(sign * 5 * np.arange(6))))["kt"]
    assert np.log(kt.values[-1]) == pytest.approx(sign * 30)


@pytest.mark.parametrize("paths", [1, 3])
def test_with_no_time_index_the_paths_are_asymptotic_draws(paths):
    fit = without_time_index()
    draws = fit.model.asymptotic_draws(fit, paths, np.random.default_rng(SEED))
    for name, parameter in extend(fit, groups=[], paths=paths).items():
        np.testing.assert_allclose(parameter.deviations, draws[name] - parameter.values[:, None], rtol=1e-6)
