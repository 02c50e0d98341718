"""The lives that a margin is set for."""

import numpy as np

import qxcast
from qxcast.actuarial.lives import InsuredLives, Lives, fitted_ages, listed_lives, lives_at_ages, population_lives
from tests.qxcast.actuarial.tables import finished, population, refused


def test_the_fitted_ages_include_the_last():
    assert list(fitted_ages(finished(fitted_ages=(60, 62)))) == [60, 61, 62]


def test_a_year_without_data_takes_the_latest_before_it_or_else_the_first():
    nan = np.nan
    series = population([[nan, 10, nan, 30], [nan, 11, nan, nan]])
    lives = population_lives(finished(population=series), np.arange(2000, 2005))
    assert lives[0].tolist() == [10, 10, 10, 30, 30]
    assert lives[1].tolist() == [11, 11, 11, 0, 0]


def test_lives_line_up_by_age():
    younger = finished(population=population([[59], [60], [61]], first_age=59))
    older = finished(population=population([[62], [63], [64]], first_age=62))
    assert population_lives(younger, np.array([2000])).tolist() == [[60], [61], [0], [0]]
    assert population_lives(older, np.array([2000])).tolist() == [[0], [0], [62], [63]]


def test_central_exposure_gains_half_the_deaths():
    series = qxcast.Surface(np.array([60]), np.array([2000]), np.array([[10.0]]), np.array([[100.0]]))
    assert population_lives(finished(population=series), np.array([2000]))[0, 0] == 105


def test_without_counts_there_are_no_lives():
    rates_alone = qxcast.Surface(np.array([60]), np.array([2000]), given_mx=np.array([[0.1]]))
    for series in None, rates_alone:
        assert population_lives(finished(population=series), np.array([2000])).tolist() == [[0]] * 4


def test_listed_lives_may_come_in_any_order_but_only_once():
    lives = listed_lives(finished(), [Lives(age=62, lives=7), Lives(age=60, lives=5)])
    assert [sums.tolist() for sums in lives] == [[[5], [0], [7], [0]]] * 4
    with refused("duplicate_age", field="lives"):
        listed_lives(finished(), [Lives(age=60, lives=1)] * 2)
    with refused("ages_out_of_range"):
        listed_lives(finished(), [Lives(age=64, lives=1)])


def test_with_amounts_an_age_may_have_many_entries():
    entries = [Lives(age=61, lives=2, amount=1), Lives(age=61, lives=1, amount=3), Lives(age=61, lives=1, amount=3)]
    lives = listed_lives(finished(), entries)
    assert [sums[1, 0] for sums in lives] == [4, 8, 20, 56]
    assert lives.effective_counts()[:, 0].tolist() == [0, 64 / 20, 0, 0]
    with refused("amount_needed", field="lives"):
        listed_lives(finished(), [*entries, Lives(age=62, lives=1)])


def test_a_portfolio_keeps_the_lives_at_its_ages():
    lives = InsuredLives.of_counts(np.array([[1.0], [2], [3], [4]]))
    assert lives_at_ages(finished(), lives, [61, 63]).counts.tolist() == [[0], [2], [0], [4]]
    with refused("portfolio_ages_out_of_range", field="portfolio_ages"):
        lives_at_ages(finished(), lives, [59])
