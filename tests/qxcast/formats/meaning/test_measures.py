"""Which values are read, and as what."""

import math

import pydantic
import pytest

from qxcast.formats.meaning.measures import ReadingOptions
from tests.qxcast.formats.forms import notices, read, refusal, sent_as

DEATHS = "year,age,deaths\n2000,60,10\n"


def people(title):
    return f"{title}\nage,2000,2001\n60,1000,1200\n"


def test_m_is_preferred_unless_the_user_asks_for_q():
    text = "year,age,mx,qx\n2000,60,0.1,0.2\n"
    assert read(text)[None].mx == 0.1
    assert read(text, measure="qx")[None].mx == pytest.approx(-math.log(0.8))


def test_the_user_overrules_a_loose_title_but_not_a_plain_one():
    assert read("Deaths\nage,2000\n60,0.1\n", measure="mx")[None].mx == 0.1
    assert refusal("Central death rates\nage,2000\n60,0.1\n", measure="qx").code == "wrong_measure"
    assert refusal("Rates\nage,2000\n60,0.1\n").code == "unknown_measure"


def test_a_field_that_the_headers_contradict_is_refused():
    assert "it holds deaths, but it was sent as exposures" in refusal(sent_as("exposures", DEATHS)).detail
    assert "speaks of a population" in refusal(sent_as("deaths", people("Population"))).detail


def test_columns_may_be_mapped_either_way_round():
    assert ReadingOptions(columns={"D": "deaths"}).columns == {"deaths": "D"}
    for columns in {"D": "died"}, {"D": "deaths", "E": "deaths"}:
        with pytest.raises(pydantic.ValidationError):
            ReadingOptions(columns=columns)


@pytest.mark.parametrize(
    ("title", "asked", "exposure", "kind", "codes"),
    [
        ("Exposure", None, 1000, "central", set()),
        ("Initial exposure", None, 1000, "initial", {"initial_exposure"}),
        ("Initial exposure", "central", 1000, "central", set()),
        ("Exposure on 1 January", None, 1000, "central", {"january_as_exposure"}),
        ("Exposure on 1 January", "initial", 1000, "initial", set()),
        ("Population", None, 1000, "central", {"population_as_exposure"}),
        ("Population", "central", 1000, "central", set()),
        ("Mid-year population", None, 1000, "central", set()),
        ("Population on 1 January", "initial", 1000, "initial", set()),
        ("Population on 1 January", None, 1100, "central", {"exposure_from_population"}),
    ],
)
def test_what_a_count_of_people_becomes(title, asked, exposure, kind, codes):
    dataset = read(DEATHS, people(title), exposure=asked)
    assert dataset[None].exposure.tolist() == [[exposure]]
    assert dataset[None].exposure_kind == kind
    assert notices(dataset).keys() - {"years_left_out"} == codes


def test_a_population_cannot_give_initial_exposure():
    error = refusal(DEATHS, sent_as("population", people("Population")), exposure="initial")
    assert error.code == "wrong_role"
    assert error.place == {"field": "exposure"}


def test_a_year_end_moves_the_population_and_not_the_deaths_beside_it():
    text = "Population on 31 December\nyear,age,deaths,population\n1999,60,1,100\n2000,60,2,120\n"
    dataset = read(text)
    assert dataset[None].years.tolist() == [2000]
    assert dataset[None].mx == 2 / 110
    assert "year_end_population" in notices(dataset)
