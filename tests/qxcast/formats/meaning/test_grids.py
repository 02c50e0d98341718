"""Values by single age and year."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from qxcast.formats.containers.sheet import FileLimits
from qxcast.formats.meaning.grids import Grid
from tests.qxcast.formats.forms import notices, read, refusal

NAN = np.nan
GRID = Grid(np.arange(60, 63), np.arange(2000, 2002), np.array([[1, 2], [3, NAN], [5, 6]]), open_top=False)


def test_values_beyond_a_grid_are_missing():
    values = GRID.values_at(np.array([59, 60, 62, 63]), np.arange(1999, 2003))
    assert_array_equal(values, [[NAN] * 4, [NAN, 1, 2, NAN], [NAN, 5, 6, NAN], [NAN] * 4])


def test_an_open_group_sums_the_older_ages_where_its_first_is_known():
    assert_array_equal(GRID.with_open_group(60).values, [[9, 8]])
    assert_array_equal(GRID.with_open_group(61).values, [[1, 2], [8, NAN]])
    assert GRID.with_open_group(62).open_top
    assert not GRID.with_open_group(63).open_top


def test_an_open_group_that_starts_early_is_left_out():
    dataset = read("year,age,mx\n2000,60,0.1\n2000,61+,0.2\n2001,60,0.3\n2001,61,0.4\n2001,62+,0.5\n")
    assert_array_equal(dataset[None].mx, [[0.1, 0.3], [NAN, 0.4], [NAN, 0.5]])
    assert notices(dataset) == {"open_group_left_out": "In 2000 the open age group starts below 62, and is left out."}


def test_gaps_and_groups_are_named():
    gaps = read("year,age,mx\n2000,60,0.1\n2000,63,0.2\n2000,65,0.2\n")
    assert "gaps at ages 61-62, 64." in notices(gaps)["ages_absent"]
    rows = "".join(f"2000,{age},10,1000\n" for age in (60, 65, 70, 75))
    assert "up to 75-79." in notices(read("year,age,deaths,exposure\n" + rows))["ages_as_groups"]


def test_rates_of_groups_are_refused():
    error = refusal("year,age,mx\n2000,60,0.1\n2000,61-64,0.2\n")
    assert error.code == "grouped_rates"
    assert error.place["line"] == 3


@pytest.mark.parametrize("stray", [1990, 2011])
def test_the_year_furthest_from_the_rest_is_suspected(stray):
    text = f"year,age,mx\n2000,60,0.1\n2001,60,0.1\n{stray},60,0.1\n"
    assert f"Check {stray}." in refusal(text, limits=FileLimits(years=11)).detail
    assert len(read(text, limits=FileLimits(years=12))[None].years) == 12


def test_grouped_deaths_follow_the_exposure_of_single_ages():
    exposures = "year,age,exposure\n2000,60,1000\n2000,61,3000\n2000,62,4000\n2000,63,1000\n"
    surface = read("year,age,deaths\n2000,60-61,40\n2000,62-63,50\n", exposures)[None]
    np.testing.assert_allclose(surface.deaths[:, 0], [10, 30, 40, 10], rtol=1e-3)


@pytest.mark.parametrize("value", ["0.3", "NA"])
def test_an_open_group_across_may_not_pass_the_age_limit(value):
    assert refusal(f"year,60,61,200+\n2000,0.1,0.2,{value}\n", measure="mx").code == "invalid_age"


def test_a_column_for_a_span_of_years_is_left_out():
    dataset = read("age,2000,2001,2000-2001\n60,0.1,0.2,0.15\n61,0.3,0.4,0.35\n", measure="mx")
    assert_array_equal(dataset[None].mx, [[0.1, 0.2], [0.3, 0.4]])
    assert "2000-2001" in notices(dataset)["columns_unused"]


def test_sparse_series_are_refused_before_all_their_grids_are_made():
    rows = "".join(f"G{number},1600,0,0.1\nG{number},2099,150,0.1\n" for number in range(200))
    never_reached = "last,2000,60-64,0.1\n"
    error = refusal(f"group,year,age,mx\n{rows}{never_reached}", limits=FileLimits(cells=100_000))
    assert error.code == "too_many_cells"
