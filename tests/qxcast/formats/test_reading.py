"""Ordinary files read as their clean form, and faulty ones are refused by their place."""

import io

import pytest
import xlsxwriter

from qxcast import InputError
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.notation.labels import OPEN, ages_of
from qxcast.formats.readers.policies import read_policies
from tests.qxcast.formats.forms import CLEAN, FORMS, FRAME, POLICIES, ROWS, hmd, notices, policies, read


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_as_its_clean_form(form):
    dataset = read(*FORMS[form])
    assert dataset.series == ["female", "male"]
    assert dataset["male"].shape == (3, 2)
    for sex, year, age, deaths, exposure in ROWS:
        cell = age, year - 2000
        assert dataset[sex].deaths[cell] == pytest.approx(deaths, rel=1e-15)
        assert dataset[sex].exposure[cell] == pytest.approx(exposure, rel=1e-15)
    is_broken_down = form.startswith(("regions", "causes"))
    assert ("breakdown_summed" in notices(dataset)) == is_broken_down


@pytest.mark.parametrize(
    ("labels", "ages"),
    [
        ("65|65.0|065|Y65|65 years|Age 65|65-Jährige|65 ans|65 jaar|65 años|X65|65: 65 years|65 [note 2]", (65, 65)),
        (
            "0|< 1 year|<1|Y_LT1|unter 1 Jahr|Under 1|moins d'un an|jonger dan 1 jaar|Menos de 1 año|"
            "unter einem Jahr|tot 1 jaar",
            (0, 0),
        ),
        ("1-4|1 \u2013 4|Y1-4|1 to 4 years|1 bis unter 5 Jahre|1 tot 5 jaar|de 1 a 4 años|De 1 à 4 ans|[1,5)", (1, 4)),
        (
            "110+|Y_GE110|>=110|110 and over|110 Jahre und mehr|110 ans ou plus|110 jaar of ouder|110 y más años|"
            "110 Jahre und älter|110 und darüber|110 et +|über 109|plus de 109 ans|110-",
            (110, OPEN),
        ),
        ("-1|6.5|04-Jan|4 months|2024-01-04|sixty|9-5", None),
    ],
)
def test_ages_as_they_are_written(labels, ages):
    assert {label: ages_of(label) for label in labels.split("|")} == dict.fromkeys(labels.split("|"), ages)


@pytest.mark.parametrize(
    ("old", "new", "code", "line"),
    [
        ("1211", "-1211", "invalid_value", 6),
        ("1211", "many", "invalid_number", 6),
        ("1211", "inf", "invalid_number", 6),
        ("1211", "1e999", "invalid_number", 6),
        ("1211", "1,211", "ragged_row", 6),
        ("1211,64814.5", "1211", "ragged_row", 6),
        ("1211,64814.5", '1211,"64814,5"', "invalid_number", 6),
        ("2001,1,1211", "2001,uno,1211", "invalid_age", 6),
        ("2001,1,1211", "2001,151,1211", "invalid_age", 6),
        ("2001,1,1211", "01,1,1211", "invalid_year", 6),
        ("2001,1,1211", "2005-2001,1,1211", "invalid_year", 6),
        ("2001,1,1211", "1001,1,1211", "too_many_years", 6),
        ("2001,1,1211", "2001,0,1211", "duplicate_cell", 6),
        ("female,2001,1,", ",2001,1,", "invalid_series", 6),
        ("male,2001,2,1321", "male,20o1,2,1321", "invalid_year", 13),
        ("deaths,exposure", "exposure,deaths", "implausible_rates", None),
    ],
)
def test_a_fault_is_refused_with_its_line(old, new, code, line):
    with pytest.raises(InputError) as refusal:
        read(CLEAN.replace(old, new))
    assert (refusal.value.code, refusal.value.place.get("line")) == (code, line)


def test_an_ambiguous_number_asks_for_the_decimal_mark():
    text = "year;age;deaths;exposure\n2000;60;1,234;90000\n2000;61;950;90000\n"
    with pytest.raises(InputError, match="'1,234' may be") as refusal:
        read(text)
    assert refusal.value.place["field"] == "decimal"
    assert [read(text, decimal=mark)[None].deaths[0, 0] for mark in ".,"] == [1234, 1.234]


def test_a_change_of_territory_and_year_end_counts():
    deaths = "year,age,deaths\n1992,60,1\n1993,60,1\n"
    population = Source("p", b"Year Age Total\n1992 60 100\n1993- 60 110\n1993+ 60 200\n1994 60 220\n", "population")
    assert read(deaths, population)[None].exposure.tolist() == [[105, 210]]
    year_end = "Bevölkerung\nAlter;31.12.1991;31.12.1992;31.12.1993\n60;100;110;120\n"
    assert read(deaths, year_end)[None].exposure.tolist() == [[105, 115]]


def test_rates_per_thousand_and_groups_by_their_first_age():
    assert read("year,age,deaths per 1000\n2000,60,12.5\n")[None].mx == 0.0125
    rows = "".join(f"2000,{age},{10 + age},5000\n" for age in (0, 1, *range(5, 90, 5)))
    surface = read("year,age,deaths,exposure\n" + rows)[None]
    assert surface.deaths[60:65].sum() == pytest.approx(70)
    assert surface.open_top


def test_names_in_any_encoding_are_one_series_or_come_with_a_warning():
    text = "group,year,age,mx\nZürich,2000,60,0.01\nZu\u0308rich,2000,61,0.02\n"
    assert read(text).series == read(text.encode() + b"Stray \xeb").series == ["Zürich"]
    cyrillic = "group,year,age,mx\n\u0416\u0443\u043a,2000,60,0.01\n".encode("cp1251")
    assert "encoding_guessed" in notices(read(cyrillic))


def test_a_spreadsheet_error_is_not_an_empty_cell():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "series", "age", "product", "amount", "term"])
        sheet.write_row(1, 0, ["A", "male", 40, "insurance", 1000])
        sheet.write_formula(1, 5, "=NA()", value="#N/A")
    with pytest.raises(InputError, match="line 2, column 6: '#N/A'"):
        read_policies(Source("p.xlsx", file.getvalue()), {"male"}, None, FileLimits(), 10)


def test_files_with_nothing_in_common_are_refused():
    with pytest.raises(InputError, match="no years with values in common"):
        read(hmd("Deaths", "deaths"), hmd("Exposure to risk", "exposure", FRAME.assign(year=FRAME["year"] - 50)))


def test_policies_are_read_or_named_by_line():
    portfolio = policies(
        "My policies\n" + POLICIES.replace("female", "F").replace("0.02", "2%") + "Total,,,,262000.5\n"
    )
    assert portfolio.ids == ("007", "B")
    assert portfolio.names == ("male", "female")
    assert portfolio.escalation.tolist() == [0.02, 0]
    assert "'broker'" in policies(POLICIES.replace("escalation", "broker")).warnings[0].detail
    assert "lines 5" in portfolio.warnings[0].detail
    for old, new, line in (
        ("40", "forty", 3),
        ("advance", "", 2),
        ("0.02", "2", 2),
        (",term,", ",trem,", 1),
        ("B,", "007,", 3),
        ("20,,,", "20,,4,", 3),
    ):
        with pytest.raises(InputError) as refusal:
            policies(POLICIES.replace(old, new))
        assert refusal.value.place["line"] == line
