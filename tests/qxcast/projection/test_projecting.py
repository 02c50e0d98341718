"""The settings of a projection: their defaults, their refusals, and what the result says of them."""

from dataclasses import replace

import numpy as np
import pytest

import qxcast
from qxcast.bootstrapping.bootstrap import Replicates
from qxcast.models.catalogue.lee_carter import LeeCarter
from qxcast.projection.projecting import ProjectionSettings
from qxcast.timeseries.arima import Arima
from qxcast.timeseries.random_walk import RandomWalk
from tests.qxcast.projection.tiny import (
    assert_limits,
    codes,
    lee_carter,
    mixture,
    straight_line,
    with_cohort_index,
    without_time_index,
)

FIT = lee_carter([0.0, -0.1, -0.1, -0.4, -0.4, -0.5])
COHORT_FIT = with_cohort_index(FIT, np.sin(np.arange(9)))
MODELS_OWN = Arima(order=(1, 1, 0), max_persistence=0.5)


class Opinionated(LeeCarter):
    def projection_defaults(self, fit):
        return {"jump_off": "smoothed", "index_model": MODELS_OWN, "cohort_model": MODELS_OWN}


class WithNoCohortDefault(LeeCarter):
    def projection_defaults(self, fit):
        return {"cohort_model": None}


def resolve(model, **settings):
    return ProjectionSettings(**settings).resolve(replace(COHORT_FIT, model=model))


def bootstrap_of(fit, deviations):
    warnings = (qxcast.Notice("of_the_bootstrap", ""),)
    result = {"method": "sieve", "replicates": 2}
    return qxcast.Bootstrap(Replicates(tuple(deviations), 0), result, warnings, fit.fingerprint)


def test_the_defaults_and_limits():
    defaults = ProjectionSettings()
    assert (defaults.horizon, defaults.paths, defaults.seed) == (130, 2000, 1)
    assert_limits(ProjectionSettings, "horizon", allowed=[1], refused=[0])
    assert_limits(ProjectionSettings, "paths", allowed=[1], refused=[0])
    assert_limits(ProjectionSettings, "excess_decay", allowed=[0, 1], refused=[-0.1, 1.1])
    assert_limits(ProjectionSettings, "index_model", allowed=[MODELS_OWN], refused=["arima", {"name": "other"}])


@pytest.mark.parametrize(
    ("request_body", "process"), [({}, RandomWalk), ({"order": [1, 1, 0]}, Arima), ({"name": "arima"}, Arima)]
)
def test_a_process_is_known_by_its_name_or_its_order(request_body, process):
    assert type(ProjectionSettings(index_model=request_body).index_model) is process


def test_the_users_settings_come_before_the_models():
    assert resolve(Opinionated()).jump_off == "smoothed"
    assert resolve(Opinionated(), jump_off="fitted").jump_off == "fitted"
    assert resolve(Opinionated(), cohort_model=None).cohort_model == MODELS_OWN


@pytest.mark.parametrize("setting", ["index_model", "cohort_model"])
@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"parameter_uncertainty": False}, Arima(order=(1, 1, 0), max_persistence=0.5, parameter_uncertainty=False)),
        ({"name": "random_walk"}, RandomWalk()),
        ({"name": "arima"}, Arima()),
        ({"drift_years": [1900, 2004]}, RandomWalk(drift_years=(1900, 2004))),
    ],
)
def test_a_process_with_no_name_amends_the_models_own_if_it_can(setting, given, expected):
    resolved = resolve(Opinionated(), **{setting: given})
    assert getattr(resolved, setting).model_dump() == expected.model_dump()


def test_a_process_stands_as_given_where_the_model_has_none():
    assert resolve(WithNoCohortDefault(), cohort_model={}).cohort_model == RandomWalk()


def test_a_cohort_model_needs_a_member_with_a_cohort_index():
    settings = ProjectionSettings(cohort_model={})
    settings.resolve(mixture([0.5, 0.5], [FIT, COHORT_FIT]))
    with pytest.raises(qxcast.InputError, match="has no cohort index"):
        settings.resolve(FIT)


