"""A new kind of job is one module, here `tally`, and one registration."""

from dataclasses import replace
from unittest.mock import patch

import pytest

from store import tags
from tests.client import refusal
from tests.service.in_process import local_client, run_jobs, upload_small_dataset
from tests.service.tally import TALLY
from workers import jobs


@pytest.fixture(autouse=True)
def registries_are_restored():
    with patch.dict(jobs.KINDS), patch.dict(tags.CLASSES):
        yield


@pytest.fixture
def client(tmp_path):
    jobs.register(TALLY)
    with local_client(tmp_path) as client:
        yield client


@pytest.mark.parametrize(
    ("change", "words"),
    [({"name": "fit"}, "already"), ({"name": "dataset"}, "already"), ({"name": "year_total"}, "one lower-case word")],
)
def test_a_name_that_cannot_work_is_refused(change, words):
    with pytest.raises(ValueError, match=words):
        jobs.register(replace(TALLY, **change))


def test_a_result_without_a_tag_is_refused_before_any_job_runs():
    with pytest.raises(TypeError, match='Add "Tally": Tally'):
        jobs.register(replace(TALLY, tags={}))


def test_it_is_submitted_run_stored_listed_and_deleted(client):
    dataset_id = upload_small_dataset(client)
    accepted = client.post("/v1/tallies", json={"dataset_id": dataset_id})
    id = accepted.json()["id"]
    assert accepted.status_code == 202
    assert accepted.headers["location"] == f"/v1/tallies/{id}"

    run_jobs(client)
    job = client.get(f"/v1/tallies/{id}").json()
    assert job["kind"] == "tally"
    assert job["result"] == {"deaths_by_year": [10 + 11 + 12, 20 + 21 + 22]}
    stored = client.app.state.context.results.load(TALLY, id)
    assert stored.value.summary() == job["result"]
    assert stored.provenance["tally_id"] == id

    for path, expected in {"tallies": [id], "jobs?kind=tally": [id], "jobs?kind=fit": [], "fits": []}.items():
        assert [item["id"] for item in client.get(f"/v1/{path}").json()["items"]] == expected
    assert "'valuation' or 'tally'" in refusal(client.get("/v1/jobs?kind=other"), 422)["detail"]

    refusal(client.delete(f"/v1/datasets/{dataset_id}"), 409, "in_use")
    assert client.delete(f"/v1/tallies/{id}").status_code == 204
    assert "GET /v1/tallies" in refusal(client.get(f"/v1/tallies/{id}"), 404)["detail"]


def test_it_is_in_the_openapi_document(client):
    document = client.get("/openapi.json").json()
    collection = document["paths"]["/v1/tallies"]
    item = document["paths"]["/v1/tallies/{id}"]
    names = [operation["operationId"] for operation in (*collection.values(), *item.values())]
    assert names == ["create_tally", "list_tallies", "get_tally", "delete_tally"]

    post = collection["post"]
    assert post["description"] == "Adds up the deaths of each year."
    assert post["tags"] == ["Tallies"]
    assert list(post["requestBody"]["content"]["application/json"]["examples"]) == ["one_series"]
    assert {"name": "Tallies"} in document["tags"]

    schemas = document["components"]["schemas"]
    assert "tally" in schemas["JobState"]["properties"]["kind"]["enum"]
    assert {"TallyRequest", "TallyResult", "Job_TallyResult_"} <= schemas.keys()
