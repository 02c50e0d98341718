"""The data as a table."""

import numpy as np
import pytest

import qxcast
from qxcast.observed.cells import cells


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
