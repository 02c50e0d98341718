"""Parameter vectors, against numbers that can be read off."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from qxcast.models.parameters import Cells, Parameter, axis_totals, estimate_dynamics, usable_cells
from qxcast.timeseries.random_walk import RandomWalk
from tests.qxcast.models.small_series import small_series


def test_totals_run_along_each_axis_from_its_lowest_label():
    cells = np.array([[1.0, 2.0, 4.0], [8.0, 16.0, 32.0]])
    assert axis_totals(cells, "age").tolist() == [7, 56]
    assert axis_totals(cells, "year").tolist() == [9, 18, 36]
    assert axis_totals(cells, "cohort").tolist() == [8, 1 + 16, 2 + 32, 4]


def test_usable_cells_are_counted():
    series = small_series(ages=(60, 61), years=(2000, 2002))
    assert usable_cells(series, "cohort").tolist() == [1, 2, 2, 1]
    assert usable_cells(series.excluding_years([2000]), "cohort").tolist() == [0, 1, 2, 1]


def test_deviations_apply_to_the_last_values_only():
    deviations = np.array([[0.1, -0.1], [0.2, -0.2]])
    index = Parameter("year", np.arange(2000, 2003), np.array([1.0, 2.0, 3.0]), deviations=deviations)
    rows = np.arange(3)
    np.testing.assert_allclose(index.at(rows, None), [[1], [2], [3]])
    np.testing.assert_allclose(index.at(rows, slice(0, 2)), [[1, 1], [2.1, 1.9], [3.2, 2.8]])
    positive = replace(index, positive=True)
    np.testing.assert_allclose(positive.at(rows, slice(1, 2))[:, 0], [1, 2 * np.exp(-0.1), 3 * np.exp(-0.2)])


def test_cells_look_each_parameter_up_on_its_own_axis():
    labels = {"age": np.arange(60, 63), "year": np.arange(2000, 2004), "cohort": np.arange(1938, 1944)}
    parameters = {axis: Parameter(axis, index, index.astype(float)) for axis, index in labels.items()}
    cells = Cells(parameters, np.array([60, 62]), np.array([2003, 2001]), labels["age"], labels["year"])
    assert cells["age"][:, 0].tolist() == [60, 62]
    assert cells["year"][:, 0].tolist() == [2003, 2001]
    assert cells["cohort"][:, 0].tolist() == [1943, 1939]


def test_a_summary_has_the_estimated_entries_with_two_sided_p_values():
    values = np.array([-1.0, np.nan, 2.0])
    parameter = Parameter("term", np.arange(3), values, np.array([0.5, 1.0, 0.0]), labels=("a", "b", "c"))
    assert parameter.summary(sd=np.array([np.inf, 6.0, 7.0])) == {
        "axis": "term",
        "index": ["a", "c"],
        "values": [-1, 2],
        "standard_errors": [0.5, 0],
        "p_values": [pytest.approx(2 * stats.norm.sf(2)), None],
        "sd": [None, 7],
    }


def test_dynamics_come_from_the_estimated_years_of_each_replicate():
    index = Parameter("year", np.arange(2000, 2006), np.array([np.nan, 1.0, 2.0, 4.0, 8.0, np.nan]))
    assert estimate_dynamics([index], RandomWalk()).mean.item() == pytest.approx(7 / 3)
    assert estimate_dynamics([index], RandomWalk(drift_years=(2003, 2004))).mean.item() == pytest.approx(4)

    deviations = np.zeros((6, 1, 2))
    deviations[4, 0, 1] = 3
    in_logs = estimate_dynamics([replace(index, positive=True)], RandomWalk(), deviations)
    np.testing.assert_allclose(in_logs.mean[0], [np.log(2), np.log(2) + 1])
