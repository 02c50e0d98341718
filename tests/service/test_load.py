"""One caller must not stall the others: real servers, with budgets so small that a small projection is a large one."""

import io
import json
import socket
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil
import pyarrow.parquet as pq
import pytest

import qxcast
from tests.client import refusal
from tests.servers import deployment, until

PATHS = 6000
"""Of Lee-Carter, which then stores some megabytes of them. Exporting them all takes far longer than any test."""
MOST_REQUESTS = 3
SMALL = {"ages": 65, "years": 2030}


@pytest.fixture(scope="module")
def service():
    budgets = {"cache_bytes": 12 * 2**20, "heavy_threads": 2, "max_heavy_requests": MOST_REQUESTS}
    with deployment("embedded", with_key=True, concurrency=1, max_read_seconds=600, **budgets) as running:
        yield running


@pytest.fixture(scope="module")
def other(service):
    return service.client_with(service.new_key("write")[1])


@pytest.fixture(scope="module")
def dataset(service):
    return service.client.upload()


@pytest.fixture(scope="module")
def fit(service, dataset):
    return service.client.run("fit", dataset_id=dataset, series="male", model={"name": "lee_carter"})["id"]


@pytest.fixture(scope="module")
def large(service, fit):
    return "/v1/projections/" + service.client.run("projection", fit_id=fit, paths=PATHS)["id"]


def logged(service, event):
    lines = [json.loads(line) for line in service.api.log.read_text().splitlines() if line.startswith("{")]
    return [line for line in lines if line["event"] == event]


def statuses(service, request_id):
    return sorted(line["status"] for line in logged(service, "request") if line["request_id"] == request_id)


def heavy_process(service):
    return psutil.Process(logged(service, "heavy process started")[-1]["heavy_pid"])


def start_request(service, request_id, line, *headers, key=None):
    """A connection on which a request's head has been sent, and nothing is read."""
    connection = socket.create_connection(("127.0.0.1", int(service.url.rpartition(":")[2])), timeout=60)
    head = [f"{line} HTTP/1.1", "Host: 127.0.0.1", f"Authorization: Bearer {key or service.key}", *headers]
    connection.sendall("\r\n".join([*head, f"X-Request-Id: {request_id}", "", ""]).encode())
    return connection


@contextmanager
def full_lane(service, request_id, line, *headers):
    """As many requests as the service's key may have under way. One more is sent, whose refusal shows that they are."""
    with ExitStack() as connections:
        for _ in range(MOST_REQUESTS + 1):
            connections.enter_context(start_request(service, request_id, line, *headers))
        until(lambda: statuses(service, request_id) == [429])
        yield
    until(lambda: len(statuses(service, request_id)) == MOST_REQUESTS + 1)


def test_exports_stall_nobody_and_stop_when_their_clients_leave(service, other, dataset, fit, large):
    client = service.client
    with full_lane(service, "exports", f"GET {large}/scenarios?format=parquet"):
        one_too_many = client.get(f"{large}/qx")
        assert "QXCAST_MAX_HEAVY_REQUESTS" in refusal(one_too_many, 429, "too_many_requests")["detail"]
        assert one_too_many.headers["retry-after"]

        # The same key's small tables are not in that lane, and another key has its turn in it.
        client.read(f"/v1/datasets/{dataset}/life-table", series="male", year=2019)
        client.read(f"/v1/fits/{fit}/residuals")
        client.read(f"{large}/annuity", interest=0.02, timing="advance")
        assert client.get(f"{large}/life-table?year=2030&format=xlsx").status_code == 200
        other.read(f"{large}/qx", quantiles=0.5, **SMALL)
        other.upload()
        assert statuses(service, "exports") == [429]

    # A request is logged once its work has stopped. Had an export run to its end, it would have been a 200.
    assert statuses(service, "exports") == [429, *[499] * MOST_REQUESTS]
    client.read(f"{large}/qx")


def test_uploads_that_never_arrive_stall_nobody(service, other):
    form = "Content-Type: multipart/form-data; boundary=x", "Content-Length: 1000000"
    with full_lane(service, "uploads", "POST /v1/datasets", *form):
        other.upload()
    service.client.upload()


