"""The runner on SQLite, in this process, with a kind of job whose body each test supplies."""

import os
import signal
import sys
import time
from types import SimpleNamespace

import pytest
from sqlalchemy import delete, exc

from qxcast import InputError, Notice
from store import presence, resources, schema, tasks
from store.errors import NotFoundError
from store.results import ResultStore
from tests.store.rows import backdate, blob_names, job, queued, tasks_of
from workers import logs, runner

HANG_GUARD = 10
"""Only keeps a broken test from hanging."""


class StubJob:
    """A kind of job. Each of its tasks calls `body`, and its result lists its options and its parts."""

    def __init__(self):
        self.body = lambda: None
        self.is_stopping = False

    def model_validate(self, options):
        self.options = options
        return self

    def run_part(self, results, number):
        self.body()
        return Notice("part", str(number))

    def finish(self, id, results, parts):
        self.body()
        summary = {"id": id, "options": self.options, "parts": [part.detail for part in parts]}
        return SimpleNamespace(summary=lambda: summary, warnings=["a warning"])


@pytest.fixture
def stub(monkeypatch):
    stub = StubJob()
    monkeypatch.setattr(runner, "KINDS", {"fit": SimpleNamespace(request_class=stub)})
    monkeypatch.setattr(runner, "result_blobs", lambda result: {"result": b"packed"})
    return stub


@pytest.fixture
def drain(settings, database, stub, clock, events):
    """Runs the waiting tasks. A runner that would go on for ever is stopped."""
    give_up = time.monotonic() + HANG_GUARD
    return runner.Runner(settings, lambda: stub.is_stopping or time.monotonic() > give_up).drain


def until_interrupted():
    for _ in range(100 * HANG_GUARD):
        time.sleep(0.01)
    raise AssertionError("the task was not interrupted")


def logged(events, event, field):
    return [fields[field] for name, fields in events if name == event]


def claims_on(connection, id):
    return [(task.token, task.lost_attempts) for task in tasks_of(connection, id)]


def test_a_job_ends_with_its_result_its_warnings_and_its_working_time(connection, stub, clock, events, drain):
    id = queued(connection, request={"paths": 7}, request_id="trace-me")
    stub.body = lambda: clock.sleep(1.0625)

    drain()

    row = job(connection, id)
    assert (row.status, row.seconds, row.warnings) == ("succeeded", 1.0625, ["a warning"])
    assert row.result == {"id": id, "options": {"paths": 7}, "parts": []}
    assert resources.blob(connection, id, "result") == b"packed"
    assert logs.request_id.get() == "trace-me"
    assert events == [
        ("task started", {"job_id": id, "part": -1}),
        ("task ended", {"job_id": id, "part": -1, "outcome": "succeeded", "seconds": 1.062}),
    ]


def test_a_running_task_shows_its_job_as_running_and_its_process_as_the_holder(connection, stub, drain):
    id = queued(connection)
    seen = []
    stub.body = lambda: seen.append((job(connection, id).status, tasks_of(connection, id)[0].worker))
    drain()
    assert seen == [("running", presence.process_name())]


def test_the_final_task_gets_the_parts_in_order_and_does_not_keep_them(connection, events, drain, monkeypatch):
    id = queued(connection, parts=3)
    keeps = []
    blob = ResultStore.blob

    def record(store, id, name, keep=True):
        keeps.append(keep)
        return blob(store, id, name, keep=keep)

    monkeypatch.setattr(ResultStore, "blob", record)

    drain()

    assert job(connection, id).result["parts"] == ["0", "1", "2"]
    assert blob_names(connection, id) == {"result/0"}
    assert logged(events, "task ended", "outcome") == ["part done", "part done", "part done", "succeeded"]
    assert keeps == [False, False, False]


def test_a_refusal_fails_the_job_with_its_code_and_place(connection, stub, drain):
    def refuse():
        raise InputError("too_few_years", "Give more years.", field="years")

    id = queued(connection, parts=2)
    stub.body = refuse

    drain()

    assert job(connection, id).status == "failed"
    assert job(connection, id).error == {
        "type": "urn:qxcast:too_few_years",
        "title": "Too few years",
        "status": 422,
        "code": "too_few_years",
        "detail": "Give more years.",
        "errors": [{"field": "years", "detail": "Give more years."}],
    }
    assert tasks_of(connection, id) == []


def test_a_crash_fails_each_job_and_shows_its_cause_only_in_the_log(connection, stub, drain, caplog):
    ids = [queued(connection), queued(connection)]
    stub.body = lambda: 1 / 0

    drain()

    for id in ids:
        error = job(connection, id).error
        assert (error["code"], error["status"]) == ("internal_error", 500)
        assert id in error["detail"]
        assert "division" not in error["detail"]
    assert "ZeroDivisionError" in caplog.text


def test_the_result_of_a_job_that_was_cancelled_meanwhile_is_discarded(connection, stub, events, drain):
    id = queued(connection)
    stub.body = lambda: tasks.end(connection, id, "cancelled")
    drain()
    assert (job(connection, id).status, blob_names(connection, id)) == ("cancelled", set())
    assert logged(events, "task ended", "outcome") == ["discarded"]


def test_the_runner_goes_on_after_a_job_is_deleted_under_it(connection, stub, events, drain):
    deleted = queued(connection)
    next_job = queued(connection, parts=1)

    def find_it_deleted():
        stub.body = lambda: None
        connection.execute(delete(schema.resources).where(schema.resources.c.id == deleted))
        raise NotFoundError("not_found", "It has just been deleted.")

    stub.body = find_it_deleted

    drain()

    assert logged(events, "task ended", "outcome")[0] == "discarded"
    assert job(connection, next_job).status == "succeeded"


