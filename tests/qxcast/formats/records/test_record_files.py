"""Synthetic records as people write them, and as they get them wrong."""

import gzip
import io
import zipfile
from datetime import date, datetime

import pandas as pd
import pytest

from qxcast import InputError
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.readers.records import dataset_of_records
from qxcast.formats.records.options import RecordOptions

HEADER = "id,sex,birth_date,entry_date,exit_date,status,amount"
PEOPLE = [
    ("1", "F", date(1950, 1, 31), date(2011, 3, 4), date(2014, 5, 6), "dead", 1200.125),
    ("2", "M", date(1948, 2, 29), date(2008, 12, 1), None, "alive", 800),
    ("3", "M", date(1939, 7, 8), date(2012, 10, 25), date(2013, 1, 2), "lapsed", 25000),
]
GOOD = "9,F,1950-01-31,2011-03-04,,alive,5"


def read(*lines, header=HEADER, content=None, limits=None, **options):
    content = content or "\n".join([header, *lines]).encode()
    options = RecordOptions(**{"study_start": "2010-01-01", "study_end": "2015-12-31"} | options)
    return dataset_of_records(Source("synthetic", content), options, limits or FileLimits())


def refused(*lines, **options):
    with pytest.raises(InputError) as caught:
        read(*lines, **options)
    return caught.value


def numbers(dataset):
    return {
        series: [array.tolist() for array in (cells.ages, cells.years, cells.deaths, cells.amounts.exposure)]
        for series, cells in dataset.record_cells.items()
    }


def codes(dataset):
    return [warning.code for warning in dataset.warnings]


def lines(write=date.isoformat, empty=""):
    def text(cell):
        return f'"{write(cell)}"' if isinstance(cell, date) else empty if cell is None else str(cell)

    return [",".join(map(text, person)) for person in PEOPLE]


@pytest.mark.parametrize(
    "pattern",
    [
        *["%d/%m/%Y", "%m/%d/%Y", "%-d.%-m.%Y", "%Y/%m/%d", "%Y%m%d", "%d%m%Y", "%m%d%Y", "%d/%m/%y", "%d-%b-%y"],
        *["%d%b%Y", "%B %-d, %Y", "%A, %d %B %Y", "%Y-%m-%dT23:30:00-05:00", "%m/%d/%Y 12:00 AM", "%d%b%Y:00:00:00"],
    ],
)
def test_dates_as_people_write_them(pattern):
    dataset = read(*lines(lambda day: day.strftime(pattern)))
    assert numbers(dataset) == numbers(read(*lines()))
    assert ("two_digit_years" in codes(dataset)) == ("%y" in pattern)


@pytest.mark.parametrize(("zero", "date_format"), [(date(1899, 12, 30), None), (date(1904, 1, 1), "serial_1904")])
def test_serial_numbers(zero, date_format):
    dataset = read(*lines(lambda day: f"{(day - zero).days}.75"), date_format=date_format)
    assert numbers(dataset) == numbers(read(*lines()))


@pytest.mark.parametrize("empty", ["NULL", "9999-12-31", "31/12/2999", "99991231", "2958465", "0000-00-00", "-"])
def test_ways_to_write_no_exit(empty):
    assert numbers(read(*lines(empty=empty))) == numbers(read(*lines()))


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "gzip", "zip", "german"])
def test_containers(kind):
    frame = pd.DataFrame(PEOPLE, columns=HEADER.split(","))
    text = frame.to_csv(index=False).encode()
    stream = io.BytesIO()
    if kind == "xlsx":
        frame.to_excel(stream, index=False, startrow=2)
    elif kind == "parquet":
        frame.assign(entry_date=[datetime(*day.timetuple()[:3], 9) for day in frame.entry_date]).to_parquet(stream)
    elif kind == "gzip":
        stream.write(gzip.compress(text))
    elif kind == "zip":
        with zipfile.ZipFile(stream, "w") as archive:
            archive.writestr("lives.csv", text)
            archive.writestr("readme.txt", "Synthetic lives")
    else:
        header = ["Policy No", "Geschlecht", "Geburtsdatum", "Eintritt", "Austritt", "Status", "Rente"]
        stream.write(frame.to_csv(index=False, sep=";", decimal=",", header=header).encode("utf-16"))
    assert numbers(read(content=stream.getvalue())) == numbers(read(*lines()))


