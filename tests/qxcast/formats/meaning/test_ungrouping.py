"""Splitting groups, where the truth is known: a Gompertz curve has no roughness, so the penalty does not move it."""

import numpy as np
from numpy.testing import assert_allclose

from qxcast.formats.meaning.ungrouping import ungroup

AGES = np.arange(20)
MEMBERS = np.arange(4)[:, None] == AGES // 5
GOMPERTZ = 100 * np.exp(0.1 * AGES)


def test_a_gompertz_curve_is_recovered():
    counts = ungroup(MEMBERS @ GOMPERTZ, MEMBERS, starts_at_birth=False)
    assert_allclose(counts, GOMPERTZ, rtol=1e-4)


def test_with_an_exposure_it_is_the_rate_that_is_smooth():
    exposure = np.random.default_rng(1).uniform(5000, 20_000, len(AGES))
    deaths = exposure * GOMPERTZ / 10_000
    counts = ungroup(MEMBERS @ deaths, MEMBERS, starts_at_birth=False, exposure=exposure)
    assert_allclose(counts, deaths, rtol=1e-4)


def test_infant_deaths_do_not_bend_the_curve():
    deaths = GOMPERTZ.copy()
    deaths[0] = 2000
    members = np.vstack([AGES == 0, MEMBERS & (AGES > 0)])
    assert_allclose(ungroup(members @ deaths, members, starts_at_birth=True), deaths, rtol=1e-2)


def test_rough_totals_are_kept_exactly_and_an_age_in_no_group_is_missing():
    members = MEMBERS[[0, 1, 3]]
    counts = ungroup(np.array([50.0, 0, 7]), members, starts_at_birth=False)
    assert np.isnan(counts[10:15]).all()
    assert_allclose(members @ np.nan_to_num(counts), [50, 0, 7], rtol=1e-12)
