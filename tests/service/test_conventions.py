"""What holds for every route: queries, errors, limits, headers and caches. These run in-process, and are quick."""

import asyncio
import time
from unittest.mock import Mock, patch

import pytest

from service import context as context_module
from store import resources
from store.results import ResultStore
from tests.client import refusal
from tests.service.in_process import local_client, upload_small_dataset

LIMIT = 2000


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with local_client(tmp_path_factory.mktemp("service"), max_upload_bytes=LIMIT) as client:
        yield client


@pytest.fixture(scope="module")
def dataset_id(client):
    return upload_small_dataset(client)


@pytest.fixture
def cells(dataset_id):
    return f"/v1/datasets/{dataset_id}/cells"


@pytest.fixture
def context(client):
    context = client.app.state.context
    context.forget()
    return context


def field_at_fault(response):
    return refusal(response, 422, "invalid_request")["errors"][0]["field"]


def test_a_table_route_merges_a_repeated_list(client, cells):
    rows = client.get(f"{cells}?ages=62&years=2001&ages=60").json()["rows"]
    assert [row["deaths"] for row in rows] == [20, 22]


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ("year=2000&year=2001", "year"),
        ("year=2000&format=csv&format=json", "format"),
        ("year=2000&colour=red", "colour"),
    ],
)
def test_a_table_route_refuses_a_repeated_scalar_and_an_unknown_name(client, dataset_id, query, field):
    assert field_at_fault(client.get(f"/v1/datasets/{dataset_id}/life-table?{query}")) == field


@pytest.mark.parametrize("path", ["/v1/jobs?limit=1&limit=2", "/healthz?limit=1"])
def test_other_routes_ignore_no_parameter_either(client, path):
    assert field_at_fault(client.get(path)) == "limit"


@pytest.mark.parametrize(
    ("accept", "expected"),
    [
        ("text/csv", "text/csv"),
        ("text/csv;q=0.2, application/json;q=0.9", "application/json"),
        ("application/json;q=0.2, TEXT/CSV", "text/csv"),
        ("text/csv;q=0", "application/json"),
        ("text/html,application/xml;q=0.9", "application/json"),
    ],
)
def test_the_accept_header_chooses_the_format(client, cells, accept, expected):
    assert client.get(cells, headers={"Accept": accept}).headers["content-type"].startswith(expected)


def test_an_etag_holds_for_one_format_only(client, cells):
    known = {"If-None-Match": client.get(cells).headers["etag"]}
    assert client.get(cells, headers=known).status_code == 304
    assert client.get(cells, headers=known | {"Accept": "text/csv"}).status_code == 200


def test_the_branch_of_a_union_is_not_part_of_a_fields_name(client):
    body = {"projections": {"male": "any"}, "year": 2020, "interest": 0, "policies": {"valuation_id": 1}}
    assert field_at_fault(client.post("/v1/valuations", json=body)) == "policies.valuation_id"


@pytest.mark.parametrize("path", ["/v1/fits", "/v1/valuations"])
def test_a_body_over_the_limit_is_refused_whether_or_not_it_declares_its_length(client, path):
    at_limit = b" " * LIMIT
    refusal(client.post(path, content=at_limit), 422)
    refusal(client.post(path, content=at_limit + b" "), 413, "upload_too_large")
    refusal(client.post(path, content=iter([at_limit, b" "])), 413, "upload_too_large")


def test_every_answer_carries_the_requests_id(client):
    headers = {"X-Request-Id": "mine-1"}
    with patch.object(resources, "page", side_effect=ZeroDivisionError):
        crash = client.get("/v1/jobs", headers=headers)
    refusal(crash, 500, "internal_error")
    stranger = client.get("/v1/jobs", headers=headers | {"Origin": "null"})
    refusal(stranger, 403, "not_local")
    for response in crash, stranger, client.get("/v1/nothing", headers=headers), client.get("/", headers=headers):
        assert response.headers["x-request-id"] == "mine-1"
        assert response.headers["x-content-type-options"] == "nosniff"
    assert client.get("/", headers={"X-Request-Id": "two words"}).headers["x-request-id"] != "two words"


def look_ups_for_two_questions(context, look_up):
    counter = Mock(side_effect=look_up)
    for _ in range(2):
        asyncio.run(context.recent("question", counter))
    return counter.call_count


def test_a_recent_answer_is_reused(context):
    with patch.object(context_module, "FRESH_SECONDS", 600):
        assert look_ups_for_two_questions(context, lambda: False) == 1


def test_a_look_up_that_finds_nothing_is_repeated(context):
    assert look_ups_for_two_questions(context, lambda: None) == 2


def test_an_answer_ages_from_when_it_was_asked_for(context):
    def slow_look_up():
        time.sleep(0.06)
        return "a key that has been revoked meanwhile"

    with patch.object(context_module, "FRESH_SECONDS", 0.05):
        assert look_ups_for_two_questions(context, slow_look_up) == 2


def test_an_answer_that_a_delete_overtakes_is_not_kept(context):
    def overtaken_look_up():
        context.forget()
        return "a projection that has been deleted meanwhile"

    assert look_ups_for_two_questions(context, overtaken_look_up) == 2


def test_results_stay_in_memory_up_to_a_number_of_bytes(client, context, dataset_id):
    other_id = upload_small_dataset(client)
    with context.database.reading() as connection:
        size = len(resources.blob(connection, dataset_id, "result"))

    room_for_one = ResultStore(context.database, size)
    first = room_for_one.blob(dataset_id, "result")
    room_for_one.blob(other_id, "result", keep=False)
    assert room_for_one.blob(dataset_id, "result") is first
    room_for_one.blob(other_id, "result")
    assert room_for_one.blob(dataset_id, "result") is not first

    room_for_none = ResultStore(context.database, size - 1)
    assert room_for_none.blob(dataset_id, "result") is not room_for_none.blob(dataset_id, "result")
