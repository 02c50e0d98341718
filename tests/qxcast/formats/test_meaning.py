"""Files whose numbers are plain, and whose words decide what they are."""

import pytest

from qxcast import InputError
from qxcast.formats.containers.sheet import Source
from tests.qxcast.formats.forms import POLICIES, notices, policies, read, refusal, sent_as

DEATHS = Source("d", b"age,2000,2001\n60,10,10\n61,10,10\n", "deaths")


@pytest.mark.parametrize(
    ("title", "header", "footer", "exposure"),
    [
        ("Population on 1 January", "Leeftijd (op 31 december),2000,2001,2002", "", 1100),
        ("Population on 1 January", "age,2000,2001,2002", "Stand: 31.12.2024 12:31:29", 1100),
        ("Population", "age,1999-12-31,2000-12-31,2001-12-31", "", 1100),
        ("Población", "edad,1 de enero de 2000,1 de enero de 2001,1 de enero de 2002", "", 1100),
        ("Bevölkerung\nStichtag 31.12.", "Alter,1999,2000,2001", "", 1100),
        ("Population", "age,2000,2001,2002", "The population is counted on 1 January", 1100),
        ("Population", "age,2000,2001,2002", "Extracted 01/01/2024", 1000),
        ("Mid-year population\nUpdated 1 January 2024", "age,2000,2001,2002", "", 1000),
    ],
)
def test_a_population_is_dated_by_what_is_said_of_it(title, header, footer, exposure):
    people = f"{title}\n{header}\n60,1000,1200,1400\n61,1000,1200,1400\n{footer}\n"
    assert read(DEATHS, people)[None].exposure[0, 0] == exposure


def people(title, role):
    return sent_as(role, f"{title}\nage,2000,2001\n60,900,900\n61,900,900\n")


def test_a_field_that_the_title_casts_doubt_on_is_warned_of():
    assert "mid_year_as_population" in notices(read(DEATHS, people("Mid-year population", "population")))
    assert "january_as_exposure" in notices(read(DEATHS, people("Population on 1 January", "exposures")))
    assert not notices(read(DEATHS, people("Population used to work out death rates", "exposures")))


@pytest.mark.parametrize(
    ("title", "code"),
    [
        ("Taux de mortalité", "wrong_role"),
        ("Deaths by age", "wrong_role"),
        ("Population by year of birth", "cohort_table"),
    ],
)
def test_a_field_that_the_title_contradicts_is_refused(title, code):
    assert refusal(DEATHS, people(title, "exposures")).code == code


@pytest.mark.parametrize(
    ("text", "measure"),
    [
        ("year,age,death rate per 1000\n2000,60,12.5", "mx"),
        ("year,age,mx (%)\n2000,60,1.25", "mx"),
        ("year,age,mx (%)\n2000,60,1.25%", "mx"),
        ("Death rates, with 95% intervals\nage,2000\n60,0.0125", "mx"),
        ("year,age,measure,value\n2000,60,Death rate per 100000,1250", "mx"),
        ("Probability of death per 1000\nage,2000\n60,12.5", "qx"),
        ("Deaths per 1000 (qx)\nage,2000\n60,12.5", "qx"),
        ("year,age,mx,qx,dx,ex\n2000,60,0.0125,0.0124,5,18.2", "mx"),
        ("Jahr,Alter,Sterbewahrscheinlichkeit,Überlebende,Gestorbene\n2000,60,0.0125,80000,1000", "qx"),
        ("year,age,deaths,mx\n2000,60,7,0.0125", "mx"),
        ("year,age,Dx,Ex,mx,lx\n2000,60,125,10000,0.02,80000", "mx"),
        ("mx\nage,1999,2000 [note 3],Change since 1990\n60,0.5,0.0125,0.2", "mx"),
    ],
)
def test_rates_in_any_unit_and_company(text, measure):
    surface = read(text + "\n")[None]
    assert getattr(surface, measure)[0, -1] == pytest.approx(0.0125, rel=1e-12)
    assert surface.years[0] >= 1999
    assert surface.years[-1] == 2000


@pytest.mark.parametrize(
    ("groups", "deaths", "said"),
    [
        ({"Nationality - Total": 30, "Swiss": 20, "Foreign": 10}, 30, "taken as their total"),
        ({"All cancers": 10, "All causes": 30, "Circulatory": 15}, 30, "'All causes' was taken"),
        ({"Total and permanent disability": 10, "Term": 25}, 35, "all were summed."),
        ({"Germany": 30, "West": 20, "East": 10}, 60, "'Germany' equals the sum of the others"),
        ({"Accidental deaths": 10, "Disease": 20}, 30, "all were summed."),
        ({"S": 10, "M": 20, "W": 5}, 35, "all were summed."),
    ],
)
def test_a_breakdown_says_what_was_done_with_it(groups, deaths, said):
    rows = "".join(f"2000,{age},{name},{n},{100 * n}\n" for age in (60, 61) for name, n in groups.items())
    dataset = read("year,age,split,deaths,exposure\n" + rows)
    assert dataset["total"].deaths[0, 0] == deaths
    assert said in dataset.warnings[0].detail


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("age_from,age_to", ["60,64", "65,69", "70,74", "75,79"]),
        ("age", ["60", "65", "70", "75"]),
        ("age", ["59", "60-65", "65-70", "70-75", "75-80"]),
    ],
)
def test_age_groups_however_they_are_bounded(header, labels):
    rows = "".join(f"2000,{label},{100 + int(label[:2])},9000\n" for label in labels)
    surface = read(f"year,{header},deaths,exposure\n{rows}")[None]
    assert surface.ages[-1] == 79
    assert surface.deaths[-15:-10].sum() == pytest.approx(165)


def test_no_table_is_dropped_and_no_gap_passes_unsaid():
    both = read("year,age,mx\n2000,60,0.01\n", "year,age,sex,mx\n2001,60,total,0.02\n")
    assert both["total"].mx.tolist() == [[0.01, 0.02]]
    assert "ages_absent" in notices(read("year,age,mx\n2000,60,0.01\n2000,65,0.02\n"))
    years = range(2000, 2025)
    header = ",".join(f"{measure}_{year}" for measure in ("mx", "deaths", "exposure") for year in years)
    assert read(f"age,{header}\n60" + ",0.1" * 25 + ",5" * 25 + ",50" * 25 + "\n")[None].has_counts


def test_a_total_near_two_thousand_is_no_row_of_years():
    dataset = read(
        Source("d", b"age,2000,2001\nTotal,2010,2011\n60,9,9\n", "deaths"), "exposure\nage,2000,2001\n60,90,90\n"
    )
    assert dataset[None].years.tolist() == [2000, 2001]


def test_a_decimal_mark_yields_to_a_file_that_rules_it_out():
    deaths = Source("d", b"age;2000\n60;1.234\n61;1.300\n", "deaths")
    exposures = Source("e", b"age,2000\n60,43940.25\n61,43000.5\n", "exposures")
    assert read(deaths, exposures, decimal=",")[None].mx[0, 0] == 1234 / 43940.25


def test_policy_headers_and_sums():
    assert policies(POLICIES + ",,,,262000.5,,,,\n").ids == ("007", "B")
    for old, new, message in ("escalation", "escalation (%)", "write 2% as 0.02"), ("amount", "sum", "lacks amount"):
        with pytest.raises(InputError, match=message):
            policies(POLICIES.replace(old, new))
