"""Individual records over HTTP, and what is kept of them. All but the Danish ones are synthetic."""

import gzip
import hashlib

import pytest

from tests.client import refusal
from tests.servers import deployment
from tests.service.in_process import local_client, run_jobs
from tests.shared_data import shared

HEADER = "id,sex,birth_date,entry_date,exit_date,status,amount,product\n"
GOOD = (
    HEADER + "ZQ-770011,F,1941-03-17,2011-05-23,2014-08-19,dead,731597,annuity\n"
    "ZQ-770012,M,1943-07-29,2012-09-13,,alive,864209,pension\n"
    "ZQ-770013,M,1937-11-27,1998-04-21,2003-10-14,dead,952873,pension\n"
)
STUDY = {"study_start": "2010-01-01", "study_end": "2015-12-31"}
PERSONAL = [cell for line in GOOD.splitlines()[1:] for cell in line.split(",") if any(map(str.isdigit, cell))]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with local_client(tmp_path_factory.mktemp("records")) as client:
        yield client


def post(client, content=GOOD, headers=None, **fields):
    return client.post("/v1/datasets", files={"records": ("lives.csv", content)}, data=STUDY | fields, headers=headers)


def test_the_file_is_kept_only_when_asked(client):
    dataset = post(client, factors='["product"]').json()
    assert dataset["sha256"] == hashlib.sha256(GOOD.encode()).hexdigest()
    assert dataset["files"][0]["role"] == "records"
    women, men = dataset["records"]["totals"]
    assert (women["deaths"], men["deaths"], men["factors"]["product"]) == (1, 0, ["pension"])
    problem = refusal(client.get(f"/v1/datasets/{dataset['id']}/files/0"), 404, "records_not_kept")
    assert "keep_records" in problem["detail"]

    packed = gzip.compress(GOOD.encode())
    kept = post(client, packed, keep_records="true").json()
    assert kept["records"]["kept"] and client.get(f"/v1/datasets/{kept['id']}/files/0").content == packed


def test_a_repeat_is_known_by_every_field(client):
    key = {"Idempotency-Key": "one"}
    first = post(client, headers=key).json()["id"]
    assert post(client, headers=key).json()["id"] == first
    for change in {"study_end": "2014-12-31"}, {"keep_records": "true"}, {"death_status": "[]"}, {"factors": "product"}:
        assert post(client, headers=key, **change).status_code in (409, 422)


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("exposure", "initial"),
        ("open_age", "0"),
        ("study_end", "2009-12-31"),
        ("study_start", "20100101"),
        ("factors", '["product"'),
        ("factors", '{"a": "b"}'),
        ("factors", '["id"]'),
        ("date_format", "any"),
        ("columns", '{"deaths": "status"}'),
    ],
)
def test_a_field_that_does_not_fit_is_named(client, field, value):
    problem = refusal(post(client, **{field: value}), 422)
    assert problem["errors"][0]["field"] == field


def test_records_and_tables_do_not_mix(client):
    table = ("t.csv", "year,age,deaths,exposure\n2000,60,1,100\n")
    both = client.post("/v1/datasets", files={"file": table, "records": ("r.csv", GOOD)}, data=STUDY)
    assert refusal(both, 422)["errors"][0]["field"] == "file"
    twice = client.post("/v1/datasets", files=[("records", ("r.csv", GOOD))] * 2, data=STUDY)
    assert refusal(twice, 422)["errors"][0]["field"] == "records"
    for field, value in ("study_start", "2010-01-01"), ("death_status", "[]"), ("keep_records", "true"):
        response = client.post("/v1/datasets", files={"file": table}, data={field: value})
        assert refusal(response, 422)["errors"][0]["field"] == field
    misplaced = client.post("/v1/datasets", files={"file": ("r.csv", GOOD)})
    assert refusal(misplaced, 422)["errors"][0]["field"] == "records"
    assert client.post("/v1/datasets", files={"file": table}).json()["records"] is None


def test_the_remedies_that_errors_name_are_taken(client):
    content = HEADER + "1,F,01/02/1941,03/04/2011,05/06/2014,1,5,a\n2,F,01/02/1941,03/04/2011,,0,5,a\n"
    assert refusal(post(client, content), 422, "unknown_status")["errors"][0]["field"] == "death_status"
    assert refusal(post(client, content, death_status="[1]"), 422)["errors"][0]["field"] == "date_format"
    response = post(client, content, death_status="1", date_format="DD/MM/YYYY", columns='{"amount": ""}')
    assert response.json()["records"]["totals"][0]["deaths"] == 1
    assert response.json()["request"]["date_format"] == "day_first"


def test_the_danish_records_are_an_ordinary_dataset(client):
    content = shared("reference/experience/dmlate_records.csv").read_bytes()
    dataset = post(client, content, study_start="1995-01-01", study_end="2009-12-31").json()
    assert (dataset["series"], dataset["open_age"], dataset["warnings"]) == (["female", "male"], None, [])
    request = {"dataset_id": dataset["id"], "series": "female", "ages": [55, 90], "model": {"name": "lee_carter"}}
    fit = client.post("/v1/fits", json=request).json()
    run_jobs(client)
    assert client.get(f"/v1/fits/{fit['id']}").json()["status"] == "succeeded"
    cells = client.get(f"/v1/datasets/{dataset['id']}/cells", params={"series": "male"})
    assert sum(row["deaths"] for row in cells.json()["rows"]) == 1345
    graduation = client.get(f"/v1/datasets/{dataset['id']}/graduation", params={"series": "male", "year": 2005})
    assert graduation.status_code == 200


def test_no_answer_log_or_database_repeats_a_person():
    faulty = [
        GOOD + GOOD.splitlines()[1],
        GOOD.replace("2014-08-19", "2014-08-19x").replace("864209", "864209 EUR"),
        GOOD.replace("1941-03-17,2011-05-23", "2011-05-23,1941-03-17"),
        GOOD.replace("status,amount", "amount,status"),
        GOOD.replace("id,sex", "sex,id"),
        GOOD.replace("annuity", "annuity,731597"),
        GOOD.removeprefix(HEADER),
    ]
    with deployment("embedded", concurrency=1, log_level="debug") as service:
        answers = [post(service.client, content) for content in faulty]
        assert {answer.status_code for answer in answers} == {422}
        answers.append(service.client.post("/v1/datasets", files={"file": ("r.csv", GOOD)}))
        answers.append(post(service.client, factors='["product"]'))
        assert [warning["code"] for warning in answers[-1].json()["warnings"]] == ["records_outside_study"]

        def stored():
            return b"".join(path.read_bytes() for path in service.folder.rglob("*") if path.is_file())

        seen = stored() + b"".join(answer.content for answer in answers)
        assert answers[-1].json()["id"].encode() in (service.folder / "api.log").read_bytes()
        assert [cell for cell in PERSONAL if cell.encode() in seen] == []
        post(service.client, keep_records="true")
        assert all(cell.encode() in stored() for cell in PERSONAL)
