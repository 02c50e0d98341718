"""Life tables, by hand."""

import numpy as np
import pytest
from pydantic import ValidationError

from qxcast import LifeExpectancy, LifeTable
from tests.qxcast.actuarial.tables import QX, finished, refused, value_of


def test_a_period_table_by_hand():
    table = LifeTable(year=2000).read(finished())
    survivors = np.array([100_000, 90_000, 72_000, 43_200])
    deaths = np.array([10_000, 18_000, 28_800, 43_200])
    mx = -np.log([0.9, 0.8, 0.6, 0.6])
    person_years = np.append(deaths[:3] / mx[:3], survivors[3])
    remaining = np.array([person_years[row:].sum() for row in range(4)])
    assert table["age"].tolist() == [60, 61, 62, 63]
    assert table["year"].tolist() == [2000] * 4
    assert table["qx"].tolist() == [0.1, 0.2, 0.4, 1]
    assert table["mx"] == pytest.approx(mx)
    assert table["lx"] == pytest.approx(survivors)
    assert table["dx"] == pytest.approx(deaths)
    assert table["Lx"] == pytest.approx(person_years)
    assert table["Tx"] == pytest.approx(remaining)
    assert table["ex"] == pytest.approx(remaining / survivors)


def test_a_cohort_table_starts_in_the_first_year():
    table = LifeTable(cohort=1939).read(finished())
    assert table["age"].tolist() == [61, 62, 63]
    assert table["qx"].tolist() == [0.2, 0.37, 1]


def test_an_age_that_nobody_reaches_has_an_expectancy():
    table = LifeTable(year=2000).read(finished([[0.5], [1], [0.5], [1]]))
    assert table["lx"][2] == 0
    assert table["ex"][2] == pytest.approx(0.5 / np.log(2) + 0.5)


def test_an_open_table_is_refused():
    with refused("table_not_closed"):
        LifeTable(year=2000).read(finished(QX[:3]))


@pytest.mark.parametrize("options", [{}, {"year": 2000, "cohort": 1940}])
def test_one_of_year_and_cohort_is_needed(options):
    with pytest.raises(ValidationError, match="give either year"):
        LifeTable(**options)


def test_cells():
    assert LifeTable(year=2000).cells(finished()) == 4


def test_the_life_table_adds_up(sample_projection):
    table = LifeTable(cohort=1955).read(sample_projection)
    assert table["age"][0] == 20
    assert table["year"][0] == 1975
    assert table["dx"].sum() == pytest.approx(100_000)
    np.testing.assert_allclose(table["Tx"] / table["lx"], table["ex"])
    assert table["ex"][45] == pytest.approx(value_of(LifeExpectancy(ages=65, years=2020), sample_projection))
    assert table["Lx"][-1] == pytest.approx(table["lx"][-1])
