"""Rates on paths whose indices are set by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import qxcast
from qxcast import deadline
from qxcast.projection.closure import Closure
from qxcast.projection.simulation import Simulation, Trajectories, allocate
from tests.qxcast.projection.tiny import lee_carter, level, straight_line

AGES = np.arange(70, 81)


def member(shifts, n_years=6):
    """k falls by 0.1 a year to 0 in 2005, and on each path it is shifted in that year alone."""
    fit = lee_carter(straight_line(-0.1, n_years), AGES)
    kt = replace(fit.parameters["kt"], deviations=np.array([shifts]))
    return Trajectories(fit.model, "log_m", {**fit.parameters, "kt": kt}, AGES, fit.surface.years)


def scale(factor):
    """(ages, years from 2000), different in every cell."""
    return factor * np.outer(1 + 0.01 * (AGES - 70), 1 + 0.1 * np.arange(6))


def simulation(members, owners, method="kannisto"):
    scales = tuple(scale(number + 1) for number in range(len(members)))
    return Simulation(tuple(members), scales, np.array(owners), 2000, Closure(method=method).resolve(AGES))


def test_a_member_takes_its_first_years_rates_before_then():
    log_mx = member([5.0], n_years=3).expected_log_mx(np.arange(2001, 2006))
    np.testing.assert_allclose(log_mx, level(AGES)[:, None] + [0.2, 0.2, 0.2, 0.1, 0.0])


@pytest.mark.parametrize("method", ["kannisto", "none"])
def test_a_paths_rate_is_the_models_times_the_scale(method):
    mx = simulation([member([0.1, 0.2])], [0, 0], method).mx(np.array([71, 80]), np.array([2003, 2005]))
    np.testing.assert_allclose(mx[0], np.exp(level(71) + 0.2) * 1.01 * 1.3)
    np.testing.assert_allclose(mx[1], np.exp(level(80) + np.array([0.1, 0.2])) * 1.1 * 1.5)


@pytest.mark.parametrize("paths", [slice(None), slice(1, 4), slice(3, 5)])
def test_each_path_follows_its_own_member(paths):
    mixture = simulation([member([0.1, 0.2]), member([0.3, 0.4, 0.5])], [1, 0, 1, 1, 0])
    expected = np.exp(level(70) + np.array([0.3, 0.1, 0.4, 0.5, 0.2])) * 1.5 * [2, 1, 2, 2, 1]
    np.testing.assert_allclose(mixture.mx(np.array([70]), np.array([2005]), paths), [expected[paths]])


@pytest.mark.parametrize("owners", [[0, 0], [1, 0]])
def test_each_year_of_each_path_is_closed_on_its_own(owners):
    shifts = [0.1, 0.9]
    members = [member([0.9]), member([0.1])] if 1 in owners else [member(shifts)]
    ages = np.array([95, 75, 81, 100])
    years = np.array([2005, 2005, 2003, 2005])
    mx = simulation(members, owners).mx(ages, years)
    for path, shift in enumerate(shifts):
        for cell, (age, year) in enumerate(zip(ages, years, strict=True)):
            kt = shift if year == 2005 else 0.2
            fitted_mx = np.exp(level(AGES) + kt) * scale(owners[path] + 1)[:, year - 2000]
            line = np.polyfit(AGES, special.logit(fitted_mx), 1)
            expected = fitted_mx[age - 70] if age <= 80 else special.expit(np.polyval(line, age))
            assert mx[cell, path] == pytest.approx(expected)


def test_blocks_hold_a_quarter_of_a_million_values_and_at_least_a_path():
    five_paths = simulation([member([0.0] * 5)], [0] * 5)
    assert list(five_paths.blocks(cells=2**17)) == [slice(0, 2), slice(2, 4), slice(4, 5)]
    assert list(five_paths.blocks(cells=2**17, paths=3)) == [slice(0, 2), slice(2, 3)]
    assert list(five_paths.blocks(cells=2**20, paths=2)) == [slice(0, 1), slice(1, 2)]


def test_a_read_past_its_deadline_stops():
    with deadline.within(-1), pytest.raises(qxcast.InputError, match="takes too long"):
        simulation([member([0.0])], [0]).mx(np.array([70]), np.array([2005]))


@pytest.mark.parametrize("weights", [[1.0], [0.53, 0.3, 0.17], [0.91, 0.05, 0.04]])
@pytest.mark.parametrize("paths", [1, 4, 25])
def test_paths_are_allocated_like_seats_by_sainte_lague(weights, paths):
    expected = []
    for _ in range(paths):
        quotients = [weight / (2 * expected.count(number) + 1) for number, weight in enumerate(weights)]
        expected.append(quotients.index(max(quotients)))
    assert allocate(weights, paths).tolist() == expected


def test_members_share_any_first_paths_fairly():
    owners = allocate([0.5, 0.3, 0.2], 1000)
    assert np.bincount(owners).tolist() == [500, 300, 200]
    assert np.bincount(owners[:10]).tolist() == [5, 3, 2]
