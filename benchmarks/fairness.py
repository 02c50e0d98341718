"""One key floods the service, and another's small requests are timed. All servers are its own, on loopback.

    python -m benchmarks.fairness [distributed | embedded] [paths]

The data are synthetic, and all settings are the defaults. It needs Linux, for the processes' memory.
"""

import json
import multiprocessing
import os
import socket
import sys
import threading
import time
from collections import Counter
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

import httpx2
import numpy as np

from benchmarks.measure import report, shown
from service.synthetic import synthetic_csv, synthetic_records
from tests.servers import deployment, until
from workers.settings import Settings

STATED_MEBIBYTES = 1536
"""What docs/load.md allows the API's two processes, besides mapped files and the reading of large uploads."""

ROUNDS = 3
IDLE_SECONDS = 5
FLOOD_SECONDS = 10
PAUSE_SECONDS = 0.002
"""Between two of the timed requests."""

CONNECTIONS_PER_KIND = 3
PATIENCE_SECONDS = 3
"""After this the flooder abandons a request, and sends it again."""
RETRY_SECONDS = 0.1
"""After a 429, whose Retry-After the flooder ignores."""


def small_requests(client):
    """By name, the method, path and body of what a pricing system and an actuary ask for."""
    dataset_id = client.upload()
    projection_id = client.projected(dataset_id, paths=2000)
    projection = f"/v1/projections/{projection_id}"
    policy = {"series": "male", "product": "annuity", "amount": 1, "timing": "advance"}
    policies = [{"id": f"Q{age}", "age": age, **policy} for age in range(60, 70)]
    batch = {"projections": {"male": projection_id}, "year": 2025, "interest": 0.02, "policies": policies}
    return {
        "a price": ("GET", f"{projection}/annuity?ages=65&years=2025&timing=advance&interest=0.02", None),
        "a batch of ten prices": ("POST", "/v1/prices", json.dumps(batch).encode()),
        "a year's q": ("GET", f"{projection}/qx?years=2025", None),
        "an expectancy with quantiles": ("GET", f"{projection}/life-expectancy?ages=65&quantiles=0.025,0.975", None),
        "an observed life table": ("GET", f"/v1/datasets/{dataset_id}/life-table?series=male&year=2019", None),
    }


def submit_longest_projection(client, fit_id, paths):
    """Its path. The horizon is the longest that the limit on stored values allows."""
    for horizon in range(Settings.model_fields["max_horizon"].default, 0, -1):
        response = client.post("/v1/projections", json={"fit_id": fit_id, "paths": paths, "horizon": horizon})
        if response.status_code == 202:
            return response.headers["location"]
        assert response.json()["code"] == "limit_exceeded", response.text
    raise AssertionError("No projection on that many paths is allowed.")


def heavy_requests(client, paths):
    """By name, the arguments of a request to do with the default model's projection on that many paths."""
    fit_id = client.run("fit", dataset_id=client.upload(), series="male")["id"]
    projection = submit_longest_projection(client, fit_id, paths)
    until(lambda: client.read(projection)["status"] not in ("queued", "running"), 900, "the large projection")
    client.read(f"{projection}/qx", ages=65, years=2025, quantiles=0.5)

    def get(read):
        return {"method": "GET", "url": f"{projection}/{read}"}

    def upload(files, **fields):
        request = httpx2.Request("POST", "http://127.0.0.1", files=files, data=fields)
        return {"method": "POST", "url": "/v1/datasets", "content": request.read(), "headers": request.headers}

    return {
        "Parquet export": get("scenarios?format=parquet&paths=5000"),
        "CSV stream": get("scenarios?format=csv&paths=5000"),
        "quantiles of q": get("qx?ages=60-120&years=2040-2049&quantiles=0.005,0.995"),
        "quantiles of an annuity": get("annuity?ages=65&interest=0.02&timing=advance&quantiles=0.995"),
        "report": get("report"),
        "upload of a table": upload({"file": ("synthetic.csv", synthetic_csv())}),
        "upload of records": upload({"records": ("synthetic.csv", synthetic_records(100_000))}, study_end="2019-12-31"),
    }


def outcome_of(client, request):
    give_up = time.monotonic() + PATIENCE_SECONDS
    try:
        with client.stream(**request) as response:
            for _ in response.iter_raw():
                if time.monotonic() > give_up:
                    return "abandoned"
            return response.status_code
    except httpx2.TimeoutException:
        return "abandoned"