def files_mapped(process):
    """The temporary ones, which have no name."""
    paths = [Path(region.path) for region in process.memory_maps(grouped=False)]
    return [path for path in paths if path.parent == Path(tempfile.gettempdir()) and not path.exists()]


@pytest.mark.skipif(not psutil.LINUX, reason="It reads a process's map of its memory.")
def test_streams_that_are_not_read_share_one_copy_of_the_paths_and_hold_no_thread(service, fit):
    client = service.client
    path = "/v1/projections/" + client.run("projection", fit_id=fit, paths=PATHS, seed=2)["id"]
    api = service.api.family()[0]
    before = len(files_mapped(heavy_process(service))), len(files_mapped(api))
    with ExitStack() as connections:
        streams = [start_request(service, "streams", f"GET {path}/scenarios?format=csv") for _ in range(2)]
        for stream in streams:
            assert connections.enter_context(stream).recv(12) == b"HTTP/1.1 200"
        client.read(f"{path}/life-expectancy", quantiles=0.5, **SMALL)
        assert (len(files_mapped(heavy_process(service))), len(files_mapped(api))) == (before[0] + 1, before[1])
    until(lambda: len(statuses(service, "streams")) == 2)


def test_the_heavy_process_gives_the_librarys_numbers(service, large, sample_fit):
    projection = qxcast.project(sample_fit, paths=PATHS)
    quantiles = qxcast.LifeExpectancy(quantiles=(0.005, 0.995), **SMALL).read(projection)
    assert service.client.read(f"{large}/life-expectancy", quantiles="0.005,0.995", **SMALL)["rows"] == quantiles.rows()

    exported = service.client.get(f"{large}/scenarios?paths=20&format=parquet")
    values = pq.read_table(io.BytesIO(exported.content))["value"]
    np.testing.assert_array_equal(values, qxcast.Scenarios(paths=20).read(projection)["value"])


def test_the_heavy_process_yields_to_the_api_and_is_replaced_when_it_dies(service, other, large):
    other.read(f"{large}/qx")
    process = heavy_process(service)
    assert process.nice() > service.api.family()[0].nice()
    with full_lane(service, "lost", f"GET {large}/scenarios?format=parquet"):
        process.kill()
        until(lambda: statuses(service, "lost") == [429, *[503] * MOST_REQUESTS])
    other.read(f"{large}/qx")
    assert heavy_process(service).pid != process.pid


@contextmanager
def worker_paused(service):
    """Outside any transaction, since the test holds the database's lock at that moment."""
    worker = psutil.Process(logged(service, "task started")[-1]["pid"])
    with service.database.writing():
        worker.suspend()
        until(lambda: worker.status() == psutil.STATUS_STOPPED)
    try:
        yield
    finally:
        worker.resume()


def test_a_job_whose_input_is_missing_fails_at_its_first_claim(service, dataset):
    client = service.client
    fit = client.run("fit", dataset_id=dataset, series="female", model={"name": "lee_carter"})["id"]
    with worker_paused(service):
        orphan = client.submit("projection", fit_id=fit, paths=10)
        behind = client.submit("fit", dataset_id=dataset, series="male", model={"name": "cbd"})
        with service.database.writing() as connection:
            connection.exec_driver_sql(f"DELETE FROM blobs WHERE resource_id = '{fit}'")

    error = client.ended(orphan)["error"]
    assert error["code"] == "input_missing"
    assert fit in error["detail"]
    assert client.ended(behind)["status"] == "succeeded"
    assert [line["job_id"] for line in logged(service, "task started")].count(orphan) == 1


def test_new_short_jobs_do_not_starve_an_old_long_one(service, fit):
    client = service.client
    with worker_paused(service):
        old = client.submit("bootstrap", fit_id=fit, method="iid", replicates=260)
        new = [client.submit("projection", fit_id=fit, paths=1, horizon=1) for _ in range(7)]

    client.ended(old)
    client.ended(new[-1])
    order = [line["job_id"] for line in logged(service, "task started")]
    assert order[: order.index(new[-1])].count(old) == 2  # Both its parts.
