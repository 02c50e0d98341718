"""Previews, and readings that are sent back. All the files are synthetic."""

import io
import json
import zipfile

import pytest

from qxcast.formats.readers.own_fields import fields_named_in
from service.routes.datasets import Upload
from service.routes.projections import Import
from tests.service.in_process import local_client

DATASETS = "/v1/datasets"
IMPORTS = "/v1/projections/import"
RECORDS = "scheme,born,entry,exit,status\nA,1950-01-01,2015-01-01,,alive\nB,1950-01-01,2015-01-01,2020-07-01,dead\n"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with local_client(tmp_path_factory.mktemp("previews")) as client:
        yield client


def post(client, route, files, params=None, **fields):
    data = {name: value if isinstance(value, str) else json.dumps(value) for name, value in fields.items()}
    sent = {field: (f"{field[0]}.csv", content) for field, content in files.items()}
    return client.post(route, files=sent, data=data, params=params)


def preview(client, route, files, params=None, **fields):
    response = post(client, f"{route}/preview", files, params, **fields)
    assert response.status_code == 200, response.text
    return response.json()


def created(client, route, files, **fields):
    response = post(client, route, files, **fields)
    assert response.status_code == 201, response.text
    return response.json()


def refused(client, route, files, **fields):
    response = post(client, route, files, **fields)
    assert response.status_code == 422, response.text
    return response.json()


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def long_file(years, header="region,when,x,D,N"):
    rows = [
        f"{region},{year},{age},{deaths + year - 2020},{1000 * deaths}"
        for region, deaths in (("north", 10), ("south", 20))
        for year in years
        for age in (60, 61)
    ]
    return "\n".join(["A synthetic land", header, *rows])


TOLD = {"columns": {"year": 2, "age": 3, "deaths": 4, "exposure": 5}, "filter": {"region": "south"}}


def wide_file(years, first, title=""):
    rows = [f"{sex};{age};" + ";".join(str(first + year - 2020) for year in years) for sex in "MF" for age in (60, 61)]
    return "\n".join([f"{title}sex;age;" + ";".join(map(str, years)), *rows])


def cell(client, dataset, **query):
    (row,) = client.get(f"{DATASETS}/{dataset['id']}/cells", params=query).json()["rows"]
    return row["deaths"], row["exposure"]


def test_a_preview_shows_the_reading_of_the_upload_and_stores_nothing(client):
    text = "Title\nyear,age,sex,deaths,exposure,note\n2020,60,M,5,1000,a\n2020,61,M,6,900,b\n"
    before = client.get(DATASETS).json()
    shown = preview(client, DATASETS, {"file": text})
    assert client.get(DATASETS).json() == before

    assert (shown["ready"], shown["questions"]) == (True, [])
    assert shown["sheets"][0]["rows"][2] == {"line": 3, "cells": ["2020", "60", "M", "5", "1000", "a"]}
    (table,) = shown["reading"]["tables"]
    assert (table["header_rows"], table["data_rows"]) == ([2], [3, 4])
    assert [column["role"] for column in table["columns"]] == ["year", "age", "series", "deaths", "exposure", "ignored"]
    assert [each["column"] for each in shown["ignored"]] == [6]
    deaths = {"measure": "deaths", "series": "male", "ages": ["60", "61"], "years": ["2020"], "values": [[5], [6]]}
    assert shown["values"][0] == deaths

    dataset = created(client, DATASETS, {"file": text})
    assert dataset["reading"] == shown["reading"] == client.get(f"{DATASETS}/{dataset['id']}").json()["reading"]


def test_an_ambiguous_file_is_previewed_with_its_question_and_its_values(client):
    files = {"file": "age,2020,2021\n60,0.01,0.02\n61,0.03,0.04\n"}
    shown = preview(client, DATASETS, files)
    (question,) = shown["questions"]
    assert (question["field"], question["choices"], question["required"]) == ("measure", ["mx", "qx"], True)
    assert shown["values"][0]["values"] == [[0.01, 0.02], [0.03, 0.04]]
    assert refused(client, DATASETS, files)["errors"][0]["choices"] == ["mx", "qx"]
    assert "reading_incomplete" in codes(created(client, DATASETS, files, reading=shown["reading"], measure="qx"))