def test_a_task_that_the_database_always_fails_lets_others_pass_and_ends(connection, stub, events, drain):
    def fail_one_job():
        if stub.options.get("is_cursed"):
            raise exc.OperationalError(None, None, OSError("out of memory"))

    cursed = queued(connection, request={"is_cursed": True})
    behind = queued(connection)
    backdate(connection, schema.tasks.c.queued_at, 10)
    stub.body = fail_one_job

    for _ in range(tasks.MAX_HAND_BACKS + 2):
        drain()

    assert logged(events, "task started", "job_id") == [cursed, behind, *[cursed] * (tasks.MAX_HAND_BACKS - 1)]
    assert job(connection, cursed).error["code"] == "job_interrupted"
    assert "database" in job(connection, cursed).error["detail"]


@pytest.mark.parametrize("parts_of_new_jobs", [0, 2])
def test_a_flow_of_new_jobs_leaves_an_old_one_a_third_of_the_turns(connection, stub, events, drain, parts_of_new_jobs):
    def submit_another():
        queued(connection, parts=parts_of_new_jobs)
        stub.is_stopping = len(logged(events, "task started", "job_id")) == 15

    old = queued(connection, parts=6)
    backdate(connection, schema.tasks.c.queued_at, 10)
    stub.body = submit_another
    drain()
    assert logged(events, "task started", "job_id")[2::3] == [old] * 5


def test_a_runner_that_is_stopping_claims_nothing(connection, stub, events, drain):
    id = queued(connection)
    stub.is_stopping = True
    drain()
    assert (claims_on(connection, id), events) == ([(None, 0)], [])


def test_a_runner_that_is_told_to_stop_interrupts_its_task_and_hands_it_back(connection, stub, events, drain):
    def be_stopped():
        stub.is_stopping = True
        until_interrupted()

    id = queued(connection)
    stub.body = be_stopped

    drain()

    assert claims_on(connection, id) == [(None, 0)]
    assert logged(events, "task handed back", "reason") == ["Abandoned"]


def test_a_process_that_exits_hands_its_task_back_first(connection, stub, drain):
    id = queued(connection)
    stub.body = sys.exit
    with pytest.raises(SystemExit):
        drain()
    assert claims_on(connection, id) == [(None, 0)]


def test_earlier_tasks_count_against_the_time_limit(connection, stub, clock, drain):
    def overrun():
        clock.sleep(31)
        until_interrupted()

    id = queued(connection, seconds=70)
    stub.body = overrun
    drain()
    assert job(connection, id).error["code"] == "time_limit_exceeded"


def test_a_task_within_the_time_limit_has_its_lease_renewed(connection, stub, clock, drain):
    def work_until_renewed():
        first_lease = tasks_of(connection, id)[0].lease_until
        clock.sleep(29)
        while tasks_of(connection, id)[0].lease_until == first_lease:
            time.sleep(0.01)

    id = queued(connection, seconds=70)
    stub.body = work_until_renewed
    drain()
    assert job(connection, id).status == "succeeded"


def test_an_outage_before_a_claim_is_only_logged(outage, events, drain):
    outage.begin()
    drain()
    assert events == [("database unreachable", {"error": "OperationalError"})]


def test_an_outage_in_a_task_hands_it_back_and_does_not_fail_its_job(connection, database, stub, outage, events, drain):
    def read_in_an_outage():
        outage.begin(seconds=1)
        database.reading()

    id = queued(connection)
    stub.body = read_in_an_outage

    drain()

    assert claims_on(connection, id) == [(None, 0)]
    assert [event for event, _ in events] == ["task started", "task handed back", "database unreachable"]


def test_finished_work_waits_out_an_outage_of_under_four_leases(connection, stub, clock, outage, drain):
    id = queued(connection)
    stub.body = lambda: outage.begin(seconds=4 * 60 - 1)
    drain()
    assert job(connection, id).status == "succeeded"
    assert set(clock.sleeps) == {0.3}


def test_finished_work_is_given_up_after_four_leases(connection, stub, outage, events, drain):
    id = queued(connection)
    stub.body = lambda: outage.begin(seconds=4 * 60 + 1)
    drain()
    assert job(connection, id).status == "running"
    assert logged(events, "database unreachable", "error") == ["OperationalError"]


def test_a_runner_that_is_stopping_does_not_wait_out_an_outage(connection, stub, clock, outage, drain):
    def be_stopped_in_an_outage():
        outage.begin(seconds=10)
        stub.is_stopping = True

    id = queued(connection)
    stub.body = be_stopped_in_an_outage
    drain()
    assert (job(connection, id).status, clock.sleeps) == ("running", [])


def test_a_runner_keeps_a_quarter_of_the_cache_and_half_of_the_files(settings, monkeypatch):
    capacities = []
    monkeypatch.setattr(runner, "ResultStore", lambda database, *sizes: capacities.extend(sizes))
    runner.Runner(settings.model_copy(update={"cache_bytes": 4000, "paths_file_bytes": 6000}), lambda: False)
    assert capacities == [1000, 3000]


def test_a_process_of_a_pool_takes_one_core_at_low_priority_and_ignores_ctrl_c(monkeypatch):
    calls = {}
    monkeypatch.setattr(runner, "threadpool_limits", lambda threads: calls.update(threads=threads))
    monkeypatch.setattr(os, "nice", lambda niceness: calls.update(niceness=niceness))
    monkeypatch.setattr(runner, "calm_garbage_collector", lambda: calls.update(calmed=True))
    handler = signal.getsignal(signal.SIGINT)

    runner.prepare_process()

    assert signal.signal(signal.SIGINT, handler) == signal.SIG_IGN
    assert calls == {"threads": 1, "niceness": 10, "calmed": True}
