"""The data as a table, and their graduation."""

import numpy as np
import pytest
from scipy import optimize

import qxcast
from qxcast.observed.cells import cells, graduation


def one_year_of(mx):
    ages = np.arange(60, 60 + len(mx))
    return qxcast.Surface(ages, np.array([2000]), given_mx=np.array(mx)[:, None])


def test_a_cell_shows_its_counts_and_rates():
    deaths = np.array([[1.0, 2.0], [3.0, 20.0]])
    lives = np.full((2, 2), 100.0)
    surface = qxcast.Surface(np.array([60, 61]), np.array([2000, 2001]), deaths, lives, "initial", open_top=True)
    table = cells(surface, ages=[61], years=[2001])
    assert table.rows() == [{"age": 61, "year": 2001, "deaths": 20, "exposure": 100, "mx": 20 / 90, "qx": 0.2}]
    assert table.about == {"series": "total", "exposure": "initial", "open_age": 61, "qx": "deaths / exposure"}


def test_rates_alone_show_no_counts():
    table = cells(one_year_of([0.1]))
    (row,) = table.rows()
    assert (row["deaths"], row["exposure"], table.about["exposure"]) == (None, None, None)
    assert row["qx"] == pytest.approx(1 - np.exp(-0.1))


def test_graduation_fills_a_gap_but_does_not_extrapolate():
    table = graduation(one_year_of([0, 0.01, 0.02, 0, 0.08, np.nan]), 2000)
    assert table["age"].tolist() == [61, 62, 63, 64]
    np.testing.assert_allclose(table["value"], [0.01, 0.02, 0.04, 0.08])
    assert "Ages 63 have" in table.warnings[0].detail


def test_graduation_needs_more_ages_than_its_order():
    surface = one_year_of([0.01, 0.02, 0.04])
    assert graduation(surface, 2000, order=2).warnings == ()
    with pytest.raises(qxcast.InputError, match="too few for order 3"):
        graduation(surface, 2000, order=3)


def test_graduation_minimises_its_criterion():
    observed = np.random.default_rng(1).normal(-4, 0.3, 16)

    def misses_and_roughness(values):
        return np.append(values - observed, np.sqrt(20) * np.diff(values, 3))

    best = optimize.least_squares(misses_and_roughness, observed, xtol=1e-14)
    table = graduation(one_year_of(np.exp(observed)), 2000, order=3, smoothing=20)
    np.testing.assert_allclose(table["value"], np.exp(best.x), rtol=1e-7)
