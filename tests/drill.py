"""The fault drill: mixed jobs through real servers that are killed and frozen under them.

    python -m tests.drill [jobs]

Every job must end once, with the numbers of an undisturbed run. Only the drill's own processes are signalled.
"""

import signal
import sys
import time
from collections import Counter
from itertools import cycle, islice

from tests.servers import deployment, until

LEASE = 3


def requests(client, count):
    """Jobs of every kind, each with its own seed or window."""
    dataset = client.upload()
    projection = client.projected(dataset, paths=2000)
    data, fit = (
        {"dataset_id": dataset, "series": "male"},
        client.read(f"/v1/projections/{projection}")["request"]["fit_id"],
    )
    policy = {"id": "A", "series": "male", "product": "annuity", "amount": 1, "timing": "advance", "frequency": 12}
    models = "auto", "lee_carter", "m7", "plat"
    kinds = [
        lambda n: ("bootstraps", {"fit_id": fit, "method": ("sieve", "iid")[n % 2], "replicates": 1000, "seed": n}),
        lambda n: ("fits", data | {"model": {"name": models[n % 4]}, "years": [1975 + n % 20, 2019]}),
        lambda n: ("projections", {"fit_id": fit, "paths": 5000, "seed": n}),
        lambda n: ("backtests", data | {"ages": [55, 89], "seed": n, "candidates": [{"model": {"name": "auto"}}]}),
        lambda n: (
            "valuations",
            {
                "projections": {"male": projection},
                "year": 2025,
                "interest": n / 5000,
                "policies": [policy | {"age": 40 + n % 50}],
            },
        ),
    ]
    return [kinds[n % len(kinds)](n) for n in range(count)]


def submit(client, number, path, body):
    """As a careful pipeline does: with a key, and again until it is accepted."""

    def accepted():
        response = client.post(f"/v1/{path}", json=body, headers={"Idempotency-Key": f"job-{number}"})
        assert response.status_code in (202, 503), response.text
        return response.status_code == 202 and response.json()["id"]

    return until(accepted, what="an acceptance")


def numbers(client, id):
    job = client.ended(id)
    assert job["status"] == "succeeded", job
    if job["kind"] != "projection":
        return job["result"]
    return job["result"], client.read(f"/v1/projections/{id}/life-expectancy", ages=65, quantiles="0.005,0.995")["rows"]


def frozen_holder(service):
    """A process caught in the middle of a task, and not inside a transaction."""

    def catch():
        for process in service.holders():
            process.suspend()
            if process.pid in [held.pid for held in service.holders()]:
                return process
            process.resume()
        return None

    return until(catch, what="a running task")


def worker_of(service, process):
    return next(worker for worker in service.workers if worker.process and process in worker.family())


def kill_pool_process(service):
    frozen_holder(service).kill()


def kill_worker(service):
    worker = worker_of(service, frozen_holder(service))
    worker.kill()
    worker.start()


def freeze_worker(service):
    """Past its lease, so that it wakes with a result that another has been given to make."""
    process = frozen_holder(service)
    worker = worker_of(service, process)
    worker.signal(signal.SIGSTOP)
    until(lambda: process not in service.holders(), what="the end of the lease")
    worker.signal(signal.SIGCONT)


def kill_api(service):
    frozen_holder(service).resume()
    service.api.kill()
    service.api.start()


def kill_redis(service):
    service.redis.kill()
    time.sleep(1)
    service.redis.start()


def kill_postgres(service):
    frozen_holder(service).resume()
    service.postgres.kill()
    time.sleep(1)
    service.postgres.start()


FAULTS = {
    "distributed": [kill_pool_process, kill_worker, kill_api, kill_redis, kill_postgres, freeze_worker],
    "embedded": [kill_pool_process, kill_api],
}


def undisturbed(count):
    with deployment("embedded") as service:
        ids = [submit(service.client, n, *job) for n, job in enumerate(requests(service.client, count))]
        return [numbers(service.client, id) for id in ids]


def drill(mode, expected, batch):
    """A fault strikes each batch of jobs as it runs. Returns how often each did, and the tasks redone."""
    with deployment(mode, workers=2, lease_seconds=LEASE) as service:
        client, ids, struck = service.client, [], Counter()
        jobs = list(enumerate(requests(client, len(expected))))
        before = service.query("SELECT count(*) FROM resources WHERE kind != 'dataset'")[0][0]
        for first, fault in zip(range(0, len(jobs), batch), cycle(FAULTS[mode]), strict=False):
            ids += [submit(client, n, *job) for n, job in islice(jobs, first, first + batch)]
            fault(service)
            struck[fault.__name__] += 1
            # A pipeline that lost the answer posts again.
            assert submit(client, *jobs[first][:1], *jobs[first][1]) == ids[first]
            until(lambda: not service.query("SELECT 1 FROM tasks"), 300, "the end of the batch")
        for id, wanted in zip(ids, expected, strict=True):
            assert numbers(client, id) == wanted, id
        tallies = dict(service.query("SELECT event, sum(occurrences) FROM tallies GROUP BY event"))
        stored = service.query("SELECT count(*) FROM resources WHERE kind != 'dataset'")[0][0]
        assert stored == tallies["succeeded"] == before + len(jobs), "a job was stored twice, or ended twice"
        assert not service.query("SELECT 1 FROM blobs WHERE name LIKE 'part/%%'")
        until(lambda: client.get("/readyz").status_code == 200)
        return dict(struck), int(tallies["retried"])


def poison(mode):
    """A job whose process dies whenever it runs. Returns its error, and how often it was started."""
    with deployment(mode, lease_seconds=LEASE / 2) as service:
        client, killed = service.client, set()
        fit = client.run("fit", dataset_id=client.upload(), series="male", model={"name": "multivariate_arima"})
        id = client.submit("projection", fit_id=fit["id"])

        def has_ended():
            for process in service.holders(id):
                if process.pid not in killed:  # One that is still dying may be gone before a second signal.
                    process.kill()
                    killed.add(process.pid)
            return client.read(f"/v1/jobs/{id}")["error"]

        error = until(has_ended, what="the job's failure")
        client.projected()
        return error["code"], len(killed)


def main(count=200):
    expected = undisturbed(count)
    for mode in FAULTS:
        struck, redone = drill(mode, expected, batch=10)
        print(f"{mode}: {count} jobs ended once each, equal to an undisturbed run; {redone} tasks redone; {struck}")
        assert poison(mode) == ("worker_lost", 3)
        print(f"{mode}: a job that always killed its process failed after three attempts", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
