"""Ages, years and cohorts with too few cells or too few deaths."""

from dataclasses import replace

import numpy as np
import pytest

import qxcast
from qxcast.models.estimation.sparse_data import ensure_enough_data
from qxcast.models.likelihoods import Gaussian, Poisson
from tests.qxcast.models.small_series import refusal, set_deaths, small_series


def test_half_a_death_is_spread_by_exposure_over_the_usable_cells():
    series = small_series(ages=(60, 61), years=(2000, 2002)).excluding_years([2002])
    series = replace(series, exposure=np.array([[9.0, 9.0, 9.0], [10.0, 40.0, 70.0]]))
    series = set_deaths(series, np.s_[1, 1:], 0)
    mended = ensure_enough_data(series, Poisson(), "age", 2)
    np.testing.assert_allclose(mended.deaths - series.deaths, [[0, 0, 0], [0.1, 0.4, 0]])
    assert mended.warnings[0].detail.startswith("The ages 61 have")
    assert ensure_enough_data(series, Poisson(), "age", 1) is series
    assert ensure_enough_data(series, Gaussian(), "age", 2) is series


def test_a_cohort_is_named_by_its_year_of_birth():
    series = set_deaths(small_series(), (0, -1), 0)
    mended = ensure_enough_data(series, Poisson(), "cohort", 1)
    assert mended.deaths[0, -1] == pytest.approx(0.5)
    assert mended.warnings[0].detail.startswith(f"The cohorts {2011 - 60} have")


def test_a_year_with_fewer_cells_than_parameters_is_refused_unless_it_has_none():
    series = set_deaths(small_series(), np.s_[2:, 3], np.nan).excluding_years([2007])
    assert ensure_enough_data(series, Poisson(), "year", 2) is series
    error = refusal(ensure_enough_data, series, Poisson(), "year", 3)
    assert "needs 3 usable cells in each year, and 2003 have fewer" in error.detail
    assert error.place == {"field": "years"}


def test_an_age_with_no_deaths_is_mended_and_said(sample):
    fit = qxcast.fit(set_deaths(sample["male"], 10, 0), "lee_carter")
    assert fit.mean[10].sum() == pytest.approx(0.5)
    assert "ages 10 " in fit.warnings[0].detail
