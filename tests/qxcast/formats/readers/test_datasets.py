"""Several tables as one dataset."""

import numpy as np
import pytest

import qxcast
from qxcast.formats.containers.sheet import FileLimits
from tests.qxcast.formats.forms import CLEAN, hmd, notices, read, refusal, sent_as, wide, workbook

DEATHS = "year,age,deaths\n2000,60,1\n2000,61,2\n"
EXPOSURES = "year,age,exposure\n2000,60,100\n2000,61,200\n"


def test_each_keyword_gives_its_file_a_role(tmp_path):
    deaths = tmp_path / "a.csv"
    deaths.write_text("age,2000\n60,11\n")
    people = tmp_path / "b.csv"
    people.write_text("age,2000,2001\n60,1000,1200\n")
    assert qxcast.read_dataset(deaths=deaths, exposures=people)[None].mx == 11 / 1000
    assert qxcast.read_dataset(deaths=deaths, population=people)[None].mx == 11 / 1100


def test_the_sexes_come_first_and_the_total_last():
    rows = "".join(f"{name},2000,60,0.1\n" for name in ("total", "young", "male", "annuitants", "female"))
    assert read("series,year,age,mx\n" + rows).series == ["female", "male", "annuitants", "young", "total"]


def test_an_unnamed_table_completes_the_only_named_series_and_is_otherwise_the_total():
    assert read("Females\n" + DEATHS, EXPOSURES).series == ["female"]
    assert read("Females\nyear,age,mx\n2000,60,0.1\n", "year,age,mx\n2000,60,0.2\n").series == ["female", "total"]


def test_what_the_files_do_not_share_is_left_out_and_named():
    dataset = read(DEATHS + "2000,62,3\n", EXPOSURES + "2001,60,100\n", "year,age,mx\n2000,60,0.5\n")
    assert dataset[None].mx.tolist() == [[0.01], [0.01]]
    assert notices(dataset) == {
        "tables_unused": "The mx values were not used.",
        "ages_left_out": "The ages 62 lack deaths or exposures, and are left out.",
        "years_left_out": "The years 2001 lack deaths or exposures, and are left out.",
    }


def test_a_series_with_rates_alone_yields_to_those_with_counts():
    dataset = read(CLEAN, "series,year,age,mx\nsmokers,2000,0,0.1\n")
    assert dataset.series == ["female", "male"]
    assert "The series smokers lack" in notices(dataset)["series_left_out"]


def test_all_counts_take_the_youngest_open_group():
    surface = read(DEATHS.replace("61", "61+"), EXPOSURES + "2000,62+,50\n")[None]
    assert surface.exposure.tolist() == [[100], [250]]
    assert surface.open_top
    assert not read(DEATHS, EXPOSURES + "2000,62+,50\n")[None].open_top


def test_a_q_of_1_has_no_central_rate():
    surface = read("year,age,qx\n2000,100,0.5\n2000,101,1\n")[None]
    np.testing.assert_allclose(surface.mx[:, 0], [np.log(2), np.nan])


@pytest.mark.parametrize(
    ("people", "code", "is_carried"),
    [
        ("Population\nage,2000\n60,9\n61,9\n", "population_as_exposure", True),
        ("Exposure on 1 January\nage,2000\n60,9\n61,9\n", "january_as_exposure", True),
        (sent_as("population", "Mid-year\nage,2000,2001\n60,9,9\n61,9,9\n"), "mid_year_as_population", True),
        ("year,age,exposure\n2000,60-61,90\n", "ages_ungrouped", True),
        ("year,age,region,exposure\n2000,60,A,9\n2000,60,B,9\n", "breakdown_summed", True),
        ("Initial exposure\nage,2000\n60,9\n61,9\n", "initial_exposure", False),
        (EXPOSURES + "2000,Total,300\n", "rows_left_out", False),
    ],
)
def test_a_series_carries_the_notices_that_bear_on_its_numbers(people, code, is_carried):
    dataset = read(DEATHS, people)
    assert code in notices(dataset)
    assert list(notices(dataset[None])) == ([code] if is_carried else [])


@pytest.mark.parametrize(
    ("files", "options", "code"),
    [
        ([], {}, "no_files"),
        ([DEATHS], {}, "exposures_missing"),
        ([EXPOSURES], {}, "deaths_missing"),
        (["Females\n" + DEATHS, "Males\n" + EXPOSURES], {}, "files_misaligned"),
        ([hmd("Deaths", "deaths"), hmd("Exposure", "exposure").replace("Utopia", "Erewhon")], {}, "files_misaligned"),
        ([DEATHS, EXPOSURES], {"columns": {"population": "P"}}, "unknown_column"),
        ([DEATHS, EXPOSURES], {"limits": FileLimits(years=0)}, "too_many_years"),
        (["age,mx\n60,0.1\n2001\n60,0.2\n"], {}, "invalid_year"),
        (["year,age,qx\n2000,60,1.01\n"], {}, "invalid_value"),
        (["year,age,mx\n2000,60,1001\n"], {}, "invalid_value"),
        (["year,age,deaths,exposure\n2000,60,1,2e12\n"], {}, "invalid_value"),
        (["Dear reader\n"], {}, "not_a_table"),
    ],
)
def test_an_upload_that_makes_no_dataset(files, options, code):
    assert refusal(*files, **options).code == code


def rates_above_1(how_many, ages):
    rates = [2] * how_many + [0.5] * (len(ages) - how_many)
    return "year,age,mx\n" + "".join(f"2000,{age},{rate}\n" for age, rate in zip(ages, rates, strict=True))


@pytest.mark.parametrize(("tolerated", "ages"), [(2, range(87, 90)), (4, range(70, 90)), (2, range(87, 120))])
def test_two_rates_below_age_90_or_a_fifth_of_them_may_pass_1(tolerated, ages):
    read(rates_above_1(tolerated, ages))
    assert refusal(rates_above_1(tolerated + 1, ages)).code == "implausible_rates"


def test_any_rate_from_age_90_may_pass_1():
    assert read(rates_above_1(5, range(88, 93)))[None].mx.min() == 2


def test_a_sheet_may_be_chosen_and_one_without_a_table_is_named():
    book = workbook(mx=wide("deaths", "male") / 10_000, Notes=wide("deaths").iloc[:0, :0])
    assert notices(read(book)) == {"sheets_left_out": "No table was found in f, sheet Notes."}
    assert not notices(read(book, sheet="MX"))
    assert "choose one of mx, Notes" in refusal(book, sheet="qx").detail
