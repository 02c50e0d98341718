"""The service over HTTP, on PostgreSQL and Celery, with keys and logs on. All servers are its own, on loopback."""

import json
import selectors
import socket
import sys
import time
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
from fastapi import FastAPI
from sqlalchemy import insert

import qxcast
from benchmarks.library import YEARS, fit
from benchmarks.measure import medians, report, shown, timed
from store.resources import new_id
from store.schema import resources
from tests.servers import Process, deployment, free_port
from tests.shared_data import hmd_files

SECONDS = "a second", "a second of the server's processor"
"""The second measure is safer from a busy host."""

empty_app = FastAPI()


@empty_app.get("/")
async def empty():
    return {}


class Inputs(NamedTuple):
    fit_id: str
    projection_path: str


def load(port, paths, key, connections=8, seconds=2.0):
    """The latency of each request, with each connection sending the next as soon as one is answered."""
    head = f"HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer {key}\r\n\r\n"
    requests = cycle([f"GET {path} {head}".encode() for path in paths])
    latencies = []
    sent_at = {}
    answers = {}

    def send(connection):
        sent_at[connection] = time.perf_counter()
        answers[connection] = b""
        connection.sendall(next(requests))

    with selectors.DefaultSelector() as selector:
        for _ in range(connections):
            connection = socket.create_connection(("127.0.0.1", port))
            selector.register(connection, selectors.EVENT_READ)
            send(connection)
        end = time.perf_counter() + seconds
        while time.perf_counter() < end:
            for ready, _ in selector.select(1):
                connection = ready.fileobj
                answers[connection] += connection.recv(65536)
                if answers[connection].endswith(b"}"):  # The JSON body is complete.
                    assert answers[connection].startswith(b"HTTP/1.1 200"), answers[connection]
                    latencies.append(time.perf_counter() - sent_at[connection])
                    send(connection)
    for connection in sent_at:
        connection.close()
    return np.array(latencies)


def count_answers(port, paths, key):
    return len(load(port, paths, key, seconds=1))


def rates(server, work):
    """The count that `work` returns, for each of the two `SECONDS`."""
    processes = server.family()  # Large batches run in the heavy process.

    def clocks():
        return np.array([time.perf_counter(), sum(sum(process.cpu_times()[:2]) for process in processes)])

    started = clocks()
    count = work()
    return count / (clocks() - started)


def project_england(service):
    client = service.client
    dataset_id = client.upload(*hmd_files("GBRTENW"))
    projection_id = client.projected(dataset_id, paths=2000, years=YEARS)
    path = f"/v1/projections/{projection_id}"
    return Inputs(fit_id=client.read(path)["request"]["fit_id"], projection_path=path)


def port_of(service):
    return int(service.url.rpartition(":")[2])


def bootstraps():
    settings = {"method": "semiparametric", "replicates": 5000}
    in_library = partial(qxcast.bootstrap, fit("lee_carter"), **settings)

    def job_on(service):
        return partial(service.client.run, "bootstrap", fit_id=project_england(service).fit_id, **settings)

    with (
        deployment("distributed", concurrency=1) as one_worker,
        deployment("distributed", concurrency=1, workers=2) as two_workers,
    ):
        library, single, double = medians(in_library, job_on(one_worker), job_on(two_workers), rounds=7)
    title = "5,000 replicates over HTTP, one worker"
    report(title, shown(single), f"the library {shown(library)}", single / library, at_most=1.2)
    report("The same on two workers", shown(double), f"one {shown(single)}", single / double, at_least=1.7)


def reads():
    with deployment("distributed", concurrency=2) as service:
        fit_id, projection = project_england(service)
        rng = np.random.default_rng(1)
        lives = [f"ages={rng.integers(20, 100)}&years={rng.integers(2012, 2030)}" for _ in range(20_000)]
        annuities = [
            f"{projection}/annuity?{life}&timing=advance&interest={rng.uniform(0, 0.05):.6f}" for life in lives
        ]
        expectancies = [f"{projection}/life-expectancy?{life}" for life in lives]
        report_throughput(service, annuities, expectancies)
        report_latency_beside_a_job(service, annuities, fit_id)


