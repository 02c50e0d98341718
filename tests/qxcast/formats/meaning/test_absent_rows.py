"""Files of deaths that have no row where nobody died."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.qxcast.formats.forms import notices, read, sent_as
from tests.shared_data import shared


@pytest.fixture
def iceland():
    return pd.read_csv(shared("cases/zero-rows-absent/with_zeros.csv"))


def csv(frame, *measures):
    return frame[["year", "age", *measures]].to_csv(index=False, na_rep="NA")


def read_apart(deaths, frame, **options):
    return read(csv(deaths, "deaths"), csv(frame, "exposure"), **options)[None]


def grid(frame):
    return frame.pivot(index="age", columns="year", values="deaths")


@pytest.mark.parametrize(("absent_rows", "codes"), [(None, ["absent_rows_as_zero"]), ("zero", [])])
def test_absent_rows_are_no_deaths(iceland, absent_rows, codes):
    surface = read_apart(iceland.query("deaths > 0"), iceland, absent_rows=absent_rows)
    assert_array_equal(surface.deaths, grid(iceland))
    assert list(notices(surface)) == codes


def test_the_user_may_keep_them_missing(iceland):
    surface = read_apart(iceland.query("deaths > 0"), iceland, absent_rows="missing")
    assert (np.isnan(surface.deaths).sum(), notices(surface)) == (297, {})


def test_the_blanks_of_a_pivot_table_are_no_deaths(iceland):
    deaths = sent_as("deaths", grid(iceland.query("deaths > 0")).to_csv())
    assert_array_equal(read(deaths, csv(iceland, "exposure"))[None].deaths, grid(iceland))


@pytest.mark.parametrize("gap", ["year == 2010", "age == 40"])
def test_a_whole_year_or_age_stays_missing(iceland, gap):
    surface = read_apart(iceland.query(f"deaths > 0 and not {gap}"), iceland)
    assert_array_equal(surface.deaths, grid(iceland.assign(deaths=iceland.deaths.mask(iceland.eval(gap)))))
    assert "absent_rows_as_missing" in notices(surface)


@pytest.mark.parametrize(
    "gap", ["age >= 80 and year < 2010", "age >= 80 and year == 2005", "age < 50 and year >= 2010", "age >= 80"]
)
def test_a_block_that_the_file_does_not_cover_stays_missing(gap):
    """Of a synthetic scheme, in which each cell alone expects few deaths."""
    scheme = pd.DataFrame(
        [(year, age) for year in range(2000, 2020) for age in range(30, 101)], columns=["year", "age"]
    )
    scheme["exposure"] = 300 * np.exp(-np.exp(0.1 * (scheme.age - 85)))
    scheme["deaths"] = np.random.default_rng(1).poisson(scheme.exposure * 0.05 * np.exp(0.09 * (scheme.age - 83)))
    pivot = grid(scheme.assign(deaths=scheme.deaths.mask(scheme.eval(f"deaths == 0 or {gap}"))))
    surface = read(sent_as("deaths", pivot.to_csv()), csv(scheme, "exposure"))[None]
    in_gap = grid(scheme.assign(deaths=scheme.eval(gap))).to_numpy()
    assert np.isnan(surface.deaths[in_gap]).all()
    # True zeros that touch the block cannot be told from it.
    assert (surface.deaths == grid(scheme).to_numpy())[~in_gap].mean() > 0.95


def test_a_mark_and_a_cell_that_expects_many_deaths_stay_missing():
    deaths = "year,age,deaths\n2000,60,1\n2000,62,1\n2000,63,NA\n2000,64,1\n2000,66,1\n"
    exposures = "".join(f"2000,{age},{1100 if age == 65 else 100}\n" for age in range(60, 67))
    surface = read(deaths, "year,age,exposure\n" + exposures)[None]
    assert_array_equal(surface.deaths[:, 0], [1, 0, 1, np.nan, 1, np.nan, 1])


@pytest.mark.parametrize("kept", ["deaths > 0 or year > 2000", "deaths >= 3"])
def test_a_file_that_writes_zeros_or_withholds_small_counts_keeps_its_gaps(iceland, kept):
    deaths = iceland.query(kept)
    surface = read_apart(deaths, iceland)
    assert np.isfinite(surface.deaths).sum() == len(deaths)
    assert list(notices(surface)) == ["absent_rows_as_missing"]


def test_rows_that_are_absent_with_their_exposure_bias_the_rates(iceland):
    text = csv(iceland.query("deaths > 0"), "deaths", "exposure")
    assert list(notices(read(text)[None])) == ["zero_rows_dropped"]
    assert not notices(read(text, absent_rows="missing"))
    assert not notices(read(csv(iceland, "deaths", "exposure")))


def test_an_absent_rate_is_not_taken_for_zero():
    exposures = "year,age,exposure\n2000,60,100\n2000,61,100\n2000,62,100\n"
    surface = read("year,age,mx\n2000,60,0.01\n2000,62,0.01\n", exposures)[None]
    assert_array_equal(surface.deaths[:, 0], [1, np.nan, 1])
