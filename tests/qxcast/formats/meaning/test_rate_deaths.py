"""Rates that come with their exposures."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.qxcast.formats.forms import notices, read, refusal
from tests.shared_data import shared


@pytest.mark.parametrize("name", ["labels", "starts"])
@pytest.mark.parametrize(("measure", "kind"), [("mx", None), ("qx", "initial")])
def test_the_deaths_of_a_group_are_its_rate_times_its_exposure(name, measure, kind):
    frame = pd.read_csv(shared(f"cases/abridged-rates/{name}.csv"))
    frame["qx"] = 1 - np.exp(-frame["mx"])
    surface = read(frame[["year", "age", measure, "exposure"]].to_csv(index=False), exposure=kind)[None]
    by_group = np.add.reduceat(surface.deaths, np.arange(0, 36, 5))
    assert_allclose(by_group.T.ravel(), frame[measure] * frame["exposure"])
    assert surface.open_top
    assert "deaths_from_rates" in notices(surface)


@pytest.mark.parametrize("measure", ["mx", "qx"])
@pytest.mark.parametrize("kind", ["central", "initial"])
def test_single_ages_become_counts_with_the_same_rates(measure, kind):
    surface = read(f"year,age,{measure},exposure\n2000,60,0.1,500\n2000,61,0.4,300\n", exposure=kind)[None]
    assert surface.exposure.tolist() == [[500], [300]]
    assert_allclose(getattr(surface, measure), [[0.1], [0.4]])


def test_grouped_rates_take_the_exposures_of_single_ages():
    exposures = "year,age,exposure\n2000,60,100\n2000,61,300\n2000,62,50\n2000,63,30\n"
    surface = read("year,age,mx\n2000,60-61,0.1\n2000,62+,0.5\n", exposures)[None]
    assert_allclose([surface.deaths[:2].sum(), surface.deaths[2, 0]], [40, 40])


def test_exposures_of_other_years_leave_the_rates_alone():
    dataset = read("year,age,mx\n2000,60,0.1\n", "year,age,exposure\n2001,60,100\n")
    assert not dataset[None].has_counts
    assert "exposure" in notices(dataset)["tables_unused"]


def test_the_q_of_an_abridged_life_table_is_refused():
    text = "year,age,qx,exposure\n2000,75-79,0.2,900\n2000,80-84,0.3,600\n2000,85+,1,400\n"
    assert "over each whole group" in refusal(text, exposure="initial").detail


def test_a_groups_q_that_may_be_that_of_five_years_is_refused():
    text = "year,age,qx,exposure\n2000,75-79,0.2,900\n2000,80-84,0.3,600\n"
    assert "set exposure to initial" in refusal(text).detail


@pytest.mark.parametrize("name", ["labels", "starts"])
def test_grouped_rates_alone_are_told_to_bring_their_exposures(name):
    text = pd.read_csv(shared(f"cases/abridged-rates/{name}.csv")).drop(columns="exposure").to_csv(index=False)
    advice = refusal(text).detail if name == "labels" else notices(read(text))["ages_absent"]
    assert "their exposures" in advice
