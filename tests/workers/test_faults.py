"""Real servers, killed and frozen. `make drill` is the long form."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests import drill
from tests.client import refusal
from tests.servers import deployment, until

MODES = ["embedded", "distributed"]
LONG = {"method": "iid", "replicates": 20_000}


@pytest.fixture(scope="module")
def undisturbed():
    return drill.undisturbed(30)


@pytest.mark.parametrize("mode", MODES)
def test_the_short_drill(mode, undisturbed):
    faults = drill.FAULTS[mode]
    struck, redone = drill.drill(mode, undisturbed[: 5 * len(faults)], batch=5)
    assert len(struck) == len(faults) and redone > 0


@pytest.mark.parametrize("mode", MODES)
def test_a_job_that_always_kills_its_process_fails_after_three_attempts(mode):
    assert drill.poison(mode) == ("worker_lost", 3)


def test_outages_heal_without_a_restart():
    with deployment("distributed", database_timeout_seconds=2) as service:
        client = service.client
        dataset = client.upload()
        projection, fit = (
            client.projected(dataset),
            {"dataset_id": dataset, "series": "male", "model": {"name": "cbd"}},
        )

        service.redis.kill()
        id = client.submit("fit", **fit)
        assert client.value(projection, "survival", ages=65) > 0.9
        assert client.get("/readyz").json()["checks"] == {"database": True, "broker": False, "workers": True}
        service.redis.start()
        assert client.ended(id)["status"] == "succeeded"

        for stop, start in [
            (service.postgres.kill, service.postgres.start),
            (lambda: service.postgres.signal(signal.SIGSTOP), lambda: service.postgres.signal(signal.SIGCONT)),
        ]:
            stop()
            response = client.post("/v1/fits", json=fit)
            assert refusal(response, 503, "database_unavailable") and response.headers["retry-after"]
            assert client.get("/healthz").status_code == 200
            start()
            until(lambda: client.get("/readyz").status_code == 200)
            client.run("fit", **fit)


@pytest.mark.parametrize("mode", MODES)
def test_sigterm_hands_work_back_and_one_process_gives_the_same_numbers(mode, undisturbed):
    with deployment(mode, concurrency=1, lease_seconds=60) as service:
        client, runner = service.client, service.workers[0] if service.workers else service.api
        path, body = drill.requests(client, 1)[0]
        long = client.post(
            "/v1/fits", json={"dataset_id": client.upload(), "series": "male", "model": {"name": "multivariate_arima"}}
        )
        until(lambda: service.holders(long.json()["id"]))
        assert runner.terminate() in (0, -signal.SIGTERM)
        assert service.query("SELECT token, lost_attempts FROM tasks") == [(None, 0)]
        runner.start()
        client.post(f"/v1/jobs/{long.json()['id']}/cancel")
        assert drill.numbers(client, drill.submit(client, 0, path, body)) == undisturbed[0]


def test_a_caller_who_waits_gets_the_job_when_the_api_stops():
    with deployment("embedded", concurrency=1) as service, ThreadPoolExecutor(1) as pool:
        client = service.client
        fit = client.run("fit", dataset_id=client.upload(), series="male")["id"]
        answer = pool.submit(client.post, "/v1/bootstraps", json={"fit_id": fit, **LONG}, headers={"Prefer": "wait=60"})
        until(lambda: service.query("SELECT 1 FROM tasks"))
        service.api.terminate()
        assert (answer.result().status_code, answer.result().json()["kind"]) == (202, "bootstrap")


def test_limits_logs_and_metrics():
    limits = {"max_waiting_jobs": 2, "max_job_seconds": 2, "max_upload_bytes": 300_000, "max_read_work": 100_000}
    with deployment("distributed", concurrency=1, max_job_work=100_000_000, **limits) as service:
        client, (worker,) = service.client, service.workers
        dataset = client.upload()
        projection = client.projected(dataset)
        fit = client.read(f"/v1/projections/{projection}")["request"]["fit_id"]
        refusal(client.get(f"/v1/projections/{projection}/qx?quantiles=0.5"), 422, "limit_exceeded")
        mixture = client.run("fit", dataset_id=dataset, series="male")["id"]
        refusal(client.post("/v1/bootstraps", json={"fit_id": mixture, **LONG}), 422, "limit_exceeded")
        refusal(client.post("/v1/datasets", files={"file": b"0" * 300_001}), 413, "upload_too_large")
        chunked = client.post(
            "/v1/fits", content=iter([b" " * 100_000] * 4), headers={"Content-Type": "application/json"}
        )
        refusal(chunked, 413, "upload_too_large")

        slow = client.post("/v1/bootstraps", json={"fit_id": fit, **LONG}, headers={"X-Request-Id": "trace-me"})
        assert client.ended(slow.json()["id"])["error"]["code"] == "time_limit_exceeded"
        lines = [
            json.loads(line)
            for log in (service.api.log, worker.log)
            for line in log.read_text().splitlines()
            if line.startswith("{")
        ]
        assert {"accepted", "request", "task started"} <= {
            line["event"] for line in lines if line["request_id"] == "trace-me"
        }
        client.get(f"/v1/fits/{service.key}?key={service.key}")
        assert service.key not in service.api.log.read_text() + worker.log.read_text()

        worker.terminate()
        assert client.get("/readyz").json()["checks"]["workers"] is False
        *_, last = [client.post("/v1/projections", json={"fit_id": fit}) for _ in range(3)]
        assert refusal(last, 429, "too_many_jobs") and last.headers["retry-after"]
        metrics = client.get("/metrics").text
        for line in [
            "qxcast_queue_depth 2.0",
            'qxcast_job_duration_seconds_count{kind="bootstrap",status="failed"} 1.0',
            'qxcast_http_requests_total{method="POST",route="/v1/projections",status="429"} 1.0',
            "qxcast_job_retries_total 0.0",
        ]:
            assert line in metrics