def test_a_population_alone_shows_any_cell(client):
    files = {"population": wide_file([2020, 2021], 500)}
    shown = preview(client, DATASETS, files, {"ages": 61, "years": 2021, "series": "female"})
    assert [(each["field"], each["required"]) for each in shown["questions"]] == [
        ("deaths", True),
        ("population_date", False),
    ]
    assert shown["values"] == [
        {"measure": "population", "series": "female", "ages": ["61"], "years": ["2021"], "values": [[501]]}
    ]


def test_too_many_values_are_cut_to_the_last_years(client, monkeypatch):
    monkeypatch.setattr("qxcast.formats.readers.preview_values.MOST_VALUES", 6)
    shown = preview(client, DATASETS, {"population": wide_file([2020, 2021], 500)})
    assert shown["values_are_cut"]
    assert [grid["years"] for grid in shown["values"]] == [["2020", "2021"], ["2021"]]


def test_a_faulty_request_is_still_refused(client):
    for fields in {"decimal": "x"}, {"reading": "{"}, {"reading": {"kind": "table"}}, {"study_end": "2020-01-01"}:
        assert (
            refused(client, f"{DATASETS}/preview", {"file": long_file([2020])}, **fields)["code"] == "invalid_request"
        )


def test_a_reading_reads_a_file_that_gained_rows(client):
    reading = created(client, DATASETS, {"file": long_file([2020])}, **TOLD)["reading"]
    later = created(client, DATASETS, {"file": long_file([2020, 2021])}, reading=reading)
    assert cell(client, later, ages=60, years=2021) == (21, 20_000)
    assert later["reading"]["options"] == TOLD

    sent_as_file = created(client, DATASETS, {"file": long_file([2020, 2021]), "reading": json.dumps(reading)})
    assert sent_as_file["reading"] == later["reading"]

    other = created(client, DATASETS, {"file": long_file([2021])}, reading=reading, filter={"region": "north"})
    assert cell(client, other, ages=60, years=2021) == (11, 10_000)


def test_a_reading_reads_files_that_gained_a_column_and_a_title(client):
    files = {"deaths": wide_file([2020], 10), "population": wide_file([2019, 2020], 1000)}
    reading = created(client, DATASETS, files, population_date="end")["reading"]
    files = {"deaths": wide_file([2020, 2021], 10, "Revised\n"), "population": wide_file([2019, 2020, 2021], 1000)}
    later = created(client, DATASETS, files, reading=reading)
    assert cell(client, later, series="male", ages=60, years=2021) == (11, 1000.5)
    assert refused(client, DATASETS, {"deaths": files["deaths"]}, reading=reading)["code"] == "layout_changed"


@pytest.mark.parametrize("header", ["region,when,x,N,D", "region,when,x,D,Population on 1 January"])
def test_positions_are_not_applied_to_other_headers(client, header):
    reading = created(client, DATASETS, {"file": long_file([2020])}, **TOLD)["reading"]
    files = {"file": long_file([2020, 2021], header)}
    problem = refused(client, DATASETS, files, reading=reading)
    assert (problem["code"], problem["errors"][0]["field"]) == ("layout_changed", "reading")
    assert "'n' as exposure" in problem["detail"]
    assert preview(client, DATASETS, files, reading=reading)["questions"][0]["code"] == "layout_changed"


def test_named_columns_may_move_but_a_new_breakdown_is_refused(client):
    reading = created(client, DATASETS, {"file": "year,age,deaths,exposure\n2020,60,5,900\n2020,61,6,800"})["reading"]
    moved = created(
        client, DATASETS, {"file": "AGE;YEAR;EXPOSURE;DEATHS\n60;2021;900;5\n61;2021;800;6"}, reading=reading
    )
    assert cell(client, moved, ages=60) == (5, 900)
    divided = long_file([2021], "region,year,age,deaths,exposure")
    assert refused(client, DATASETS, {"file": divided}, reading=reading)["code"] == "layout_changed"


