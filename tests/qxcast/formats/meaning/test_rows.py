"""Which rows are data, which are passed over, and which are refused."""

import numpy as np
import pytest

from qxcast.formats.containers.sheet import FileLimits
from qxcast.formats.meaning import rows
from tests.qxcast.formats.forms import notices, read, refusal

HEADER = "year,age,deaths,exposure\n"
FIRST = "2000,60,1,100\n"
LAST = "2000,61,2,100\n"


def around(row):
    """The row is on line 3."""
    return f"{HEADER}{FIRST}{row}\n{LAST}"


@pytest.mark.parametrize(
    ("text", "left_out"),
    [
        (around("2000,Total,3,200"), "1 rows of totals"),
        (around("Total,60,3,200"), "1 rows of totals"),
        (around("2000,unknown,3,0"), "1 rows of unknown age"),
        (around("2000,unknown,0,0.00"), None),
        (around("2000,unknown,.,."), None),
        (around("Provisional figures follow"), None),
        (around("See table,,3,"), None),
        (around("2000,no data,-,-"), None),
        (around("as in,the years,1990,1991,and before"), None),
        (around(HEADER.strip()), None),
        (HEADER + FIRST + LAST + ",,3,200\n", "1 rows of totals"),
        (HEADER + FIRST + LAST + "1,These are provisional\n2,And so are these\n", None),
        (around("2000,Total,3,200\n2000,All ages,3,200\n2000,unknown,1,0"), "2 rows of totals, 1 rows of unknown age"),
    ],
)
def test_a_total_or_a_note_is_passed_over(text, left_out):
    dataset = read(text)
    assert dataset[None].deaths.tolist() == [[1], [2]]
    expected = {} if left_out is None else {"rows_left_out": f"f: left out {left_out}."}
    assert notices(dataset) == expected


@pytest.mark.parametrize(
    ("row", "code", "column", "said"),
    [
        ("2000,sixty,3,", "invalid_age", 2, "Write it as 65"),
        ("2000,04-Jan,3,200", "invalid_age", 2, "into a date"),
        ("2000,Age,3,200", "invalid_age", 2, "a second table"),
        ("2000,age 6.5,3,200", "invalid_age", 2, "Write it as 65"),
        (",,3,200", "invalid_age", 2, "'' is not an age"),
        ("last year,sixty,3,200", "invalid_age", 2, "'sixty' is not an age"),
        ("last year,62,3,", "invalid_year", 1, "'last year' is not a single calendar year"),
        ("2000,151+,3,200", "invalid_age", 2, "age 151 is above the limit of 150"),
        ("2000,149-151,3,200", "invalid_age", 2, "age 151 is above the limit of 150"),
        ("2000,62,3", "ragged_row", None, "3 fields and the header 4"),
        ("2000,62,3,1,000", "ragged_row", None, "5 fields and the header 4"),
    ],
)
def test_a_row_of_data_with_a_fault_is_refused(row, code, column, said):
    error = refusal(around(row))
    assert error.code == code
    assert error.place["line"] == 3
    assert error.place.get("column") == column
    assert said in error.detail


def test_the_oldest_age_allowed_is_read():
    assert read(HEADER + FIRST + LAST, limits=FileLimits(age=61))[None].ages.tolist() == [60, 61]


def test_a_heading_holds_past_a_note_until_the_next_heading():
    text = f"{HEADER}Females\n{FIRST}Provisional from here\n{LAST}Males\n2000,60,3,100\n2000,61,4,100\n"
    dataset = read(text)
    assert dataset["female"].deaths.tolist() == [[1], [2]]
    assert dataset["male"].deaths.tolist() == [[3], [4]]


def test_the_nearest_year_above_a_row_dates_it():
    surface = read("1990\n2000\nage,mx\n60,0.01\n2001\n60,0.02\n")[None]
    assert surface.years.tolist() == [2000, 2001]
    assert surface.mx.tolist() == [[0.01, 0.02]]


def test_blank_labels_are_filled_down_when_they_are_half_of_the_column():
    surface = read("year,age,mx\n2000,60,0.01\n,61,0.02\n2001,60,0.03\n,61,0.04\n")[None]
    assert surface.mx.tolist() == [[0.01, 0.03], [0.02, 0.04]]


def test_a_wide_row_may_stop_early_unless_spaces_separate_it():
    text = "mx\nage,2000,2001\n60,0.01,0.02\n61,0.03\n62,0.04,0.05\n"
    np.testing.assert_array_equal(read(text)[None].mx[1], [0.03, np.nan])
    assert refusal(text.replace(",", " ")).code == "ragged_row"


def test_a_column_for_several_years_is_left_out_with_a_notice():
    dataset = read("mx\nage,2000,2001,2000 and 2001,remark\n60,0.01,0.03,0.02,none\n")
    assert notices(dataset)["columns_unused"].startswith("f: the numbers in '2000 and 2001' were left out.")


def test_a_group_keeps_its_first_spelling():
    assert read("group,year,age,mx\nSmokers,2000,60,0.01\nSMOKERS,2000,61,0.02\n").series == ["Smokers"]


@pytest.mark.parametrize("name", ["n/a", "x" * 101, "a\tb"])
def test_a_group_needs_a_name(name):
    assert refusal(f"group,year,age,mx\nA,2000,60,0.01\n{name},2000,61,0.02\nA,2000,61,0.02\n").code == "invalid_series"


def test_a_last_age_of_999_is_open_and_one_below_the_first_is_refused():
    text = "year,age_from,age_to,deaths,exposure\n2000,60,60,1,100\n2000,61,61,1,100\n2000,62,999,2,100\n"
    surface = read(text)[None]
    assert surface.ages.tolist() == [60, 61, 62]
    assert surface.open_top
    assert refusal(text.replace("999", "61")).code == "invalid_age"


def test_headings_spellings_and_faults_carry_across_batches(monkeypatch):
    monkeypatch.setattr(rows, "_ROWS_PER_BATCH", 1)
    test_a_heading_holds_past_a_note_until_the_next_heading()
    test_the_nearest_year_above_a_row_dates_it()
    test_a_group_keeps_its_first_spelling()
    assert refusal(around("2000,62,3")).place["line"] == 3


@pytest.mark.parametrize("faults", [("2000,sixty,3,9", "2000,62,3"), ("2000,62,3", "2000,sixty,3,9")])
def test_the_first_of_two_faulty_rows_is_refused(faults):
    assert refusal(around("\n".join(faults))).place["line"] == 3


def test_a_group_for_every_row_is_refused():
    error = refusal("group,year,age,mx\n" + "".join(f"P{number},2000,60,0.01\n" for number in range(10_001)))
    assert error.code == "invalid_series"
    assert "'group' has 10,001 different labels" in error.detail
