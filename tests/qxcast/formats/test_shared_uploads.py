"""Files as people have them. The expected values are those of data/README.md."""

from itertools import pairwise

import numpy as np
import pytest

import qxcast
from tests.qxcast.formats.forms import notices
from tests.shared_data import hmd, shared


def upload(name):
    return shared(f"data/uploads/{name}")


def cell(surface, age=65, year=2000):
    return surface.select((age, age), (year, year))


def counts(dataset, **place):
    return tuple(values.item() for values in cell(dataset["male"], **place).counts())


def test_dutch_long_deaths_with_a_wide_population():
    dataset = qxcast.read_dataset(upload("nl_deaths_long.csv"), population=upload("nl_population_wide.csv"))
    assert counts(dataset) == (1200, 64813)
    assert dataset["male"].years[[0, -1]].tolist() == [2000, 2024]
    assert any("1970" in warning.detail for warning in dataset.warnings)


def test_destatis_deaths(tmp_path):
    with pytest.raises(qxcast.InputError, match="exposures are missing"):
        qxcast.read_dataset(upload("de_deaths_genesis.csv"))
    rows = [f"{sex},{age},{'1e6,' * 5}" for sex in ("male", "female") for age in range(106)]
    exposures = tmp_path / "synthetic.csv"
    exposures.write_text("\n".join(["sex,age,2014,2015,2016,2017,2018", *rows]))
    dataset = qxcast.read_dataset(upload("de_deaths_genesis.csv"), exposures=exposures)
    assert [counts(dataset, age=age, year=2014) for age in (0, 65, 100)] == [(1266, 1e6), (6812, 1e6), (1006, 6e6)]
    assert dataset["male"].open_top


def test_a_workbook_with_a_sheet_for_each_sex_and_measure():
    dataset = qxcast.read_dataset(upload("ew_ons_workbook.xlsx"))
    assert counts(dataset) == (4192, 231989)
    assert dataset.series == ["female", "male"]
    assert "population_as_exposure" not in notices(dataset)


def test_rates_alone():
    assert cell(qxcast.read_dataset(upload("ch_rates_from_r.csv"))["male"]).mx == 0.014737
    life_table = qxcast.read_dataset(upload("ch_life_table_from_excel.csv"))["total"]
    assert cell(life_table).mx == 0.01474
    assert not life_table.has_counts
    published = qxcast.read_dataset(shared("data/hmd/NOR/Mx_1x1.txt"))["male"]
    assert cell(published).mx == pytest.approx(cell(hmd("NOR")["male"]).mx, abs=1e-6)


def test_rates_that_do_not_say_what_they_are():
    with pytest.raises(qxcast.InputError, match="mx or qx") as refusal:
        qxcast.read_dataset(upload("at_male_qx_wide.csv"))
    assert refusal.value.place["field"] == "measure"
    surface = qxcast.read_dataset(upload("at_male_qx_wide.csv"), measure="qx")[None]
    assert cell(surface).qx == pytest.approx(0.0187493, abs=5e-8)


@pytest.mark.parametrize("exposures", ["5x1", "1x1"])
def test_age_groups_keep_their_totals(exposures):
    dataset = qxcast.read_dataset(upload("tasmania_Deaths_5x1.txt"), upload(f"tasmania_Exposures_{exposures}.txt"))
    group = dataset["male"].select((65, 69), (2000, 2000))
    assert (group.deaths.sum(), group.exposure.sum()) == pytest.approx((187, 8998.04), abs=0.011)
    assert "ages_ungrouped" in notices(qxcast.fit(dataset["male"]))


def test_ungrouping_recovers_the_single_ages(tmp_path):
    truth = hmd("USA")["female"].select((0, 109), (2000, 2000))
    edges = [0, 1, *range(5, 111, 5)]
    rows = [
        f"2000,{low}-{end - 1},{truth.deaths[low:end].sum()},{truth.exposure[low:end].sum()}"
        for low, end in pairwise(edges)
    ]
    file = tmp_path / "grouped.csv"
    file.write_text("\n".join(["year,age,deaths,exposure", *rows]))
    errors = np.abs(qxcast.read_dataset(file)[None].mx / truth.mx - 1)
    assert errors[0] < 1e-12
    assert errors[25:100].max() < 0.05
    assert errors[25:100].mean() < 0.015


def test_lexis_triangles():
    dataset = qxcast.read_dataset(upload("tasmania_Deaths_lexis.txt"), upload("tasmania_Exposures_1x1.txt"))
    assert counts(dataset) == (28, 1881.54)
    assert not dataset.warnings


def test_hmd_files_without_their_titles(tmp_path):
    for name, own in {"Deaths_1x1.txt": "a.txt", "Exposures_1x1.txt": "b.txt"}.items():
        for target in name, own:
            (tmp_path / target).write_bytes(shared(f"data/hmd/JPN/{name}").read_bytes().split(b"\n", 2)[2])
    by_name = qxcast.read_dataset(tmp_path / "Exposures_1x1.txt", tmp_path / "Deaths_1x1.txt")
    by_field = qxcast.read_dataset(deaths=tmp_path / "a.txt", exposures=tmp_path / "b.txt")
    assert counts(by_name) == counts(by_field) == counts(hmd("JPN"))
    with pytest.raises(qxcast.InputError, match="send counts in the field deaths"):
        qxcast.read_dataset(tmp_path / "a.txt", tmp_path / "b.txt")
    with pytest.raises(qxcast.InputError, match="speaks of exposure"):
        qxcast.read_dataset(
            deaths=shared("data/hmd/JPN/Exposures_1x1.txt"), exposures=shared("data/hmd/JPN/Deaths_1x1.txt")
        )


def test_belgiums_dots_are_missing_and_not_zero():
    assert np.isnan(hmd("BEL")["male"].select(years=(1914, 1918)).deaths).all()
