"""HTTP as RFC 9110 has it, on real servers."""

import http.client
import json
import time
from urllib.parse import urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qxcast.formats.writers.tables import MEDIA_TYPES
from service.negotiation import preferred_format
from tests.client import refusal
from tests.servers import until
from tests.service.in_process import upload_small_dataset


@pytest.fixture(scope="module")
def small_id(client):
    return upload_small_dataset(client)


@pytest.fixture(scope="module")
def table_id(client):
    return client.post("/v1/projections/import", files={"table": ("t.csv", "age,qx\n119,0.5\n120,1\n")}).json()["id"]


def lasting_headers(response):
    return {name: value for name, value in response.headers.items() if name not in ("date", "x-request-id")}


def test_head_has_the_status_and_the_headers_of_get(client, small_id, projection_id):
    paths = [
        "/",
        "/docs",
        "/healthz",
        "/console/api.js",
        "/v1/models",
        "/v1/nothing",
        f"/v1/datasets/{small_id}",
        f"/v1/datasets/{small_id}/files/0",
        f"/v1/projections/{projection_id}/annuity?ages=65&interest=0.02&timing=advance",
        f"/v1/projections/{projection_id}/annuity",
        f"/v1/projections/{projection_id}/qx?format=parquet",
    ]
    for path in paths:
        head = client.head(path)
        get = client.get(path)
        assert head.status_code == get.status_code, path
        assert lasting_headers(head) == lasting_headers(get), path
        assert int(head.headers["content-length"]) == len(get.content), path


def test_head_of_a_stream_ends_at_once_and_leaves_the_connection_usable(service, projection_id):
    path = f"/v1/projections/{projection_id}/scenarios"
    connection = http.client.HTTPConnection(urlsplit(service.url).netloc, timeout=60)
    headers = {"Authorization": f"Bearer {service.key}", "X-Request-Id": "head-of-a-stream"}
    connection.request("HEAD", f"{path}?format=csv", headers=headers)
    head = connection.getresponse()
    assert (head.status, head.read(), head.getheader("content-length")) == (200, b"", None)
    connection.request("GET", "/healthz")
    assert json.load(connection.getresponse()) == {"status": "ok"}
    connection.close()

    lines = until(lambda: [line for line in service.api.log.read_text().splitlines() if "head-of-a-stream" in line])
    (entry,) = map(json.loads, lines)
    assert (entry["method"], entry["status"]) == ("HEAD", 200)
    assert 'method="HEAD",route="/v1/projections/{id}/scenarios"' in service.client.get("/metrics").text


def test_head_needs_a_key_as_get_does(service):
    assert service.client_with(None).head("/v1/jobs").status_code == 401


def test_allow_lists_every_method_of_every_path(client):
    for path, operations in client.get("/openapi.json").json()["paths"].items():
        expected = {method.upper() for method in operations}
        if "GET" in expected:
            expected.add("HEAD")
        response = client.patch(path.format(id="any", name="any", number=0))
        refusal(response, 405)
        assert set(response.headers["allow"].split(", ")) == expected, path
    assert client.post("/console/api.js").headers["allow"] == "GET, HEAD"
    assert client.put("/v1/fits", files={"in": ("the heavy lane", "")}).headers["allow"] == "GET, HEAD, POST"


@pytest.mark.parametrize("part", ["", "/cells"])
def test_the_preconditions_of_a_read(client, small_id, part):
    path = f"/v1/datasets/{small_id}{part}"
    tag = client.get(path).headers["etag"]

    def status(*lines):
        return client.get(path, headers=lines).status_code

    assert status(("If-Match", tag)) == 200
    assert status(("If-Match", "*")) == 200
    assert status(("If-Match", '"other"')) == 412
    assert status(("If-Match", '"other"'), ("If-None-Match", tag)) == 412
    assert status(("If-Match", tag), ("If-None-Match", tag)) == 304
    assert status(("If-None-Match", '"other"'), ("If-None-Match", f"W/{tag}")) == 304
    assert status(("If-None-Match", '"other"')) == 200