def test_a_window_that_misses_the_fitted_years_is_refused_before_anything_is_run():
    with pytest.raises(qxcast.InputError, match="widen the window"):
        ProjectionSettings(index_model={"drift_years": [1950, 1960]}).resolve(FIT)


def test_stored_values_count_the_future_indices_and_any_estimates_on_each_path():
    settings = ProjectionSettings(horizon=10, paths=100, cohort_model={})
    fit = mixture([0.75, 0.25], [FIT, COHORT_FIT])
    assert settings.stored_values(fit, bootstrapped=False) == 75 * 10 + 25 * 20
    assert settings.stored_values(fit, bootstrapped=True) == 75 * (10 + 4 + 4 + 6) + 25 * (20 + 4 + 4 + 6 + 9)
    regression = without_time_index()
    assert settings.stored_values(regression, bootstrapped=False) == 100 * regression.n_parameters


def test_a_projection_says_what_it_was_made_from():
    fit = lee_carter([0.0, -0.1, -0.1, -0.4, -0.4, np.nan], np.arange(70, 81))
    fit = replace(fit, surface=fit.surface.warning("of_the_fit", ""))
    projection = qxcast.project(fit, horizon=3, paths=2, seed=5)
    summary = projection.summary()
    assert summary.pop("indices")["kt"]["drift"] == pytest.approx(-0.1)
    assert summary.pop("closure")["years"] == list(range(2000, 2009))
    assert summary.pop("checks") == [check.summary() for check in projection.checks]
    assert summary == {
        "ages": [70, 120],
        "years": [2000, 2008],
        "fitted_ages": [70, 80],
        "jump_off_year": 2004,
        "closed": True,
        "paths": 2,
        "selection": None,
    }
    assert projection.about.items() >= {"model": "lee_carter", "series": "tiny", "seed": 5, "horizon": 3}.items()
    assert projection.population is fit.population
    assert [code for code in codes(projection.warnings) if not code.startswith("implausible_")] == ["of_the_fit"]


def test_a_mixture_reports_each_member():
    fit = mixture([0.75, 0.25], [FIT, lee_carter(straight_line(-0.02))])
    details = qxcast.project(fit, horizon=1, paths=1).details
    assert details["indices"] == {}
    assert [member["weight"] for member in details["members"]] == [0.75, 0.25]
    assert [member["indices"]["kt"]["drift"] for member in details["members"]] == pytest.approx([-0.1, -0.02])


def test_the_seed_fixes_the_paths_and_each_member_has_its_own():
    def shocks(seed):
        simulation = qxcast.project(mixture([0.5, 0.5], [FIT, FIT]), horizon=1, paths=2, seed=seed).simulation
        return [member.parameters["kt"].deviations.item() for member in simulation.members]

    assert shocks(1) == shocks(1)
    assert len({*shocks(1), *shocks(2)}) == 4


def test_each_member_takes_its_own_replicates_and_the_bootstraps_warnings_are_passed_on():
    fit = mixture([0.5, 0.5], [FIT, FIT])
    deviations = [{"ax": np.full((4, 1), shift), "kt": np.zeros((6, 1))} for shift in (0.25, 0.5)]
    projection = qxcast.project(fit, bootstrap_of(fit, deviations), horizon=1, paths=2)
    on_paths = projection.simulation.mx(np.array([60]), np.array([2005]))[0]
    np.testing.assert_allclose(np.log(on_paths / projection.mx[0, 5]), [0.25, 0.5])
    assert codes(projection.warnings) == ["of_the_bootstrap", "table_not_closed"]


def test_a_bootstrap_of_another_fit_is_refused():
    with pytest.raises(qxcast.InputError, match="another fit"):
        qxcast.project(FIT, bootstrap_of(lee_carter(straight_line(-0.02)), []))


def test_paths_with_no_time_index_in_any_member_are_said_to_leave_out_trend_risk():
    regression = without_time_index()
    assert "no_trend_risk" in codes(qxcast.project(regression, horizon=1, paths=1).warnings)
    mixed = qxcast.project(mixture([0.5, 0.5], [FIT, regression]), horizon=1, paths=2)
    assert "no_trend_risk" not in codes(mixed.warnings)
