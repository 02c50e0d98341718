"""The fault drill: mixed jobs through real servers that are killed and frozen under them.

    python -m tests.drill [jobs] [distributed | embedded]

Every job must end once, with the numbers of an undisturbed run. Only the drill's own processes are signalled.
"""

import json
import math
import signal
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from typing import NamedTuple

from service.synthetic import STUDY_END, STUDY_START, synthetic_records
from store.resources import plural
from tests.servers import deployment, until

LEASE = 3
MOST_STRIKES = 42
"""In one mode. Each costs some seconds, so a longer drill has longer batches."""
MODELS = ("auto", "lee_carter", "m7", "plat")
BOOTSTRAP_METHODS = ("sieve", "iid")


class Submission(NamedTuple):
    path: str
    body: dict
    idempotency_key: str


class Report(NamedTuple):
    strikes: dict[str, int]
    """How often each fault struck."""
    tasks_redone: int


def upload_records(client):
    study = {"study_start": str(STUDY_START), "study_end": str(STUDY_END), "factors": "smoker"}
    response = client.post("/v1/datasets", files={"records": ("synthetic.csv", synthetic_records(2000))}, data=study)
    assert response.status_code == 201, response.text
    return response.json()["id"]


def submissions(client, count):
    """Small jobs of every kind in turn. Each round of them has its own seeds and windows."""
    dataset = client.upload()
    records = upload_records(client)
    series = {"dataset_id": dataset, "series": "male", "ages": [55, 100]}
    projection_id = client.projected(dataset, paths=200, ages=series["ages"])
    fit_id = client.read(f"/v1/projections/{projection_id}")["request"]["fit_id"]

    def bootstrap(turn):
        method = BOOTSTRAP_METHODS[turn % len(BOOTSTRAP_METHODS)]
        return "bootstrap", {"fit_id": fit_id, "method": method, "replicates": 300, "seed": turn}

    def fit(turn):
        model = MODELS[turn % len(MODELS)]
        return "fit", series | {"model": {"name": model}, "years": [1975 + turn % 19, 2019]}

    def valuation(turn):
        policy = {"id": "A", "series": "male", "product": "annuity", "amount": 1, "timing": "advance", "frequency": 12}
        policy["age"] = 60 + turn % 30
        body = {"projections": {"male": projection_id}, "year": 2025, "interest": turn / 50_000, "policies": [policy]}
        return "valuation", body

    def one_year_capital(turn):
        kind, body = valuation(turn)
        return kind, body | {"one_year": {"paths": 1000}, "seed": turn}

    def study(turn):
        factors = ["smoker"] if turn % 2 else []
        body = {"dataset_id": records, "reference": projection_id, "ages": [60 + turn % 7, 100 - turn % 5]}
        return "study", body | {"adjustment": {"factors": factors}}

    def projection(turn):
        return "projection", {"fit_id": fit_id, "paths": 200, "seed": turn}

    def backtest(turn):
        candidate = {"model": {"name": "lee_carter"}, "projection": {"paths": 200}}
        return "backtest", series | {"ages": [55, 89], "seed": turn, "origins": [2004, 2009], "candidates": [candidate]}

    makers = [bootstrap, fit, one_year_capital, study, projection, backtest, valuation]
    jobs = []
    for number in range(count):
        turn, place = divmod(number, len(makers))
        kind, body = makers[place](turn)
        jobs.append(Submission(path=f"/v1/{plural(kind)}", body=body, idempotency_key=f"job-{number}"))
    return jobs


def submit(client, job):
    """The job's id. As a careful pipeline does, it posts with a key, and again until it is accepted."""

    def try_once():
        response = client.post(job.path, json=job.body, headers={"Idempotency-Key": job.idempotency_key})
        if response.status_code in (429, 503):
            return None
        assert response.status_code == 202, response.text
        return response.json()["id"]

    return until(try_once, what="an acceptance")


