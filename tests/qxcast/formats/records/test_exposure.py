"""Exposure from records, against other programs' cells and against a loop over days."""

from collections import Counter
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

import qxcast
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.readers.records import dataset_of_records
from qxcast.formats.records.options import RecordOptions
from qxcast.observed.life_table import observed_life_table
from tests.shared_data import shared

DAY = timedelta(1)
KEYS = ["sex", "year", "age"]


def reference(name):
    return shared(f"reference/experience/{name}.csv")


def days_in(year):
    return (date(year + 1, 1, 1) - date(year, 1, 1)).days


def frame_of(dataset):
    frames = []
    for sex, cells in dataset.record_cells.items():
        columns = {"year": cells.years, "age": cells.ages, "deaths": cells.deaths, "exposure": cells.exposure}
        if cells.amounts:
            columns |= {"amount_deaths": cells.amounts.deaths, "amount_exposure": cells.amounts.exposure}
        frames.append(pd.DataFrame({"sex": sex, **columns}))
    return pd.concat(frames).groupby(KEYS).sum()


def test_every_danish_cell_is_that_of_tmerge():
    dataset = qxcast.read_records(reference("dmlate_records"), study_start="1995-01-01", study_end="2009-12-31")
    expected = pd.read_csv(reference("dmlate_cells")).set_index(KEYS).sort_index()
    found = frame_of(dataset)
    assert len(found) == 2774 and found.index.equals(expected.index)
    year_lengths = found.index.get_level_values("year").map(days_in).to_numpy()
    assert (found[["deaths", "amount_deaths"]] == expected[["deaths", "amount_deaths"]]).all(axis=None)
    np.testing.assert_allclose(found.exposure * year_lengths, expected.days, rtol=1e-13)
    np.testing.assert_allclose(found.amount_exposure * year_lengths, expected.amount_days, rtol=1e-13)
    for (sex, year, age), cell in expected.iterrows():
        place = age, year - 1995
        assert dataset[sex].deaths[place] == cell.deaths
        assert round(dataset[sex].exposure[place] * days_in(year), 8) == cell.days
    assert sum(np.count_nonzero(surface.exposure) for surface in dataset.surfaces) == 2774
    assert not dataset.warnings and not dataset["male"].open_top
    assert np.isfinite(
        qxcast.LifeExpectancy(ages=65).read(qxcast.project(qxcast.fit(dataset["male"]), paths=10)).rows()[0]["value"]
    )


def test_every_swedish_cell_is_that_of_split_lexis():
    found = frame_of(qxcast.read_records(reference("oldmort_records"), factors=["civil", "ses", "region"]))
    expected = pd.read_csv(reference("oldmort_cells")).set_index(KEYS).sort_index()
    assert found.index.equals(expected.index)
    assert (found.deaths == expected.deaths).all()
    np.testing.assert_allclose(found.exposure, expected.exposure, rtol=0, atol=1e-9)


@pytest.mark.parametrize(("sex", "deaths"), [("male", 1554), ("female", 572)])
def test_the_canadian_couples_load_a_sex_at_a_time(sex, deaths):
    file = reference("canlifins_couples")
    columns = {"entry_age": f"entry_age_{sex}", "death_time": f"death_time_{sex}"}
    with pytest.raises(qxcast.InputError, match="study_start"):
        qxcast.read_records(file, columns=columns)
    surface = qxcast.read_records(file, study_start="1988-12-29", columns=columns)["total"]
    couples = pd.read_csv(file)
    times = couples[f"death_time_{sex}"].where(lambda time: time > 0, couples.observed_time)
    assert surface.deaths.sum() == deaths and surface.exposure.sum() == pytest.approx(times.sum(), rel=1e-12)
    assert [warning.code for warning in surface.warnings] == ["calendar_assumed"]


# Synthetic lives, most of whose dates fall on or beside each other's anniversaries.
AWKWARD_DAYS = [(1, 1), (2, 28), (2, 29), (3, 1), (12, 31)]


def dates(first_year, last_year):
    years = range(first_year, last_year + 1)
    awkward = [date(year, *day) for year in years for day in AWKWARD_DAYS if day != (2, 29) or days_in(year) == 366]
    return st.sampled_from(awkward) | st.dates(date(first_year, 1, 1), date(last_year, 12, 31))


