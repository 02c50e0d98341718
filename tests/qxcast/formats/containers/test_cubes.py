"""PC-Axis and JSON-stat become long tables."""

import json

import numpy as np
import pytest

from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.containers.unpacking import Unpacker
from qxcast.formats.readers.finished_tables import ImportSettings
from tests.qxcast.formats.containers.samples import CUBES, JSON_STAT, PC_AXIS, as_json
from tests.qxcast.formats.forms import CLEAN, notices, read, refusal
from tests.shared_data import shared


def rows_of(content):
    (sheet,) = Unpacker(FileLimits()).sheets("f", content)
    return list(sheet.rows)


def px(statements, data):
    return f'CHARSET="ANSI";\n{statements}\nDATA=\n{data};'.encode()


BY_AGE_AND_YEAR = 'STUB="age";HEADING="year";VALUES("age")="0","1";VALUES("year")="2000","2001";'


@pytest.mark.parametrize("content", CUBES.values(), ids=CUBES)
def test_a_cube_gives_the_numbers_of_the_plain_table(content):
    dataset = read(content)
    plain = read(CLEAN)
    assert dataset.name == "Utopia"
    for sex in ("female", "male"):
        assert dataset[sex].ages.tolist() == [0, 1, 2]
        np.testing.assert_array_equal(dataset[sex].deaths, plain[sex].deaths)
        np.testing.assert_array_equal(dataset[sex].exposure, plain[sex].exposure)


def test_places_keep_their_codes_and_ages_do_not():
    assert rows_of(PC_AXIS)[:4] == [
        ["Mortality; by sex, age and year"],
        ["country: Utopia"],
        ["country", "country code", "sex", "year", "age", "Deaths", "Exposure"],
        ["Utopia", "UT", "women", "2000", "0 years", 1200, 64813.5],
    ]


def test_dots_are_missing_and_a_dash_is_zero():
    rows = rows_of(px(f'CONTENTS="Deaths";{BY_AGE_AND_YEAR}', '"....",1.234\n"-"\t7'))
    assert rows[1] == ["age", "year", "Deaths"]
    assert [row[2] for row in rows[2:]] == ["..", 1.234, 0, 7]


def test_the_rows_that_keys_leave_out_are_zeros():
    keyed = f'{BY_AGE_AND_YEAR}CODES("age")="a","b";KEYS("age")=CODES;'
    assert [row[2] for row in rows_of(px(keyed, '"b",3 4'))[1:]] == [0, 0, 3, 4]


@pytest.mark.parametrize("data", ["1 2 3", "1 2 3 4 5"])
def test_values_that_do_not_fill_the_cube_are_refused(data):
    assert "labels for 4 values" in refusal(px(BY_AGE_AND_YEAR, data)).detail
    assert refusal(as_json(JSON_STAT | {"value": data.split()})).code == "unreadable_file"


def test_the_unit_applies_in_a_finished_table():
    cube = px(f'CONTENTS="Probability of death";UNITS="per 1000";{BY_AGE_AND_YEAR}', "4 3 20 10")
    assert ImportSettings().run(Source("t", cube)).qx.tolist() == [[0.004, 0.003], [0.02, 0.01]]


@pytest.mark.parametrize("statement", ['REFPERIOD="31 December each year";', 'NOTE="Revised#Date: 31 December#";'])
def test_the_day_of_a_population_is_kept(statement):
    deaths = px(f'CONTENTS="Deaths";{BY_AGE_AND_YEAR}', "1 2 3 4")
    dataset = read(deaths, px(f'CONTENTS="Population";{statement}{BY_AGE_AND_YEAR}', "100 200 300 500"))
    assert dataset["total"].exposure.tolist() == [[150], [400]]
    assert "year_end_population" in notices(dataset)


def test_a_null_is_missing_unless_its_status_says_nil():
    rows = rows_of(as_json(JSON_STAT | {"value": {"0": None, "1": None, "7": 9}, "status": {"1": "-"}}))
    assert [row[-3:] for row in rows[-3:]] == [["Deaths", "Exposure", "status"], ["..", "..", ""], [0, 9, "-"]]


def test_a_real_pc_axis_file():
    rows = rows_of(shared("data/offices/bfs-px/px-x-0102030000_101.px").read_bytes())
    values = {tuple(row[:3]): row[3] for row in rows if len(row) == 4}
    assert values["Sex - total", "Age - total", "2020"] == 8_670_300
    assert sum(value for (sex, _, year), value in values.items() if year == "2020") == 4 * 8_670_300


def test_a_real_sparse_json_stat_file():
    content = shared("data/offices/eurostat-jsonstat/eurostat_demo_r_mwk_ts.json").read_bytes()
    document = json.loads(content)
    geo, time = (document["dimension"][name]["category"]["index"] for name in ("geo", "time"))
    (row,) = [row for row in rows_of(content) if "NL" in row and "2020-W14" in row]
    assert row[-2] == document["value"][str(geo["NL"] * len(time) + time["2020-W14"])]
    assert "Netherlands" in row