def report_throughput(service, annuities, expectancies):
    empty_port = free_port()
    empty_server = Process(
        [sys.executable, "-m", "uvicorn", "benchmarks.service:empty_app", "--port", empty_port, "--no-access-log"],
        service.folder / "empty.log",
        lambda: len(load(empty_port, ["/"], "", connections=1, seconds=0.1)),
        cwd=Path(__file__).parents[1],
    )
    targets = [
        (empty_server, partial(count_answers, empty_port, ["/"], service.key)),
        (service.api, partial(count_answers, port_of(service), annuities, service.key)),
        (service.api, partial(count_answers, port_of(service), expectancies, service.key)),
    ]
    rounds = []
    try:
        empty_server.start()
        for _ in range(7):  # In turns, so that a busy moment slows all three alike.
            rounds.append([rates(server, work) for server, work in targets])
    finally:
        empty_server.kill()
    for second, (empty_rate, annuity_rate, expectancy_rate) in zip(SECONDS, np.median(rounds, axis=0).T, strict=True):
        for name, rate in {"annuity": annuity_rate, "expectancy": expectancy_rate}.items():
            baseline = f"an empty route {empty_rate:,.0f}"
            report(f"Central {name} reads", f"{rate:,.0f} {second}", baseline, rate / empty_rate, at_least=0.333)


def report_latency_beside_a_job(service, annuities, fit_id):
    def p99():
        return np.quantile(load(port_of(service), annuities, service.key), 0.99)

    idle_rounds = []
    busy_rounds = []
    for _ in range(5):
        idle_rounds.append(p99())
        id = service.client.submit("bootstrap", fit_id=fit_id, method="iid", replicates=20_000)
        busy_rounds.append(p99())
        assert service.client.post(f"/v1/jobs/{id}/cancel").status_code == 200
        time.sleep(1.5)  # Until the workers have noticed.
    idle = np.median(idle_rounds)
    busy = np.median(busy_rounds)
    report("p99 of reads while a bootstrap runs", shown(busy), f"idle {shown(idle)}", busy / idle, at_most=3)


def prices():
    """The same annuities, one to a request and 10,000 to a request."""
    rng = np.random.default_rng(1)
    ages = rng.integers(20, 100, 10_000).tolist()
    annuity = {"series": "male", "product": "annuity", "amount": 1, "timing": "advance"}
    policies = [{"id": f"Q{number}", "age": age, **annuity} for number, age in enumerate(ages)]
    with deployment("distributed", concurrency=1) as service:
        projection = project_england(service).projection_path
        singles = [f"{projection}/annuity?ages={age}&years=2020&timing=advance&interest=0.02" for age in ages]
        projections = {"male": projection.rpartition("/")[2]}
        body = json.dumps({"projections": projections, "year": 2020, "interest": 0.02, "policies": policies})
        single_reads = partial(count_answers, port_of(service), singles, service.key)

        def batches(count=10):
            for _ in range(count):
                assert service.client.post("/v1/prices", content=body).status_code == 200
            return count * len(policies)

        rounds = [[rates(service.api, single_reads), rates(service.api, batches)] for _ in range(7)]
    single, batch = np.median(rounds, axis=0)
    for number, second in enumerate(SECONDS):
        ours = f"{batch[number]:,.0f} {second}"
        ratio = batch[number] / single[number]
        report("Prices in batches of 10,000", ours, f"single reads {single[number]:,.0f}", ratio, at_least=30)


def streams():
    with deployment("distributed", concurrency=1) as service:
        projection = project_england(service).projection_path
        api_process = service.api.family()[0]

        def peak_mebibytes(paths):
            with service.client.stream("GET", f"{projection}/scenarios?paths={paths}&format=csv") as response:
                return max(api_process.memory_info().rss for _ in response.iter_bytes(2**20)) / 2**20

        few = peak_mebibytes(20)
        many = peak_mebibytes(200)
    title = "Streaming ten times the paths: the API's memory"
    report(title, f"{many:.0f} MiB", f"{few:.0f} MiB", many / few, at_most=2)


def stored_jobs():
    failed_fit = {
        "kind": "fit",
        "status": "failed",
        "progress": 0,
        "seconds": 0,
        "engine_version": "",
        "created_at": 0,
        "provenance": {},
        "warnings": [],
        "request": {},
    }
    with deployment("distributed", concurrency=1) as service:
        fit_id = project_england(service).fit_id

        def work():
            service.client.run("projection", fit_id=fit_id, paths=1, horizon=1)
            service.client.read("/v1/jobs", kind="projection", limit=5)
            service.client.get("/metrics")

        def seconds_after_adding(count):
            rows = [failed_fit | {"id": new_id("fit")} for _ in range(count)]
            with service.database.writing() as connection:
                connection.execute(insert(resources), rows)
            return np.median([timed(work) for _ in range(15)])

        few = seconds_after_adding(10_000)
        many = seconds_after_adding(90_000)
    title = "A job, a list and the metrics, with 100,000 jobs stored"
    report(title, shown(many), f"10,000: {shown(few)}", many / few, at_most=10)


BENCHMARKS = [bootstraps, reads, prices, streams, stored_jobs]
