"""A projection as a table: what it says of itself, and what it refuses."""

from dataclasses import replace

import numpy as np
import pytest

import qxcast

YEARS = np.arange(2020, 2023)
OPEN = [[0.1, 0.2, 0.3], [0.4, 0.5, 0.6], [0.7, 0.8, 0.9]]
CLOSED = [[0.1, 0.2, 0.3], [0.4, 0.5, 0.6], [1.0, 1.0, 1.0]]


def table(qx, top_age=100):
    ages = np.arange(top_age - len(qx) + 1, top_age + 1)
    return qxcast.Projection.of_table(ages, YEARS, np.array(qx), {}, ())


class FixedPaths:
    def mx(self, ages, years, paths):
        return np.tile([0.001, 2.0], (len(ages), 1))


def test_a_finished_table_is_all_future_and_has_no_paths():
    projection = table(CLOSED)
    assert projection.summary() == {
        "ages": [98, 100],
        "years": [2020, 2022],
        "fitted_ages": [98, 100],
        "jump_off_year": 2020,
        "closed": True,
        "paths": 0,
        "selection": None,
        "checks": [],
    }
    assert not projection.is_first_order
    assert projection.first_projected_year == 2020
    assert replace(projection, horizon=2).first_projected_year == 2021
    with pytest.raises(qxcast.InputError, match="no simulated paths") as refusal:
        projection.require_paths("paths")
    assert refusal.value.place == {"field": "paths"}


def test_where_q_is_1_m_is_that_of_the_age_before():
    mx = table([[0.1, 0.2, 1.0], [0.4, 1.0, 0.6], [1.0, 1.0, 1.0]]).mx
    survival = [[0.9, 0.8, np.exp(-1)], [0.6, 0.8, 0.4], [0.6, 0.8, 0.4]]
    np.testing.assert_allclose(np.exp(-mx), survival)


@pytest.mark.parametrize(("last_age_qx", "is_closed"), [([1, 1, 1], True), ([1, 1, 0.9], False), ([0.9, 1, 1], False)])
def test_a_table_is_closed_if_q_ends_at_1_in_its_first_and_last_years(last_age_qx, is_closed):
    assert table([*OPEN[:2], last_age_qx]).is_closed == is_closed


def test_at_the_maximum_age_a_path_has_q_of_1_and_at_least_a_quarter_of_the_central_m():
    projection = replace(table(CLOSED), simulation=FixedPaths())
    projection.mx[-1] = [0.4, 0.8, 1.2]
    mx, qx = projection.path_rates(np.array([99, 100]), np.array([2020, 2021]), slice(None))
    np.testing.assert_allclose(mx, [[0.001, 2.0], [0.2, 2.0]])
    np.testing.assert_allclose(qx, [1 - np.exp([-0.001, -2.0]), [1, 1]])


def test_the_top_age_of_an_open_table_is_like_any_other():
    projection = replace(table(OPEN), simulation=FixedPaths())
    mx, qx = projection.path_rates(np.array([100]), np.array([2021]), slice(None))
    np.testing.assert_allclose(mx, [[0.001, 2.0]])
    np.testing.assert_allclose(qx, 1 - np.exp(-mx))


def test_a_year_past_the_horizon_is_refused_with_the_horizon_that_would_reach_it():
    table(CLOSED).require_year(2022)
    with pytest.raises(qxcast.InputError, match=r"up to 2023, and the projection ends in 2022\..* at least 4\."):
        table(CLOSED).require_year(2023)


@pytest.mark.parametrize(("top_age", "remedy"), [(74, "fit ages up to at least 75"), (75, "project with a closure")])
def test_lives_are_followed_past_the_top_only_in_a_closed_table(top_age, remedy):
    table(OPEN, top_age).require_age(top_age)
    for age in (top_age + 1, None):
        table(CLOSED, top_age).require_age(age)
        with pytest.raises(qxcast.InputError, match=f"stops at age {top_age} .* by age {top_age + 1}, or {remedy}"):
            table(OPEN, top_age).require_age(age)