@st.composite
def lives(draw):
    """Birth, entry, exit, whether it died, and the amount."""
    birth = draw(dates(1896, 1904) | dates(1992, 1995))
    entry, exit = sorted([draw(dates(1996, 2001)), draw(dates(1996, 2001))])
    ending = draw(st.sampled_from(["dead", "dead", "alive", "open"]))
    return birth, entry, None if ending == "open" else exit, ending == "dead", draw(st.integers(0, 1000))


def whole_years(since, day):
    """Comparing month and day puts the anniversary of 29 February on 1 March."""
    return day.year - since.year - ((day.month, day.day) < (since.month, since.day))


def by_loop(people, start, end):
    sums = Counter()
    for birth, entry, exit, died, amount in people:
        day = max(entry, start)
        while day <= min(exit or end, end):
            for power in range(3):
                cell = day.year, whole_years(birth, day), whole_years(entry, day), power
                sums[*cell, "days"] += amount**power
                sums[*cell, "deaths"] += amount**power * (died and day == exit)
            day += DAY
    return +sums


def by_reader(spells, start, end):
    rows = ["id,birth_date,entry_date,exit_date,status,amount"]
    for id, (birth, entry, exit, died, amount) in spells:
        rows.append(f"{id},{birth},{entry},{exit or ''},{'dead' if died else 'alive'},{amount}")
    source = Source("synthetic.csv", "\n".join(rows).encode())
    try:
        dataset = dataset_of_records(source, RecordOptions(study_start=start, study_end=end), FileLimits())
    except qxcast.InputError as error:
        assert error.code == "no_data"
        return Counter()
    cells = dataset.record_cells["total"]
    duration = cells.factors["duration"]
    amounts = cells.amounts
    pairs = [
        (cells.exposure, cells.deaths),
        (amounts.exposure, amounts.deaths),
        (amounts.squared_exposure, amounts.squared_deaths),
    ]
    sums = Counter()
    for power, (exposure, deaths) in enumerate(pairs):
        for index, year in enumerate(cells.years.tolist()):
            cell = year, int(cells.ages[index]), int(duration.levels[duration.codes[index]]), power
            sums[*cell, "days"] += round(exposure[index] * days_in(year), 4)
            sums[*cell, "deaths"] += deaths[index]
    return +sums


def split_spells(people, cuts):
    for id, (birth, entry, exit, died, amount) in enumerate(people):
        for cut in sorted(cuts):
            if entry <= cut < (exit or date.max):
                yield id, (birth, entry, cut, False, amount)
                entry = cut + DAY
        yield id, (birth, entry, exit, died, amount)


LEAPLING = date(1904, 2, 29)
ON_BOUNDARIES = [
    (LEAPLING, date(1996, 2, 29), exit, True, 7)
    for exit in [
        date(1996, 2, 29),
        date(1997, 2, 28),
        date(1997, 3, 1),
        date(1998, 12, 31),
        date(1999, 1, 1),
        date(2000, 2, 29),
        date(2000, 3, 1),
    ]
]


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    st.lists(lives(), min_size=1, max_size=5),
    st.lists(dates(1996, 2001), min_size=3, max_size=3),
    st.lists(dates(1996, 2001), max_size=4),
)
@example(ON_BOUNDARIES, [date(1996, 2, 29), date(1998, 12, 31), date(2000, 2, 29)], [date(1997, 2, 28)])
def test_exposure_is_that_of_a_loop_over_days_under_any_split(people, period, cuts):
    start, middle, end = sorted(period)
    assume(middle < end)
    expected = by_loop(people, start, end)
    assert by_reader(enumerate(people), start, end) == expected
    spells = list(split_spells(people, cuts))[::-1]
    assert by_reader(spells, start, end) == expected
    assert by_reader(spells, start, middle) + by_reader(spells, middle + DAY, end) == expected


def test_the_life_table_of_a_portfolio_starts_above_the_ages_without_lives():
    dataset = qxcast.read_records(reference("dmlate_records"), study_start="1995-01-01", study_end="2009-12-31")
    table = observed_life_table(dataset, "male", 2005)
    exposure = dataset["male"].exposure[:, 2005 - 1995]
    assert table["age"][0] == np.flatnonzero(exposure[:80] == 0)[-1] + 1
    assert "ages_left_out" in [warning.code for warning in table.warnings]