def test_a_delete_keeps_its_preconditions(client, dataset_id):
    job = client.run("fit", dataset_id=dataset_id, series="male", ages=[60, 70], model={"name": "cbd"})
    for path in f"/v1/datasets/{upload_small_dataset(client)}", f"/v1/fits/{job['id']}":
        tag = client.get(path).headers["etag"]
        for headers in {"If-Match": '"other"'}, {"If-None-Match": "*"}, {"If-Match": tag, "If-None-Match": tag}:
            refusal(client.delete(path, headers=headers), 412, "precondition_failed")
        assert client.get(path).status_code == 200
        assert client.delete(path, headers={"If-Match": f'"other", {tag}'}).status_code == 204
        refusal(client.delete(path, headers={"If-Match": tag}), 404)


@pytest.mark.usefixtures("projection_id")
def test_a_delete_that_is_refused_anyway_says_why(client, fit_id):
    refusal(client.delete(f"/v1/fits/{fit_id}", headers={"If-Match": '"other"'}), 409, "in_use")


def test_both_preconditions_of_a_publication_must_hold(client, table_id):
    def status(if_match, if_none_match):
        headers = {"If-Match": if_match, "If-None-Match": if_none_match}
        return client.put("/v1/tables/both-hold", json={"projection_id": table_id}, headers=headers).status_code

    assert status('"7"', "*") == 412
    assert status("*", "*") == 412
    assert status('"0"', "*") == 201
    assert status('"1"', "*") == 412
    assert status('"1"', '"1"') == 412
    assert status('"1"', '"7"') == 201
    assert client.read("/v1/tables/both-hold")["version"] == 2


def test_no_route_ignores_if_match(client, table_id):
    client.put("/v1/tables/guarded", json={"projection_id": table_id})
    stale = {"If-Match": '"7"'}
    refusal(client.post("/v1/tables/guarded@1/withdraw", json={"reason": "A test"}, headers=stale), 412)
    assert client.read("/v1/tables/guarded")["withdrawal"] is None
    refusal(client.get("/v1/jobs", headers=stale), 412)
    assert client.get("/v1/jobs", headers={"If-Match": "*"}).status_code == 200


@pytest.mark.parametrize(
    ("lines", "format"),
    [
        (["text/*"], "csv"),
        (["*/*, text/csv"], "csv"),
        (["application/json;q=0, */*"], "csv"),
        (["application/json;q=0.1, */*;q=0.5"], "csv"),
        (["text/csv;q=0, text/*, application/*;q=0.1"], "json"),
        (["text/csv; Q=0.5; charset=utf-8, application/json;q=0.4"], "csv"),
        (["text/csv;q=nan, application/json;q=0.1"], "json"),
        (["text/html;q=0.1, text/csv"], "csv"),
        (["text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"], "json"),
        (["application/json;q=0.5", "text/csv"], "csv"),
        (["image/png"], "json"),
    ],
)
def test_accept_is_weighed(client, small_id, lines, format):
    response = client.get(f"/v1/datasets/{small_id}/cells", headers=[("Accept", line) for line in lines])
    assert response.headers["content-type"].startswith(MEDIA_TYPES[format])


@given(st.permutations(list(MEDIA_TYPES)), st.lists(st.integers(1, 1000), min_size=1, max_size=5, unique=True))
def test_the_heaviest_format_wins_wherever_it_stands(formats, thousandths):
    weights = dict(zip(formats, thousandths, strict=False))
    accept = ", ".join(f"{MEDIA_TYPES[format]};q={weight / 1000}" for format, weight in weights.items())
    assert preferred_format(accept) == max(weights, key=weights.get)


def test_a_wait_counts_on_any_line_of_prefer(client, dataset_id):
    body = {"dataset_id": dataset_id, "series": "male", "ages": [60, 70], "model": {"name": "cbd"}}
    lines = [("Prefer", "handling=strict"), ("Prefer", "wait=60"), ("Prefer", "wait=0")]
    assert client.post("/v1/fits", json=body, headers=lines).status_code == 201


def test_one_etag_means_one_sequence_of_bytes(client, small_id, table_id):
    paths = [f"/v1/projections/{table_id}/qx?format={format}" for format in MEDIA_TYPES]
    paths += [f"/v1/datasets/{small_id}/report", f"/v1/projections/{table_id}/report"]
    before = [client.get(path) for path in paths]
    time.sleep(1)  # Dates in files count in seconds.
    for path, first in zip(paths, before, strict=True):
        second = client.get(path)
        assert first.status_code == 200, first.text
        assert second.content == first.content, path
        assert second.headers["etag"] == first.headers["etag"]
        assert first.headers["etag"].startswith('"')
    assert len({response.headers["etag"] for response in before}) == len(paths)