def test_an_ambiguous_order_is_refused_and_one_date_settles_it():
    row = "1,F,01/02/1950,03/04/2011,05/06/2014,dead,5"
    error = refused(row)
    assert (error.code, error.place["field"]) == ("ambiguous_date", "date_format")
    day_first = read("1,F,1950-02-01,2011-04-03,2014-06-05,dead,5")
    month_first = read("1,F,1950-01-02,2011-03-04,2014-05-06,dead,5")
    assert numbers(read(row, date_format="%m/%d/%Y")) == numbers(month_first)
    assert numbers(read(row, "2,M,13/02/1950,03/04/2011,,alive,5"))["female"] == numbers(day_first)["female"]


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    rows = [
        f"{day},F,{f'1950-03-{day:02}' if day <= 12 else f'{day}/03/1950'},2011-01-01,,alive,5" for day in range(1, 29)
    ]
    assert "swapped" in refused(*rows).detail


def test_a_child_cannot_be_told_from_a_centenarian_by_two_digits():
    error = refused("1,F,25/01/09,25/01/11,,alive,5", "2,F,25/01/20,25/01/11,,alive,5", date_format="day_first")
    assert [fault["line"] for fault in error.errors] == [2]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["1,F,1950-01-31,2011-03-04,2011-03-03,alive,5"], "exit is before"),
        (["1,F,2012-01-31,2011-03-04,,alive,5"], "birth is after"),
        (["1,F,1850-01-31,2011-03-04,,alive,5"], "over 125"),
        (["1,F,1950-02-29,2011-03-04,,alive,5"], "not a date"),
        (["1,F,1950-01-31,2011-03-04,65.5,alive,5"], "not a date"),
        (["1,F,,2011-03-04,,alive,5"], "birth_date is missing"),
        (["1,F,1950-01-31,2011-03-04,9999-12-31,dead,5"], "death has no exit"),
        (["1,F,1950-01-31,2011-03-04,,lapsed,5"], "has ended"),
        (["1,F,1950-01-31,2011-03-04,2012-01-01,,5"], "no status"),
        (["1,U,1950-01-31,2011-03-04,,alive,5"], "sex"),
        ([",F,1950-01-31,2011-03-04,,alive,5"], "id is missing"),
        (["1,F,1950-01-31,2011-03-04,,alive,"], "amount is missing"),
        (["1,F,1950-01-31,2011-03-04,,alive,-5"], "negative"),
        (["1,F,1950-01-31,2011-03-04,,alive,1,200"], "more fields"),
        (["1,F,1950-01-31,2011-03-04"], "fewer fields"),
        (["1,F,1950-01-31,2011-03-04,,alive,5", "1,F,1950-01-31,2013-03-04,,alive,5"], "several policies"),
        (["1,F,1950-01-31,2011-03-04,2012-01-01,alive,5", "1,F,1950-01-31,2012-01-01,,alive,5"], "by a day"),
        (["1,F,1950-01-31,2011-03-04,2012-01-01,dead,5", "1,F,1950-01-31,2013-01-01,,alive,5"], "after its death"),
        (["1,F,1950-01-31,2011-03-04,2012-01-01,dead,5"] * 2, "two deaths"),
        (["1,F,1950-01-31,2011-03-04,2012-01-01,alive,5", "1,F,1951-01-31,2013-01-01,,alive,5"], "dates of birth"),
    ],
)
def test_bad_rows_are_named_by_line(rows, cause):
    error = refused(GOOD, "", *rows)
    assert error.code == "invalid_record" and cause in error.detail
    assert [fault["line"] for fault in error.errors] == [4, 5][: len(rows)]


