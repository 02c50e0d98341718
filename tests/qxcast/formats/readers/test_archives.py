"""Choosing among the members of an archive, and naming a dataset."""

import numpy as np
import pytest

import qxcast
from qxcast import InputError
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.readers.finished_tables import ImportSettings
from qxcast.formats.readers.policies import read_policies
from qxcast.formats.readers.records import dataset_of_records
from qxcast.formats.readers.uploads import read_upload
from qxcast.formats.records.options import RecordOptions
from tests.qxcast.formats.forms import CLEAN, FRAME, POLICIES, notices, read, refusal, zipped
from tests.qxcast.formats.published.samples import SELECT_XTBML
from tests.shared_data import shared

SINGLE_AGES = [*map(str, range(10)), "10+"]
GROUPS = ["0", "1-4", "5-9", "10+"]
YEARS = ["2000", "2001"]


def titled(title, value, ages=SINGLE_AGES, years=YEARS, header="Year Age Female Male Total", country="Utopia"):
    width = len(header.split()) - 2
    rows = [f"{year} {age}" + f" {value}" * width for year in years for age in ages]
    return "\n".join([f"{country}, {title}, \tLast modified: 01 Jan 2020", "", header, *rows])


LIFE_TABLE = "Year Age mx qx ax lx dx Lx Tx ex"
COUNTRY = {
    "UT/DOCS/notes.pdf": b"%PDF-1.4",
    "UT/InputDB/UTdeath.txt": "PopName,Area,Year,YearReg,YearInterval,Sex,Age,AgeInterval,Lexis,RefCode,Deaths\n"
    "UT,1,1990,1990,1,f,0,1,TL,1,5\nUT,1,1990,1990,1,m,0,1,TL,1,5\nUT,1,1990,1990,1,m,UNK,.,RR,1,5\n",
    "UT/InputDB/UTpop.txt": "PopName,Area,Sex,Age,AgeInterval,Type,Year,Population\nUT,1,f,0,1,O,1990,9\n",
    "UT/STATS/Births.txt": "Utopia, Births\n\nYear Female Male Total\n2000 1 1 2\n2001 1 1 2",
    "UT/STATS/cExposures_1x1.txt": titled("Exposure to risk (cohort 1x1)", 7),
    "UT/STATS/Deaths_1x5.txt": titled("Deaths (period 1x5)", 50, years=["2000-2004"]),
    "UT/STATS/Deaths_5x1.txt": titled("Deaths (period 5x1)", 40, GROUPS),
    "UT/STATS/Deaths_lexis.txt": titled("Deaths (Lexis triangle)", 5, header="Year Age Cohort Female Male Total"),
    "UT/STATS/Deaths_1x1.txt": titled("Deaths (period 1x1)", 10),
    "UT/STATS/Exposures_1x1.txt": titled("Exposure to risk (period 1x1)", 1000),
    "UT/STATS/Exposures_5x1.txt": titled("Exposure to risk (period 5x1)", 4000, GROUPS),
    "UT/STATS/fltper_1x1.txt": titled("Life tables (period 1x1), Females", 0.5, header=LIFE_TABLE),
    "UT/STATS/Mx_1x1.txt": titled("Death rates (period 1x1)", 0.02),
    "UT/STATS/Population.txt": titled("Population size (1-year)", 500),
}
ARCHIVE = zipped(**COUNTRY)


def test_the_finest_deaths_and_exposures_are_chosen_and_the_rest_is_told():
    members = read_upload([Source("f", ARCHIVE)], ReadingOptions(), FileLimits()).members
    reasons = {member.name.rpartition("/")[2]: member.ignored_because for member in members}
    assert [name for name, reason in reasons.items() if reason is None] == ["Deaths_1x1.txt", "Exposures_1x1.txt"]
    assert len(reasons) == len(COUNTRY)
    assert "PDF" in reasons["notes.pdf"]
    assert reasons["cExposures_1x1.txt"] == "by year of birth"
    assert reasons["Mx_1x1.txt"] == "rates, not needed"

    dataset = read(ARCHIVE)
    assert (dataset["male"].mx == 0.01).all()
    assert "Ignored: UT/DOCS/notes.pdf" in notices(dataset)["members_ignored"]


def test_the_choice_is_by_content_and_not_by_name():
    renamed = zipped(**{f"{number}.txt": text for number, text in enumerate(COUNTRY.values())})
    assert (read(renamed)["male"].deaths == 10).all()


