"""The service over HTTP, on PostgreSQL and Celery, with keys and logs on. All servers are its own, on loopback."""

import selectors
import socket
import sys
import time
from functools import partial
from itertools import cycle
from pathlib import Path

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

empty_app = FastAPI()


@empty_app.get("/")
async def empty():
    return {}


def load(port, paths, key, connections=8, seconds=2.0):
    """The latency of each request, with each connection sending the next as soon as one is answered."""
    head = f"HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer {key}\r\n\r\n"
    requests, latencies, sent = cycle([f"GET {path} {head}".encode() for path in paths]), [], {}
    with selectors.DefaultSelector() as selector:

        def send(connection):
            sent[connection] = time.perf_counter(), b""
            connection.sendall(next(requests))

        for _ in range(connections):
            connection = socket.create_connection(("127.0.0.1", port))
            selector.register(connection, selectors.EVENT_READ)
            send(connection)
        end = time.perf_counter() + seconds
        while time.perf_counter() < end:
            for ready, _ in selector.select(1):
                started, answer = sent[ready.fileobj]
                answer += ready.fileobj.recv(65536)
                sent[ready.fileobj] = started, answer
                if answer.endswith(b"}"):
                    assert answer.startswith(b"HTTP/1.1 200"), answer
                    latencies.append(time.perf_counter() - started)
                    send(ready.fileobj)
    for connection in sent:
        connection.close()
    return np.array(latencies)


def prepared(service):
    client = service.client
    projection = client.projected(client.upload(*hmd_files("GBRTENW")), paths=2000, years=YEARS)
    return client.read(f"/v1/projections/{projection}")["request"]["fit_id"], f"/v1/projections/{projection}"


def bootstraps():
    settings, own = {"method": "semiparametric", "replicates": 5000}, fit("lee_carter")
    with deployment("distributed", concurrency=1) as one, deployment("distributed", concurrency=1, workers=2) as two:
        jobs = [partial(own.client.run, "bootstrap", fit_id=prepared(own)[0], **settings) for own in (one, two)]
        library, single, double = medians(lambda: qxcast.bootstrap(own, **settings), *jobs, rounds=7)
    report(
        "5,000 replicates over HTTP, one worker",
        shown(single),
        f"the library {shown(library)}",
        single / library,
        at_most=1.2,
    )
    report("The same on two workers", shown(double), f"one {shown(single)}", single / double, at_least=1.7)


def reads():
    with deployment("distributed", concurrency=2) as service:
        fit_id, projection = prepared(service)
        port, other, rng = int(service.url.rpartition(":")[2]), free_port(), np.random.default_rng(1)
        lives = [f"ages={rng.integers(20, 100)}&years={rng.integers(2012, 2030)}" for _ in range(20_000)]
        annuities = [
            f"{projection}/annuity?{life}&timing=advance&interest={rng.uniform(0, 0.05):.6f}" for life in lives
        ]
        expectancies = [f"{projection}/life-expectancy?{life}" for life in lives]
        command = [sys.executable, "-m", "uvicorn", "benchmarks.service:empty_app", "--port", other, "--no-access-log"]
        rival = Process(
            command,
            service.folder / "empty.log",
            lambda: len(load(other, ["/"], "", 1, 0.1)),
            cwd=Path(__file__).parents[1],
        )
        try:
            rival.start()
            targets = (other, ["/"]), (port, annuities), (port, expectancies)
            bare, *ours = np.median(
                [[len(load(*target, service.key, seconds=1)) for target in targets] for _ in range(7)], axis=0
            )
        finally:
            rival.kill()
        for name, rate in zip(("annuity", "expectancy"), ours, strict=True):
            report(
                f"Central {name} reads",
                f"{rate:,.0f} a second",
                f"an empty route {bare:,.0f}",
                rate / bare,
                at_least=0.333,
            )

        def p99():
            return np.quantile(load(port, annuities, service.key), 0.99)

        idle, busy = [], []
        for _ in range(5):
            idle.append(p99())
            id = service.client.submit("bootstrap", fit_id=fit_id, method="iid", replicates=20_000)
            busy.append(p99())
            assert service.client.post(f"/v1/jobs/{id}/cancel").status_code == 200
            time.sleep(1.5)
        idle, busy = np.median(idle), np.median(busy)
        report("p99 of reads while a bootstrap runs", shown(busy), f"idle {shown(idle)}", busy / idle, at_most=3)


def streams():
    with deployment("distributed", concurrency=1) as service:
        projection, api, peaks = prepared(service)[1], service.api.family()[0], []
        for paths in 20, 200:
            with service.client.stream("GET", f"{projection}/scenarios?paths={paths}&format=csv") as response:
                peaks.append(max(api.memory_info().rss for _ in response.iter_bytes(2**20)) / 2**20)
        report(
            "Streaming ten times the paths: the API's memory",
            f"{peaks[1]:.0f} MiB",
            f"{peaks[0]:.0f} MiB",
            peaks[1] / peaks[0],
            at_most=2,
        )


def stored_jobs():
    with deployment("distributed", concurrency=1) as service:
        fit_id, client, times = prepared(service)[0], service.client, []
        row = {"kind": "fit", "status": "failed", "progress": 0, "seconds": 0, "engine_version": "", "created_at": 0}
        row |= {"provenance": {}, "warnings": [], "request": {}}

        def work():
            client.run("projection", fit_id=fit_id, paths=1, horizon=1)
            client.read("/v1/jobs", kind="projection", limit=5)
            client.get("/metrics")

        for count in 10_000, 90_000:
            with service.database.writing() as connection:
                connection.execute(insert(resources), [row | {"id": new_id("fit")} for _ in range(count)])
            times.append(np.median([timed(work) for _ in range(15)]))
        report(
            "A job, a list and the metrics, with 100,000 jobs stored",
            shown(times[1]),
            f"10,000: {shown(times[0])}",
            times[1] / times[0],
            at_most=10,
        )


BENCHMARKS = [bootstraps, reads, streams, stored_jobs]
