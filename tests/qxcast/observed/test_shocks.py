"""Which years are shocks, on rates with a planted spike."""

import numpy as np
import pytest

import qxcast
from qxcast.observed.shocks import shock_years
from tests.shared_data import hmd

YEARS = np.arange(1960, 2000)


def surface_of(log_level, years=YEARS):
    mx = np.outer([0.01, 0.02], np.exp(log_level))
    return qxcast.Surface(np.array([60, 61]), years, given_mx=mx)


def test_wars_and_the_pandemic_are_shocks_unless_already_left_out():
    years = np.arange(1910, 2025)
    surface = surface_of(np.zeros(len(years)), years).excluding_years([1916])
    assert shock_years(surface) == [1914, 1915, 1917, 1918, 1939, 1940, 1941, 1942, 1943, 1944, 1945, 2020, 2021, 2022]


@pytest.mark.parametrize("year", [1960, 1980, 1999])
@pytest.mark.parametrize(("excess", "is_shock"), [(0.13, True), (0.11, False), (-0.5, False)])
def test_a_spike_must_pass_12_percent_however_steep_the_trend(year, excess, is_shock):
    log_level = -0.08 * (YEARS - 1960)
    log_level[year - 1960] += excess
    assert shock_years(surface_of(log_level)) == ([year] if is_shock else [])


@pytest.mark.parametrize(("excess", "is_shock"), [(0.65, True), (0.61, False)])
def test_a_spike_must_pass_six_deviations_of_the_noise(excess, is_shock):
    """The median step is 0, and the median absolute step 0.1. So the limit is 6 x 0.1 / 0.95 = 0.63."""
    log_level = np.resize([0, 0, 0.1, 0, -0.1], len(YEARS))
    log_level[20] += excess
    assert shock_years(surface_of(log_level)) == ([1980] if is_shock else [])


def test_a_change_in_the_mix_of_ages_is_no_shock():
    exposure = np.full((2, len(YEARS)), 1000.0)
    exposure[1, 20] *= 10
    deaths = exposure * np.array([[0.01], [0.2]])
    assert shock_years(qxcast.Surface(np.array([60, 61]), YEARS, deaths, exposure)) == []


@pytest.mark.parametrize(("n_years", "expected"), [(10, []), (11, [1965])])
def test_spikes_are_sought_from_eleven_years_up(n_years, expected):
    log_level = np.zeros(n_years)
    log_level[5] = 1
    assert shock_years(surface_of(log_level, YEARS[:n_years])) == expected


@pytest.mark.parametrize("is_at_end", [True, False])
def test_a_change_of_trend_at_either_end_is_no_shock(is_at_end):
    """Rates fall by 8% a year and then stand still, which leaves the last year 0.32 above the trend."""
    log_level = -0.08 * (np.minimum(YEARS, 1995) - 1960)
    assert shock_years(surface_of(log_level if is_at_end else log_level[::-1])) == []


def test_a_slowdown_across_excluded_years_is_no_jump():
    log_level = -0.05 * (np.minimum(YEARS, 1995) - 1960)
    assert shock_years(surface_of(log_level).excluding_years([1996, 1997, 1998])) == []


@pytest.mark.parametrize(
    ("last_excesses", "expected"),
    [([0, 0.2, 0.2], [1998, 1999]), ([0.08, 0.16, 0], [1998]), ([0.05, 0.10, 0.15], [])],
)
def test_near_the_end_a_shock_comes_at_once_or_is_seen_to_go(last_excesses, expected):
    log_level = -0.02 * (YEARS - 1960)
    log_level[-3:] += last_excesses
    assert shock_years(surface_of(log_level)) == expected


@pytest.mark.parametrize("sex", ["female", "male"])
def test_japans_slowdown_is_no_shock(sex):
    assert shock_years(hmd("JPN")[sex].select((0, 100), (1974, 2023))) == [2020, 2021, 2022]


def test_real_spikes_are_found_without_the_calendar():
    """Dutch men: the epidemic of 1859, the influenza of 1918 and the famine of 1944-1945, a thousand years on."""
    series = hmd("NLD")["male"].select((0, 100))
    shifted = qxcast.Surface(series.ages, series.years + 1000, series.deaths, series.exposure)
    assert shock_years(shifted) == [2859, 2918, 2944, 2945]
    assert shock_years(shifted.select(years=(2869, 2918))) == [2918]