def numbers(client, id):
    """What a job has worked out, once it has ended."""
    job = client.ended(id)
    assert job["status"] == "succeeded", job
    if job["kind"] == "study":
        return job["result"], client.read(f"/v1/studies/{id}/actual-expected", by="age_band")["rows"]
    if job["kind"] == "backtest":  # Its requests name the dataset, whose id is each deployment's own.
        return json.dumps(job["result"]).replace(job["request"]["dataset_id"], "")
    if job["kind"] != "projection":
        return job["result"]
    from_paths = client.read(f"/v1/projections/{id}/life-expectancy", ages=65, quantiles="0.005,0.995")
    return job["result"], from_paths["rows"]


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
    """The numbers of that many jobs, with no faults."""
    with deployment("embedded") as service:
        client = service.client
        ids = [submit(client, job) for job in submissions(client, count)]
        return [numbers(client, id) for id in ids]


def stored_jobs(service):
    ((count,),) = service.query("SELECT count(*) FROM resources WHERE kind != 'dataset'")
    return count


def run_batch(service, jobs, fault):
    """The ids of these jobs, once they have ended in spite of the fault. It strikes while they are being submitted."""
    with ThreadPoolExecutor(1) as thread:
        strike = thread.submit(fault, service)
        ids = [submit(service.client, job) for job in jobs]
        strike.result()
    # A pipeline that lost the answer posts again.
    assert submit(service.client, jobs[0]) == ids[0]
    until(lambda: not service.query("SELECT 1 FROM tasks"), 300, "the end of the batch")
    return ids


def drill(mode, expected, batch):
    """A fault strikes each batch of jobs as it runs. `expected` has their undisturbed numbers."""
    with deployment(mode, workers=2, lease_seconds=LEASE) as service:
        client = service.client
        jobs = submissions(client, len(expected))
        jobs_before = stored_jobs(service)

        ids = []
        strikes = Counter()
        faults = cycle(FAULTS[mode])
        for first in range(0, len(jobs), batch):
            fault = next(faults)
            ids += run_batch(service, jobs[first : first + batch], fault)
            strikes[fault.__name__] += 1

        for id, wanted in zip(ids, expected, strict=True):
            assert numbers(client, id) == wanted, id
        tallies = dict(service.query("SELECT event, sum(occurrences) FROM tallies GROUP BY event"))
        assert stored_jobs(service) == jobs_before + len(jobs), "a job was stored twice"
        assert tallies["succeeded"] == jobs_before + len(jobs), "a job ended twice"
        assert not service.query("SELECT 1 FROM blobs WHERE name LIKE 'part/%%'")
        until(lambda: client.get("/readyz").status_code == 200)
        return Report(strikes=dict(strikes), tasks_redone=int(tallies["retried"]))


def poison(mode):
    """A job whose process dies whenever it runs. Returns its error, and how often it was started."""
    with deployment(mode, lease_seconds=LEASE / 2) as service:
        client = service.client
        killed = set()
        fit = client.run("fit", dataset_id=client.upload(), series="male", model={"name": "multivariate_arima"})
        id = client.submit("projection", fit_id=fit["id"])

        def kill_and_read_error():
            for process in service.holders(id):
                if process.pid not in killed:  # One that is still dying may be gone before a second signal.
                    process.kill()
                    killed.add(process.pid)
            return client.read(f"/v1/jobs/{id}")["error"]

        error = until(kill_and_read_error, what="the job's failure")
        client.projected()  # The service still works.
        return error["code"], len(killed)


def main(count=200, *modes):
    count = int(count)
    expected = undisturbed(count)
    for mode in modes or FAULTS:
        strikes, redone = drill(mode, expected, batch=max(10, math.ceil(count / MOST_STRIKES)))
        print(f"{mode}: {count} jobs ended once each, equal to an undisturbed run; {redone} tasks redone; {strikes}")
        assert poison(mode) == ("worker_lost", 3)
        print(f"{mode}: a job that always killed its process failed after three attempts", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
