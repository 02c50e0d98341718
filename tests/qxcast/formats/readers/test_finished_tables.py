"""Finished tables and their improvements, small enough to work out by hand."""

import pytest
from numpy.testing import assert_allclose

from qxcast import InputError
from qxcast.formats.containers.sheet import Source
from qxcast.formats.readers.finished_tables import ImportSettings
from tests.qxcast.formats.forms import notices

BY_AGE = "age,qx\n60,0.1\n61,0.2\n62,1\n"
BY_YEAR = "age,2000,2001\n60,0.1,0.05\n61,0.2,0.1\n62,1,1\n"
SCALE_BY_AGE = "age,improvement\n60,0.1\n61,0.05\n62,0.05\n"


def imported(table, scale=None, **settings):
    improvements = None if scale is None else Source("s", scale.encode())
    return ImportSettings(**settings).run(Source("t", table.encode()), improvements)


def five_ages(header, values):
    rows = [f"{age},{values}" for age in range(60, 65)]
    return "\n".join([header, *rows])


def test_a_table_by_age_alone_is_the_same_in_every_year():
    undated = imported(BY_AGE)
    assert undated.years[[0, -1]].tolist() == [1900, 2250]
    assert list(notices(undated)) == ["static_table"]
    dated = imported(BY_AGE, base_year=2020, horizon=1)
    assert dated.years.tolist() == [2020, 2021]
    assert dated.qx.tolist() == [[0.1, 0.1], [0.2, 0.2], [1, 1]]
    assert dated.about["base_year"] == 2020


def test_a_table_with_years_is_kept_as_it_is():
    table = imported(BY_YEAR)
    assert table.years.tolist() == [2000, 2001]
    assert table.about["base_year"] is None
    assert not notices(table)


def test_improvements_compound_from_the_year_after_the_base_year():
    table = imported(BY_AGE, SCALE_BY_AGE, base_year=2020, horizon=2)
    assert table.years.tolist() == [2020, 2021, 2022]
    assert_allclose(table.qx, [[0.1, 0.09, 0.081], [0.2, 0.19, 0.1805], [1, 1, 1]])
    assert table.jump_off_year == 2020
    assert table.first_projected_year == 2021
    assert not notices(table)


@pytest.mark.parametrize(("base_year", "expected"), [(None, [0.1, 0.05, 0.045]), (2000, [0.1, 0.09])])
def test_improvements_take_over_from_the_base_year_or_else_the_last(base_year, expected):
    table = imported(BY_YEAR, SCALE_BY_AGE, base_year=base_year, horizon=1)
    assert_allclose(table.qx[0], expected)
    assert table.about["base_year"] == table.years[-2]


def test_a_scale_holds_beyond_its_ages_and_its_last_year():
    scale = "Improvements\nage,2021,2022\n61,0.1,0.05\n"
    table = imported(BY_AGE, scale, base_year=2020, horizon=3)
    assert_allclose(table.qx[0], [0.1, 0.09, 0.0855, 0.081225])
    said = "ages 60, 62 take its nearest age's rates and the rates of 2022 hold for all later years."
    assert notices(table)["scale_extended"].endswith(said)
    assert "later years" not in notices(imported(BY_AGE, scale, base_year=2020, horizon=2))["scale_extended"]


def test_worsening_stops_at_a_q_of_1():
    scale = "age,improvement\n100,-0.1\n101,-0.1\n"
    table = imported("age,qx\n100,0.9\n101,1\n", scale, base_year=2020, horizon=2, improvement_sign="positive")
    assert "mortality_rises" in notices(table)
    assert_allclose(table.qx[0], [0.9, 0.99, 1])


def test_a_table_is_closed_only_if_it_reaches_110():
    closed = imported("age,qx\n109,0.6\n110,0.7\n")
    assert closed.ages.tolist() == [109, 110, 111]
    assert closed.qx[:, 0].tolist() == [0.6, 0.7, 1]
    assert "age 111 was added" in notices(closed)["table_closed"]
    left_open = imported("age,qx\n108,0.6\n109,0.7\n")
    assert left_open.ages.tolist() == [108, 109]
    assert "stops at age 109" in notices(left_open)["table_not_closed"]


@pytest.mark.parametrize(
    ("header", "values", "settings"),
    [
        ("age,qx per 1000", "12.5", {}),
        ("qx in percent\nage,value", "1.25", {}),
        ("x,qx,qy", "0.02,0.0125", {"series": "female"}),
        ("x,qx,qy", "0.0125,0.02", {"series": "male"}),
        ("Males and females\nage,qx", "0.0125", {"series": "male"}),
        ("Males\nage,qx", "0.0125", {}),
        ("age,DAV 2008 T Männer,DAV 2008 T Frauen", "0.0125,0.02", {"series": "male"}),
        ("age,qx", "0.0126262626263", {"scale": "age,improvement (%)\n60,1\n61,1\n", "base_year": 2029}),
        ("age,qx", "0.0126262626263", {"scale": "Trend\nage,qx\n60,0.01\n61,0.01\n", "base_year": 2029}),
    ],
)
def test_a_finished_table_is_read_by_its_words(header, values, settings):
    table = imported(five_ages(header, values), **settings)
    assert table.qx[0, 2030 - table.years[0]] == pytest.approx(0.0125)


@pytest.mark.parametrize(
    ("table", "settings", "code"),
    [
        (five_ages("Death rates\nage,2000,2001", "0.01,0.01"), {}, "wrong_measure"),
        (five_ages("age,mx", "0.01"), {"measure": "qx"}, "wrong_measure"),
        (five_ages("age,px", "0.99"), {}, "wrong_measure"),
        (five_ages("age,other", "0.99"), {}, "implausible_rates"),
        (five_ages("Males\nage,qx", "0.01"), {"series": "female"}, "unknown_series"),
        (five_ages("age,male,female", "0.1,0.2"), {}, "unknown_series"),
        (SCALE_BY_AGE, {"scale": BY_AGE, "base_year": 2000}, "wrong_measure"),
        (BY_AGE, {"scale": BY_AGE, "base_year": 2000}, "wrong_measure"),
        (BY_AGE, {"scale": five_ages("age,factor", "0.985"), "base_year": 2000}, "implausible_rates"),
        (BY_AGE, {"scale": five_ages("age,improvement", "1"), "base_year": 2000}, "invalid_value"),
        (BY_AGE, {"scale": SCALE_BY_AGE}, "base_year_needed"),
        (BY_AGE, {"scale": five_ages("age,2022,2023", "0.01,0.01"), "base_year": 2020}, "invalid_base_year"),
        (BY_YEAR, {"base_year": 2000}, "invalid_base_year"),
        (BY_YEAR, {"scale": SCALE_BY_AGE, "base_year": 1999}, "invalid_base_year"),
    ],
)
def test_a_table_of_something_else_is_not_priced_on(table, settings, code):
    with pytest.raises(InputError) as raised:
        imported(table, **settings)
    assert raised.value.code == code


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("age,qx\n60,0.1\n62,0.2\n", "the value at age 61 is missing"),
        ("age,qx\n60,1.5\n", "the value at age 60 is 1.5"),
        ("age,2000,2001\n60,0,-0.1\n", "the value at age 60 in 2001 is -0.1"),
    ],
)
def test_a_gap_or_an_impossible_q_is_refused_by_its_place(table, said):
    with pytest.raises(InputError, match=said):
        imported(table)