def test_a_guess_that_rests_on_the_numbers_is_repeated(client):
    def ending_in(last_exposure):
        rows = [f"2020,{age},{200},{10_000 - 300 * (age - 70)}" for age in range(70, 85)]
        return {
            "file": "\n".join(["year,age,deaths,exposure", *rows, f"2020,85,{last_exposure // 10},{last_exposure}"])
        }

    shown = preview(client, DATASETS, ending_in(40_000))
    (question,) = shown["questions"]
    assert (question["field"], question["assumed"], question["choices"]) == ("open_age", 85, [85, "none"])
    assert created(client, DATASETS, ending_in(2_000))["open_age"] is None
    later = created(client, DATASETS, ending_in(2_000), reading=shown["reading"])
    assert (later["open_age"], later["reading"]["assumed"]) == (85, {"open_age": 85})


def test_an_import_has_a_preview_and_a_reading(client):
    def table(header, q):
        return {"table": f"{header}\n" + "".join(f"{age},{q},{2 * q}\n" for age in range(60, 65))}

    shown = preview(client, IMPORTS, table("age,smoker qx,other qx", 0.01))
    assert (shown["questions"][0]["field"], shown["questions"][0]["choices"]) == ("part", ["smoker qx", "other qx"])
    fields = {"part": "2", "base_year": 2020, "horizon": 10}
    shown = preview(client, IMPORTS, table("age,smoker qx,other qx", 0.01), **fields)
    first = created(client, IMPORTS, table("age,smoker qx,other qx", 0.01), **fields)
    assert first["reading"] == shown["reading"] == client.get(f"/v1/projections/{first['id']}").json()["reading"]
    assert shown["values"][0]["values"][0] == [0.02]

    later = created(client, IMPORTS, table("age,smoker qx,other qx", 0.02), reading=first["reading"], horizon=150)
    assert later["result"]["years"] == [2020, 2170]
    assert "dates_of_reading" in codes(later)
    assert client.get(f"/v1/projections/{later['id']}/qx?ages=60&years=2020").json()["rows"][0]["value"] == 0.04
    swapped = table("age,other qx,smoker qx", 0.02)
    assert refused(client, IMPORTS, swapped, reading=first["reading"])["code"] == "layout_changed"


def test_an_import_can_be_told_its_layout(client):
    rows = [f"{land},{age},{q},{survivors}" for land, q in (("X", 0.1), ("Y", 0.2)) for age, survivors in SURVIVORS]
    files = {"table": "\n".join(["note", "land,k,a,b", *rows])}
    told = {"header_rows": 2, "columns": {"age": "k", "qx": 3}}
    question = preview(client, IMPORTS, files, **told)["questions"][0]
    assert (question["field"], question["choices"]) == ("filter", [{"land": "X"}, {"land": "Y"}])

    told["filter"] = {"land": "Y"}
    (grid,) = preview(client, IMPORTS, files, open_age=62, **told)["values"]
    assert (grid["ages"], grid["values"]) == (["60", "61", "62+"], [[0.2]] * 3)
    assert "table_ends_early" in codes(created(client, IMPORTS, files, open_age=62, **told))
    assert refused(client, IMPORTS, files, open_age=61, **told)["errors"][0]["choices"] == [62, "none"]
    (grid,) = preview(client, IMPORTS, files, **told | {"columns": {"age": 2, "lx": "b"}})["values"]
    assert grid["values"] == [[pytest.approx(0.25)], [pytest.approx(0.2)]]


SURVIVORS = (60, 1000), (61, 750), (62, 600)


def test_a_told_column_is_read_with_the_ages_of_its_own_block(client):
    files = {"table": "age,qx,age,qx\n60,0.01,0,0.004\n61,0.02,1,0.001\n"}
    (grid,) = preview(client, IMPORTS, files, columns={"qx": 4})["values"]
    assert (grid["ages"], grid["values"]) == (["0", "1"], [[0.004], [0.001]])
    assert refused(client, IMPORTS, files, columns={"age": 1, "qx": 4})["errors"][0]["choices"] == [
        {"qx": 2},
        {"qx": 4},
    ]


