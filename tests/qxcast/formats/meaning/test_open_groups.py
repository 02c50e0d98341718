"""Open groups that no label marks."""

import numpy as np
import pytest

from tests.qxcast.formats.forms import notices, read, refusal
from tests.shared_data import hmd


def rows(years, last_age, is_open, population="NLD", first_age=55, share=1.0):
    """(year, age, deaths, exposure) of men. A `share` of the lives gets synthetic deaths."""
    surface = hmd(population)["male"]
    random = np.random.default_rng(0)
    for year in years:
        deaths = surface.deaths[:, year - surface.years[0]]
        exposure = surface.exposure[:, year - surface.years[0]] * share
        if share < 1:
            deaths = random.poisson(deaths * share)
        for age in range(first_age, last_age + 1):
            end = None if is_open and age == last_age else age + 1
            yield year, age, deaths[age:end].sum(), exposure[age:end].sum()


def table(cells, header="deaths,exposure"):
    lines = [f"year,age,{header}"]
    for year, age, deaths, exposure in cells:
        values = {"deaths": deaths, "exposure": exposure, "mx": deaths / exposure}
        lines.append(",".join(map(str, [year, age, *(values[name] for name in header.split(","))])))
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("header", "share", "age"),
    [
        *(("deaths,exposure", 1, age) for age in (65, 80, 85, 90, 100)),
        *(("deaths,exposure", 0.003, age) for age in (80, 85, 90)),
        *(("mx", 1, age) for age in (80, 85, 90)),
    ],
)
@pytest.mark.parametrize("is_open", [True, False])
def test_an_open_group_is_told_from_a_single_age(header, share, age, is_open):
    surface = read(table(rows([2018, 2019], age, is_open, share=share), header))[None]
    assert surface.open_top == is_open
    assert surface.usable[-1].any() != is_open
    assert ("open_age_assumed" in notices(surface)) == is_open


@pytest.mark.parametrize("cohort", [1914, 1915, 1920, 1946])
@pytest.mark.parametrize("year", [2000, 2010, 2015])
def test_a_large_cohort_is_no_open_group(cohort, year):
    assert not notices(read(table(rows([year], year - cohort, False, "FRATNP", first_age=40))))


def test_a_group_above_100_is_named_by_the_dataset_alone():
    dataset = read(table(rows(range(2000, 2020), 105, True, first_age=95)))
    assert (list(notices(dataset)), dataset[None].warnings) == (["open_age_assumed"], ())


def test_many_lives_that_die_like_a_single_age_are_one():
    *younger, (year, age, deaths, exposure) = rows([2019], 65, False)
    assert not notices(read(table([*younger, (year, age, 10 * deaths, 10 * exposure)])))


@pytest.mark.parametrize(("grouped", "single"), [("deaths", "exposure"), ("exposure", "deaths")])
def test_a_file_of_single_ages_is_summed_to_the_others_unmarked_group(grouped, single):
    groups = list(rows([2019], 85, True))
    surface = read(table(groups, grouped), table(rows([2019], 105, True), single))[None]
    assert (surface.deaths[-1, 0], surface.exposure[-1, 0]) == pytest.approx(groups[-1][2:])
    assert not read(table(rows([2019], 85, False), grouped), table(rows([2019], 105, True), single))[None].open_top


def test_the_group_of_years_that_stop_early_is_left_out():
    surface = read(table([*rows([2017], 85, True), *rows([2018], 90, False), *rows([2019], 95, False)]))[None]
    assert surface.usable.sum(axis=0).tolist() == [30, 36, 41]
    assert "In 2017 the ages stop at 85" in notices(surface)["open_age_assumed"]


@pytest.mark.parametrize(("open_age", "is_open"), [(85, True), ("85", True), ("none", False)])
def test_the_field_settles_it_without_a_warning(open_age, is_open):
    dataset = read(table(rows([2019], 85, True)), open_age=open_age)
    assert (dataset[None].open_top, notices(dataset)) == (is_open, {})


def test_counts_are_summed_from_the_stated_age():
    surface = read("year,age,deaths,exposure\n2000,60,1,10\n2000,61,2,20\n2000,62,3,30\n", open_age=61)[None]
    assert (surface.deaths.tolist(), surface.exposure.tolist()) == ([[1], [5]], [[10], [50]])


@pytest.mark.parametrize(("last", "open_age"), [("61", 62), ("61", 59), ("61", 60), ("61+", "none")])
def test_an_open_age_that_the_file_contradicts_is_refused(last, open_age):
    assert refusal(f"year,age,mx\n2000,60,0.1\n2000,{last},0.2\n", open_age=open_age).code == "wrong_open_age"


def test_a_first_age_that_holds_the_younger_ones_is_named():
    cells = list(rows([2019], 70, False, first_age=0))
    first = (2019, 60, *np.sum(cells[:61], axis=0)[2:])
    assert "Age 60 has" in notices(read(table([first, *cells[61:]]))[None])["first_age_oversized"]