def test_an_archive_sent_in_a_role_gives_that():
    dataset = read(Source("d", ARCHIVE, "deaths"), Source("p", ARCHIVE, "population"))
    assert (dataset["male"].mx == 10 / 500).all()


@pytest.mark.parametrize(
    "member", [["Deaths_1x1.txt", "ut/stats/population.txt"], '["STATS/Deaths_1x1.txt", "Population.txt"]']
)
def test_member_overrules_the_choice(member):
    dataset = read(ARCHIVE, member=member)
    assert (dataset["male"].exposure == 500).all()
    assert "members_ignored" not in notices(dataset)


@pytest.mark.parametrize("member", ["Deaths.txt", ["Deaths_1x1.txt", "Exposure_1x1.txt"]])
def test_an_unknown_member_is_refused_with_the_choices(member):
    error = refusal(ARCHIVE, member=member)
    assert (error.code, error.place["field"]) == ("unknown_member", "member")
    assert "UT/STATS/Exposures_1x1.txt" in error.detail


def test_between_two_countries_the_user_chooses():
    other = {"ER/d.txt": titled("Deaths (period 1x1)", 3, country="Erewhon")}
    other["ER/e.txt"] = titled("Exposure to risk (period 1x1)", 100, country="Erewhon")
    archive = zipped(**COUNTRY, **other)
    error = refusal(archive)
    assert error.place["field"] == "member"
    assert "ER/d.txt" in error.detail
    assert [read(archive, member=folder).name for folder in ("ER", "UT")] == ["Erewhon", "Utopia"]


@pytest.mark.parametrize("column", ["sex", "year", "age"])
def test_members_that_add_to_each_other_are_all_read(column):
    first, *others = [part for _, part in FRAME.groupby(column)]
    parts = [first.assign(remark="x"), *others]
    dataset = read(zipped(**{f"{number}.csv": part.to_csv(index=False) for number, part in enumerate(parts)}))
    np.testing.assert_array_equal(dataset["male"].deaths, read(CLEAN)["male"].deaths)


def test_a_mistake_in_the_finest_member_is_refused_and_not_passed_over():
    damaged = COUNTRY | {"UT/STATS/Deaths_1x1.txt": COUNTRY["UT/STATS/Deaths_1x1.txt"].replace("2001 3 ", "2001 e ")}
    assert refusal(zipped(**damaged)).place["file"] == "f/UT/STATS/Deaths_1x1.txt"


RECORDS = "birth_date,entry_date,exit_date,status\n1950-01-01,2020-01-01,2020-07-01,dead\n"
OTHER_UPLOADS = {
    "table": ("age,qx\n0,0.1\n1,1\n", lambda file, member: ImportSettings(member=member).run(file)),
    "XTbML": (SELECT_XTBML, lambda file, member: ImportSettings(member=member).run(file)),
    "records": (RECORDS, lambda file, member: dataset_of_records(file, RecordOptions(member=member), FileLimits())),
    "policies": (
        POLICIES,
        lambda file, member: read_policies(file, {"male", "female"}, None, FileLimits(), 9, member=member),
    ),
}


@pytest.mark.parametrize(("text", "reader"), OTHER_UPLOADS.values(), ids=OTHER_UPLOADS)
def test_every_upload_offers_member_and_takes_it(text, reader):
    archive = Source("f", zipped(old=text, new=text))
    with pytest.raises(InputError, match="set member to some of: old, new"):
        reader(archive, None)
    reader(archive, ["new"])


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (CLEAN, None),
        (FRAME.assign(geo="UT", Country="Utopia").to_csv(index=False), "Utopia"),
        (FRAME.assign(Country=FRAME["sex"].map({"male": "A", "female": "B"})).to_csv(index=False), None),
        (FRAME.assign(Region="Total").to_csv(index=False), None),
        (f"Country:,Utopia\n{CLEAN}", "Utopia"),
    ],
    ids=["none", "column", "several", "total", "line"],
)
def test_a_dataset_is_named_after_its_one_population(text, name):
    assert read(text).name == name


def test_a_real_country_archive():
    dataset = qxcast.read_dataset(shared("data/offices/hmd-zip/AUS.zip"))
    men = dataset["male"]
    cell = (65, 2000 - men.years[0])
    assert (dataset.name, men.deaths[cell], men.exposure[cell]) == ("Australia", 1005.19, 69215.34)