def flood(url, key, requests, is_on, is_over, results):
    """The life of the flooder's process. Its priority is low, since a real one would be on another machine."""
    os.nice(19)
    outcomes = []

    def repeat(request):
        headers = {"Authorization": f"Bearer {key}"}
        with httpx2.Client(base_url=url, headers=headers, timeout=PATIENCE_SECONDS, trust_env=False) as client:
            while not is_over.is_set():
                if is_on.wait(RETRY_SECONDS):
                    outcome = outcome_of(client, request)
                    outcomes.append(outcome)
                    time.sleep(RETRY_SECONDS if outcome == 429 else 0)

    threads = [threading.Thread(target=repeat, args=[each]) for each in requests * CONNECTIONS_PER_KIND]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    results.put(Counter(outcomes))


@contextmanager
def flooder(service, requests):
    """Yields the switch of the flood, and a count that has its outcomes once the block ends."""
    processes = multiprocessing.get_context("fork")
    is_on = processes.Event()
    is_over = processes.Event()
    results = processes.Queue()
    _, key = service.new_key("write")
    process = processes.Process(target=flood, args=(service.url, key, requests, is_on, is_over, results), daemon=True)
    process.start()
    outcomes = Counter()
    try:
        yield is_on, outcomes
        is_over.set()
        outcomes.update(results.get(timeout=60))
    finally:
        process.kill()


class Memory:
    """The peaks of the API's process and its heavy process together, in MiB."""

    def __init__(self, service):
        started = [line for line in log_lines(service) if line["event"] == "heavy process started"]
        self._pids = [started[-1]["pid"], started[-1]["heavy_pid"]]
        self.private = 0
        self.resident = 0

    def sample(self):
        totals = Counter()
        for pid in self._pids:
            for line in Path(f"/proc/{pid}/status").read_text().splitlines():
                if line.startswith(("RssAnon", "VmHWM")):
                    name, kibibytes, _ = line.split()
                    totals[name] += int(kibibytes) / 2**10
        self.private = max(self.private, totals["RssAnon:"])
        self.resident = totals["VmHWM:"]


def log_lines(service):
    return [json.loads(line) for line in service.api.log.read_text().splitlines() if line.startswith("{")]


def time_requests(service, requests, seconds, latencies, memory):
    """Send the requests in turn on one connection, and add to each one's latencies."""
    connection = HTTPConnection(service.url.removeprefix("http://"))
    connection.connect()
    connection.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    headers = {"Authorization": f"Bearer {service.key}", "Content-Type": "application/json"}
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        for name, (method, path, body) in requests.items():
            time.sleep(PAUSE_SECONDS)
            started = time.perf_counter()
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            answer = response.read()
            latencies[name].append(time.perf_counter() - started)
            assert response.status == 200, answer
        memory.sample()
    connection.close()


def wait_until_quiet(service):
    def processor_seconds():
        return sum(sum(process.cpu_times()[:2]) for process in service.api.family())

    def is_quiet():
        before = processor_seconds()
        time.sleep(0.5)
        return processor_seconds() - before < 0.03

    until(is_quiet, what="the end of the flood's work")


def main(mode="distributed", paths=Settings.model_fields["max_paths"].default):
    with deployment(mode, with_key=True, concurrency=1) as service:
        small = small_requests(service.client)
        heavy = heavy_requests(service.client, int(paths))
        ((stored_bytes,),) = service.query("SELECT sum(length(content)) FROM blobs")
        memory = Memory(service)
        time_requests(service, small, 1, {name: [] for name in small}, memory)  # To fill the caches.

        idle = {name: [] for name in small}
        flooded = {name: [] for name in small}
        with flooder(service, list(heavy.values())) as (is_on, outcomes):
            for _ in range(ROUNDS):  # In turns, so that a busy moment slows both alike.
                wait_until_quiet(service)
                time_requests(service, small, IDLE_SECONDS, idle, memory)
                is_on.set()
                time_requests(service, small, FLOOD_SECONDS, flooded, memory)
                is_on.clear()
        statuses = Counter(line["status"] for line in log_lines(service) if line["event"] == "request")

    print(f"{mode}, {stored_bytes / 1e6:,.0f} MB stored. The flood: {', '.join(heavy)}. Its answers: {dict(outcomes)}")
    for name in small:
        calm = np.quantile(idle[name], 0.99)
        busy = np.quantile(flooded[name], 0.99)
        report(f"p99 of {name} in a flood", shown(busy), f"idle {shown(calm)}", busy / calm, at_most=5)
    used = f"{memory.private:,.0f} MiB; {memory.resident:,.0f} with mapped files"
    report("The API's memory", used, f"stated {STATED_MEBIBYTES:,}", memory.private / STATED_MEBIBYTES, at_most=1)
    faults = sum(count for status, count in statuses.items() if status >= 500)
    print(
        f"| Answers of 500 or above | {faults} | of {statuses.total():,} | | none{': **missed**' if faults else ''} |"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
