"""Graduation, on thick data and on thin."""

import numpy as np
import pytest
from scipy import optimize

import qxcast
from qxcast.observed.graduation import graduation
from tests.qxcast.observed.test_cells import one_year_of
from tests.shared_data import shared


def counts(deaths, exposure):
    ages = np.arange(20, 20 + len(deaths))
    return qxcast.Surface(ages, np.array([2000]), np.array(deaths, float)[:, None], np.full((len(ages), 1), exposure))


def test_log_rates_fill_a_gap_but_do_not_extrapolate():
    table = graduation(one_year_of([0, 0.01, 0.02, 0, 0.08, np.nan]), 2000, method="log_rates")
    assert table["age"].tolist() == [61, 62, 63, 64]
    np.testing.assert_allclose(table["value"], [0.01, 0.02, 0.04, 0.08])
    assert "Ages 63 have" in table.warnings[0].detail
    assert table.warnings[1].code == "graduation_biased"


def test_graduation_needs_more_ages_than_its_order():
    surface = one_year_of([0.01, 0.02, 0.04])
    assert graduation(surface, 2000, order=2).warnings == ()
    with pytest.raises(qxcast.InputError, match="too few for order 3"):
        graduation(surface, 2000, order=3)


def test_log_rates_minimise_their_criterion():
    observed = np.random.default_rng(1).normal(-4, 0.3, 16)

    def misses_and_roughness(values):
        return np.append(values - observed, np.sqrt(20) * np.diff(values, 3))

    best = optimize.least_squares(misses_and_roughness, observed, xtol=1e-14)
    table = graduation(one_year_of(np.exp(observed)), 2000, order=3, smoothing=20)
    np.testing.assert_allclose(table["value"], np.exp(best.x), rtol=1e-7)


def test_poisson_minimises_its_criterion_with_zeros_and_a_gap():
    deaths = np.array([0, 1, 0, np.nan, 1, 1, 0, 1])  # At most 1, so that all differences weigh the same.

    def criterion(log_mx):
        return 2 * np.nansum(100 * np.exp(log_mx) - deaths * log_mx) + 3 * np.sum(np.diff(log_mx, 2) ** 2)

    best = optimize.minimize(criterion, np.full(8, -5.0), tol=1e-10)
    table = graduation(counts(deaths, 100.0), 2000, smoothing=3)
    np.testing.assert_allclose(table["value"], np.exp(best.x), rtol=1e-4)
    assert table.warnings[0].detail == "Ages 23 have no data, and are interpolated."


def test_smoothing_means_the_same_to_both_methods_on_thick_data():
    surface = counts(np.random.default_rng(2).poisson(500 * 1.05 ** np.arange(40)), 1e5)
    default = graduation(surface, 2000, smoothing=20)
    assert default.about["method"] == "log_rates"
    poisson = graduation(surface, 2000, smoothing=20, method="poisson")
    np.testing.assert_allclose(poisson["value"], default["value"], rtol=0.004)


def test_a_few_thin_ages_at_the_end_leave_the_default_alone():
    assert graduation(counts([50] * 18 + [5, 2], 100.0), 2000).about["method"] == "log_rates"
    assert graduation(counts([50] * 17 + [9, 5, 2], 100.0), 2000).about["method"] == "poisson"


def test_few_deaths_without_a_zero_keep_their_total():
    deaths = [1, 5, 2, 7, 1, 4, 9, 3]
    assert graduation(counts(deaths, 100.0), 2000)["value"].sum() * 100 == pytest.approx(sum(deaths))


@pytest.mark.parametrize("has_counts", [True, False])
@pytest.mark.parametrize(("order", "smoothing"), [(2, 1.5), (3, 1e4), (6, 1e8), (6, 1e-6)])
def test_icelands_graduated_rates_imply_the_deaths_that_occurred(order, smoothing, has_counts):
    surface = qxcast.read_dataset(shared("cases/graduation-zeros/in.csv"))[None]
    exposure = surface.exposure[:, 0]
    if not has_counts:
        surface = qxcast.Surface(surface.ages, surface.years, given_mx=surface.mx)
    expected = graduation(surface, 2019, order, smoothing)["value"] * exposure
    assert expected[1:40].sum() == pytest.approx(20, abs=1)