def test_many_bad_rows_are_counted_and_the_first_named_however_far_down():
    rows = [f"{id},F,1950-01-31,2011-03-04,,{'dead' if id >= 700 else 'alive'},5" for id in range(1000)]
    error = refused(*rows)
    assert "300 rows" in error.detail and [fault["line"] for fault in error.errors] == list(range(702, 802))
    assert refused(*rows, limits=FileLimits(cells=900)).code == "too_many_cells"


def test_a_stray_quotation_mark_cannot_hide_rows():
    header = HEADER + ",note"
    assert refused(GOOD + ',"see', "1" + GOOD + ",x", header=header).place["line"] == 2
    assert codes(read(GOOD + ',"Street 1,\nTown"', header=header)) == ["columns_unused", "no_deaths"]


def test_policies_count_as_lives_without_ids():
    twice = read(GOOD, GOOD, columns={"id": ""})
    assert twice["female"].exposure.sum() == 2 * read(GOOD)["female"].exposure.sum()


def test_unknown_statuses_are_never_taken_as_alive():
    rows = [f"{status},F,1950-01-31,2011-03-04,2012-01-01,{status},5" for status in ("D", "T", "W")]
    error = refused(*rows)
    assert error.place["field"] == "death_status" and "'D', 'T', 'W'" in error.detail
    assert refused(*rows, death_status=["X"]).code == "unknown_status"
    dataset = read(*rows, death_status=["d", "T"])
    assert dataset["female"].deaths.sum() == 2 and "'W'" in dataset.warnings[0].detail
    assert codes(read(*rows, death_status=[])) == ["statuses_taken_as_alive", "no_deaths"]


def test_what_lies_outside_the_study_is_counted():
    rows = ["1,F,1950-01-31,2001-03-04,2009-12-31,dead,5", "2,F,1950-01-31,2015-01-01,2016-01-01,dead,5"]
    dataset = read(*rows, "Total,,,,,,10")
    assert codes(dataset) == ["rows_left_out", "records_outside_study", "deaths_after_study", "no_deaths"]
    assert dataset["female"].exposure.sum() == pytest.approx(1)


def test_a_study_without_a_period_warns_and_an_open_record_needs_an_end():
    assert refused(GOOD, study_end=None).place["field"] == "study_end"
    assert codes(read(lines()[0], study_start=None, study_end=None)) == ["study_period_assumed"] * 2


def test_a_study_that_outlasts_the_recorded_deaths_warns():
    rows = [f"{id},F,1950-01-31,2010-01-01,{'2010-06-30,dead' if id < 30 else ',alive'},5" for id in range(300)]
    assert "an earlier study_end" in read(*rows)["female"].warnings[-1].detail


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("birth,entry_age,exit_age,dead", "1950.5,60.25,62,1"),
        ("entry_date,entry_age,exit_age,status", "2010.75,60.25,62,dead"),
        ("birth_date,entry_date,exit_date,status", "1950.5,2010.75,2012.5,dead"),
        ("birth_date,entry_age,observed_time,death_time", "1950.5,60.25,4,1.75"),
    ],
)
def test_a_death_at_an_exact_age_ends_the_year_before(header, row):
    surface = read(row, header=header)["total"]
    assert surface.ages.tolist() == [60, 61]
    assert surface.exposure.tolist() == [[0.25, 0.5, 0], [0, 0.5, 0.5]]
    assert surface.deaths.tolist() == [[0, 0, 0], [0, 0, 1]]


def test_whole_years_are_not_taken_for_serial_numbers():
    assert refused("1,F,1950,2011-03-04,,alive,5").place["field"] == "date_format"


