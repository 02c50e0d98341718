"""What the age-period-cohort models share: their constraints, their counts and their clipped cohorts."""

from dataclasses import replace

import numpy as np
import pydantic
import pytest

import qxcast
from qxcast.models.catalogue.registry import MODELS
from qxcast.models.families.age_period_cohort import CentredAxes, FamilyModel, centre, detrend, normalise
from qxcast.models.parameters import Cells
from tests.qxcast.models.small_series import refusal, small_series
from tests.variants import VARIANTS, label

FAMILY = [model for model in VARIANTS if issubclass(MODELS[model["name"]], FamilyModel)]
FREE_LOADING = {"name": "renshaw_haberman", "cohort_loading": "free"}


def test_axes_are_measured_from_the_centre_of_the_whole_surface():
    axes = CentredAxes(small_series(ages=(60, 62), years=(2000, 2003)).excluding_years([2000]))
    assert axes.x.tolist() == [-1, 0, 1]
    assert axes.t.tolist() == [-0.5, 0.5, 1.5]
    assert axes.cohorts.tolist() == [1939, 1940, 1941, 1942, 1943]
    assert axes.c.tolist() == [-1.5, -0.5, 0.5, 1.5, 2.5]


def test_the_constraints_tools_work_in_place():
    labels = np.arange(-2.0, 3.0)
    values = 3 + 2 * labels + labels**2
    np.testing.assert_allclose(detrend(values, labels, 1), [3 + 2, 2])
    np.testing.assert_allclose(values, labels**2 - 2)

    index = np.array([1.0, 5.0])
    assert centre(index) == 3
    loading = np.array([1.0, 3.0])
    normalise(loading, index)
    assert loading.tolist() == [0.25, 0.75]
    assert index.tolist() == [-8, 8]


def test_three_cohorts_are_clipped_at_each_end_of_the_fitted_years():
    fit = qxcast.fit(small_series(), "apc", exclude_years=[2000, 2011])
    cohorts = fit.summary()["parameters"]["gc"]["index"]
    assert cohorts == list(range(2001 - 69 + 3, 2010 - 60 - 3 + 1))
    assert fit.n_observations == 10 * 10 - 2 * (1 + 2 + 3)
    assert fit.n_parameters == 10 + 10 + len(cohorts) - 3
    assert fit.model.projection_defaults(fit)["cohort_model"].order == (1, 1, 0)


def test_clipping_must_leave_eight_cohorts_and_every_age():
    model = MODELS["apc"]()
    model.prepare(small_series(years=(2000, 2004)))  # 14 cohorts, less 6.
    assert refusal(model.prepare, small_series(ages=(60, 68), years=(2000, 2004))).code == "too_few_cohorts"
    assert refusal(model.prepare, small_series(years=(2000, 2003))).code == "too_few_years"

    narrow = small_series(ages=(60, 64), years=(1980, 2011))
    MODELS["apc"](clip_cohorts=4).prepare(narrow)
    assert refusal(MODELS["apc"](clip_cohorts=5).prepare, narrow).code == "too_few_cohorts"


def test_a_model_may_have_as_many_parameters_as_cells_but_no_more():
    series = small_series(ages=(60, 62), years=(2000, 2003))
    model = MODELS["lee_carter"](rank=2)  # 3 * 3 + 2 * 4 - 6 = 11 parameters, for 12 cells.
    is_excluded = np.zeros(series.shape, bool)
    is_excluded[0, 0] = True
    model.prepare(series.excluding(is_excluded))
    is_excluded[1, 1] = True
    error = refusal(model.prepare, series.excluding(is_excluded))
    assert "more parameters here than there are cells" in error.detail


def test_least_squares_on_logit_q_is_a_line_through_each_year():
    series = small_series()
    fit = qxcast.fit(series, {"name": "cbd", "estimator": "ols"})
    qx = series.deaths[:, 0] / (series.exposure[:, 0] + series.deaths[:, 0] / 2)
    line = np.polyfit(series.ages, np.log(qx / (1 - qx)), 1)
    np.testing.assert_allclose(fit.predictor[:, 0], np.polyval(line, series.ages))
    assert fit.n_parameters == 2 * 12 + 1  # The last is sigma.
    with pytest.raises(pydantic.ValidationError, match="leave one out"):
        MODELS["cbd"](estimator="ols", likelihood="poisson")


@pytest.mark.parametrize("model", [*FAMILY, FREE_LOADING], ids=label)
def test_constraints_leave_the_rates_unchanged(sample, model):
    fit = qxcast.fit(sample["male"], model, ages=(60, 89), years=(1990, 2019), exclude_years=[2000])
    surface = fit.surface
    solver = fit.model.solver(surface)
    theta = np.random.default_rng(4).uniform(0.1, 1, solver.size)
    identify = fit.model.identifier(surface, solver)
    vectors = identify(theta)
    parameters = {name: replace(old, values=vectors[name]) for name, old in fit.parameters.items()}
    cells = Cells(parameters, surface.ages[:, None], surface.years, surface.ages, surface.years)
    predictor = fit.model.predict(cells)
    np.testing.assert_allclose(predictor[surface.usable, 0], solver.predictor(theta)[surface.usable], atol=1e-9)
    if not model.get("smoothing"):  # What the constraints remove is exactly what the data cannot see.
        n_directions = FamilyModel.optimum(fit.model, fit).root.shape[1]
        assert n_directions == fit.n_parameters - len(fit.likelihood.dispersion)