def test_records_have_a_preview_and_a_reading(client):
    assert preview(client, DATASETS, {"records": RECORDS})["questions"][0]["field"] == "study_end"
    fields = {"study_start": "2020-01-01", "study_end": "2020-12-31", "filter": {"scheme": "a"}}
    shown = preview(client, DATASETS, {"records": RECORDS}, **fields)
    assert [(grid["measure"], grid["values"]) for grid in shown["values"]] == [("deaths", [[0]]), ("exposure", [[1]])]
    assert created(client, DATASETS, {"records": RECORDS}, **fields)["reading"] == shown["reading"]
    assert "1950" not in json.dumps(shown["reading"])

    later = created(client, DATASETS, {"records": RECORDS}, reading=shown["reading"], study_end="2021-12-31")
    assert later["records"]["totals"][0]["exposure"] == 2
    problem = refused(client, DATASETS, {"records": RECORDS}, **fields | {"filter": {"scheme": "C"}})
    assert problem["errors"][0]["choices"] == [{"scheme": "A"}, {"scheme": "B"}]


def test_records_can_be_told_by_position(client):
    files = {"records": "An extract\n" + RECORDS.replace("born,entry,exit,status", "a,b,c,d")}
    told = {"columns": {"birth_date": 2, "entry_date": 3, "exit_date": 4, "status": 5}, "study_end": "2020-12-31"}
    dataset = created(client, DATASETS, files, **told)
    assert dataset["records"]["totals"][0]["deaths"] == 1
    assert created(client, DATASETS, files, header_rows=2, **told)["records"] == dataset["records"]
    assert refused(client, DATASETS, files, header_rows=1, **told)["code"] == "not_a_table"
    assert refused(client, DATASETS, {"records": RECORDS.partition("\n")[2]}, **told)["code"] == "not_a_table"

    swapped = {"records": files["records"].replace("a,b,c,d", "b,a,c,d")}
    assert refused(client, DATASETS, swapped, reading=dataset["reading"])["code"] == "layout_changed"


FILES = {
    "rates": (DATASETS, {"file": "year,age,mx\n2020,60,0.01\n2020,61,0.02\n"}, {}),
    "table": (IMPORTS, {"table": "age,qx\n60,0.01\n61,0.02\n"}, {}),
    "records": (DATASETS, {"records": RECORDS}, {"study_end": "2020-12-31"}),
}
IDLE_FIELDS = {
    "header_rows": 9,
    "columns": {"sex": "Nowhere"},
    "filter": {"nowhere": "x"},
    "member": "nowhere.csv",
    "sheet": "Nowhere",
    "population_date": "end",
    "open_age": 70,
    "absent_rows": "zero",
    "exposure": "initial",
}


@pytest.mark.parametrize("kind", FILES)
def test_no_field_is_ignored_in_silence(client, kind):
    route, files, fields = FILES[kind]
    created(client, route, files, **fields)
    for name, value in IDLE_FIELDS.items():
        answer = post(client, route, files, **fields, **{name: value})
        said = [each["detail"] for each in answer.json().get("warnings", ()) if each["code"] == "field_unused"]
        assert answer.status_code == 422 or name in " ".join(said), name


def zipped(*texts):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as files:
        for number, text in enumerate(texts):
            files.writestr(f"{number}.csv", text)
    return archive.getvalue()


FAULTY_FILES = [
    "a,b\n1,2\n",
    "age,qx,qx\n60,0.1,0.2\n61,0.1,0.2\n",
    "year,age,deaths\n2020,60,1\n2020,61,1\n",
    "year,age,qx\n2020,60,1.234\n2020,60,1.234\n",
    "By year of birth\nage,1950,1951\n60,0.1,0.1\n61,0.1,0.1\n",
    "land,year,age,qx\nA,2020,60,0.1\nB,2020,60,0.1\nA,2020,61,0.1\nB,2020,61,0.1\n",
    RECORDS.replace("1950-01-01", "01/02/1950"),
    zipped("age,qx\n60,0.1\n", "age,qx\n60,0.2\n"),
]


@pytest.mark.parametrize(
    ("route", "field", "form"),
    [(DATASETS, "file", Upload), (DATASETS, "records", Upload), (IMPORTS, "table", Import)],
)
def test_a_refusal_names_only_fields_of_its_route(client, route, field, form):
    for content in FAULTY_FILES:
        for question in preview(client, route, {field: content})["questions"]:
            named = set() if "POST /v1" in question["detail"] else fields_named_in(question["detail"])
            assert named | {question["field"]} <= {*form.model_fields, None}, question
