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
    report = drill.drill(mode, undisturbed[: 5 * len(faults)], batch=5)
    assert len(report.strikes) == len(faults)
    assert report.tasks_redone > 0


@pytest.mark.parametrize("mode", MODES)
def test_a_job_that_always_kills_its_process_fails_after_three_attempts(mode):
    assert drill.poison(mode) == ("worker_lost", 3)


def test_outages_heal_without_a_restart():
    with deployment("distributed", database_timeout_seconds=2) as service:
        client = service.client
        dataset = client.upload()
        projection = client.projected(dataset)
        fit = {"dataset_id": dataset, "series": "male", "model": {"name": "cbd"}}

        service.redis.kill()
        id = client.submit("fit", **fit)
        assert client.value(projection, "survival", ages=65) > 0.9
        assert client.get("/readyz").json()["checks"] == {"database": True, "broker": False, "workers": True}
        service.redis.start()
        assert client.ended(id)["status"] == "succeeded"

        crash = (service.postgres.kill, service.postgres.start)
        freeze = (lambda: service.postgres.signal(signal.SIGSTOP), lambda: service.postgres.signal(signal.SIGCONT))
        for stop, start in crash, freeze:
            stop()
            response = client.post("/v1/fits", json=fit)
            refusal(response, 503, "database_unavailable")
            assert response.headers["retry-after"]
            assert client.get("/healthz").status_code == 200
            start()
            until(lambda: client.get("/readyz").status_code == 200)
            client.run("fit", **fit)


@pytest.mark.parametrize("mode", MODES)
def test_sigterm_hands_work_back_and_one_process_gives_the_same_numbers(mode, undisturbed):
    with deployment(mode, concurrency=1, lease_seconds=60) as service:
        client = service.client
        runner = service.api if mode == "embedded" else service.workers[0]
        (first_job,) = drill.submissions(client, 1)
        long = client.submit("fit", dataset_id=client.upload(), series="male", model={"name": "multivariate_arima"})
        until(lambda: service.holders(long))

        assert runner.terminate() in (0, -signal.SIGTERM)
        assert service.query("SELECT token, lost_attempts FROM tasks") == [(None, 0)]

        runner.start()
        client.post(f"/v1/jobs/{long}/cancel")
        assert drill.numbers(client, drill.submit(client, first_job)) == undisturbed[0]


def test_a_caller_who_waits_gets_the_job_when_the_api_stops():
    with deployment("embedded", concurrency=1) as service, ThreadPoolExecutor(1) as pool:
        client = service.client
        fit = client.run("fit", dataset_id=client.upload(), series="male")["id"]
        answer = pool.submit(client.post, "/v1/bootstraps", json={"fit_id": fit, **LONG}, headers={"Prefer": "wait=60"})
        until(lambda: service.query("SELECT 1 FROM tasks"))
        service.api.terminate()
        assert (answer.result().status_code, answer.result().json()["kind"]) == (202, "bootstrap")


def events_of(request_id, process):
    """What a process has logged under that request's id."""
    lines = [json.loads(line) for line in process.log.read_text().splitlines() if line.startswith("{")]
    return {line["event"] for line in lines if line["request_id"] == request_id}


def test_limits_logs_and_metrics():
    limits = {"max_waiting_jobs": 2, "max_job_seconds": 2, "max_upload_bytes": 300_000, "max_read_work": 100_000}
    with deployment("distributed", concurrency=1, max_job_work=100_000_000, **limits) as service:
        client = service.client
        (worker,) = service.workers
        dataset = client.upload()
        projection = client.projected(dataset)
        fit = client.read(f"/v1/projections/{projection}")["request"]["fit_id"]
        refusal(client.get(f"/v1/projections/{projection}/qx?quantiles=0.5"), 422, "limit_exceeded")
        mixture = client.run("fit", dataset_id=dataset, series="male", model={"name": "auto", "version": 1})["id"]
        refusal(client.post("/v1/bootstraps", json={"fit_id": mixture, **LONG}), 422, "limit_exceeded")
        refusal(client.post("/v1/datasets", files={"file": b"0" * 300_001}), 413, "upload_too_large")
        chunked = client.post(
            "/v1/fits", content=iter([b" " * 100_000] * 4), headers={"Content-Type": "application/json"}
        )
        refusal(chunked, 413, "upload_too_large")

        slow = client.post("/v1/bootstraps", json={"fit_id": fit, **LONG}, headers={"X-Request-Id": "trace-me"})
        assert client.ended(slow.json()["id"])["error"]["code"] == "time_limit_exceeded"
        assert "accepted" in events_of("trace-me", service.api)
        assert "request" in events_of("trace-me", service.api)
        assert "task started" in events_of("trace-me", worker)
        client.get(f"/v1/fits/{service.key}?key={service.key}")
        assert service.key not in service.api.log.read_text() + worker.log.read_text()

        worker.terminate()
        assert client.get("/readyz").json()["checks"]["workers"] is False
        for _ in range(limits["max_waiting_jobs"]):
            client.submit("projection", fit_id=fit)
        one_too_many = client.post("/v1/projections", json={"fit_id": fit})
        refusal(one_too_many, 429, "too_many_jobs")
        assert one_too_many.headers["retry-after"]
        metrics = client.get("/metrics").text
        for line in [
            "qxcast_database_up 1.0",
            "qxcast_workers 0.0",
            "qxcast_queue_depth 2.0",
            'qxcast_jobs{status="queued"} 2.0',
            'qxcast_job_duration_seconds_count{kind="bootstrap",status="failed"} 1.0',
            'qxcast_http_requests_total{method="POST",route="/v1/projections",status="429"} 1.0',
            "qxcast_job_retries_total 0.0",
        ]:
            assert line in metrics