def test_a_date_of_death_stands_for_the_status_and_duration_counts_from_issue():
    header = "dob,issue_date,entry_date,exit_date,date_of_death"
    cells = read("1950-01-01,2003-01-01,2011-01-01,,2011-12-31", header=header).record_cells["total"]
    assert (cells.deaths.tolist(), cells.exposure.tolist(), cells.factors["duration"].codes.tolist()) == ([1], [1], [8])
    assert "after the exit" in refused("1950-01-01,2003-01-01,2011-01-01,2011-06-30,2011-12-31", header=header).detail


def test_factors_and_bands_split_the_cells_and_name_nobody():
    rows = [f"{id},F,1950-01-01,2015-01-01,,alive,{137 * id},class {id % 2 * 8 + 2},n{id}" for id in range(1, 41)]
    header = HEADER + ",class,holder"
    cells = read(*rows, header=header, factors=["class"]).record_cells["female"]
    assert cells.factors["class"].levels == ("class 2", "class 10")
    bands = cells.factors["amount_band"]
    assert bands.levels == ("under 1000", "1000 to under 2000", "2000 to under 5000", "5000 and over")
    assert [cells.exposure[bands.codes == code].sum() for code in range(4)] == [7, 7, 22, 4]
    for factor in "holder", "id", "amount":
        assert refused(*rows, header=header, factors=[factor]).code == "invalid_factor"


@pytest.mark.parametrize(("role", "value"), [("exit_age", 61.75), ("observed_time", 1.25)])
def test_without_a_date_of_entry_the_ages_tell_the_exposure_and_the_exit_date_does_not(role, value):
    dataset = read(f"60.5,{value},2014-05-05,dead", header=f"entry_age,{role},exit_date,status")
    assert dataset[None].exposure.sum() == pytest.approx(1.25)
    assert "Ages and durations are right" in dataset[None].warnings[0].detail


@pytest.mark.parametrize(("role", "value"), [("exit_age", 61.75), ("exit_date", "2014-05-05")])
def test_exposure_that_rests_on_an_assumed_entry_is_not_called_right(role, value):
    dataset = read(f"60.5,{value},dead", "70.5,,alive", header=f"entry_age,{role},status")
    assert "mortality comes out too low" in dataset[None].warnings[0].detail


def test_points_that_look_like_thousands_are_not_taken_for_decimals():
    rows = [f"{row},F,1950-01-31,2011-03-04,2014-05-06,dead,{text}" for row, text in enumerate(["800", "1.200"])]
    assert refused(*rows).code == "ambiguous_number"
    assert read(*rows, decimal=",").record_cells["female"].amounts.deaths.sum() == 2000
    assert read(*rows, decimal=".").record_cells["female"].amounts.deaths.sum() == pytest.approx(801.2)


def test_amounts_of_0_are_counted_in_a_warning_that_follows_the_series():
    dataset = read(GOOD, "1,F,1950-01-31,2011-03-04,2014-05-06,dead,0", "2,F,1950-01-31,2011-03-04,2014-05-06,dead,7")
    (notice,) = dataset["female"].warnings
    assert notice.code == "zero_amounts"
    assert "1 of 2 deaths, and for 0 of 1 other" in notice.detail


def test_m_is_not_guessed_where_both_h_and_f_stand_beside_it():
    error = refused(*(f"{id},{sex},1950-01-31,2011-03-04,,alive,5" for id, sex in enumerate("HFM")))
    assert "1 row is bad. Line 4, column 2: the sex is not known" in error.detail


def test_a_percentage_is_no_amount():
    assert "the amount is not a number" in refused(GOOD, "1,M,1950-01-31,2011-03-04,,alive,12%").detail


@pytest.mark.parametrize(("other", "is_similar"), [("01", True), ("1.0", True), ("2", False)])
def test_levels_that_spell_one_number_in_two_ways_are_warned_of(other, is_similar):
    rows = [f"{GOOD},1", f"1,M,1950-01-31,2011-03-04,,alive,5,{other}"]
    dataset = read(*rows, header=f"{HEADER},product", factors=["product"])
    assert ("similar_levels" in codes(dataset)) == is_similar
