"""The sweeper on SQLite: turn by turn on a clock that the test moves, and then as a thread."""

import queue
import threading

import pytest

from store import presence, tasks
from tests.store.rows import job, queued, tasks_of
from workers.sweeper import Sweeper

LEASE = 60
HANG_GUARD = 10
"""Only keeps a broken test from hanging."""


class Workforce:
    def __init__(self):
        self.calls = queue.Queue()

    def wake(self, waiting):
        self.calls.put(waiting)

    def next_call(self):
        return self.calls.get(timeout=HANG_GUARD)


@pytest.fixture
def workforce():
    return Workforce()


@pytest.fixture
def sweeper(database, workforce, clock, events):
    return Sweeper(database, workforce, LEASE, has_workers=True)


def lost_job(connection):
    """The id of a job whose worker let the lease run out."""
    id = queued(connection)
    tasks.claim(connection, "gone", lease=-1)
    return id


def is_waiting(connection, id):
    return tasks_of(connection, id)[0].token is None


def sweeper_threads():
    return {thread for thread in threading.enumerate() if thread.name == "sweeper"}


def test_a_turn_takes_back_lost_tasks_and_wakes_workers_for_all_that_wait(connection, sweeper, workforce, events):
    running = queued(connection)
    tasks.claim(connection, "alive", LEASE)
    lost = lost_job(connection)
    queued(connection, parts=2)

    sweeper.take_turn()

    assert is_waiting(connection, lost)
    assert not is_waiting(connection, running)
    assert workforce.next_call() == 3
    assert events == [("lease ran out", {"job_id": lost, "part": -1})]


def test_a_job_that_loses_three_workers_fails_with_a_remedy(connection, sweeper, clock):
    id = queued(connection)
    for _ in range(3):
        tasks.claim(connection, "gone", lease=-1)
        sweeper.take_turn()
        clock.now += 2
    error = job(connection, id).error
    assert (error["code"], error["status"]) == ("worker_lost", 500)
    assert "lost its worker 3 times" in error["detail"]


def test_every_turn_wakes_the_workers_but_a_sweep_waits_for_its_heartbeat(connection, sweeper, workforce, clock):
    sweeper.take_turn()
    lost_job(connection)
    for _ in range(2):
        clock.now += 0.5
        sweeper.take_turn()
    assert [workforce.next_call() for _ in range(3)] == [0, 0, 1]


def test_after_an_outage_workers_get_one_lease_to_catch_up(connection, sweeper, clock, outage, events):
    id = lost_job(connection)
    outage.begin()
    sweeper.take_turn()
    outage.end()

    clock.now += LEASE - 1
    sweeper.take_turn()
    assert not is_waiting(connection, id)
    assert presence.workers_alive(connection, within=LEASE) == 1
    assert events == [("database unreachable", {"cause": "away"}), ("database is back", {})]

    clock.now += 2
    sweeper.take_turn()
    assert is_waiting(connection, id)


def test_a_broker_that_fails_is_logged_and_does_not_hold_up_the_sweeps(connection, sweeper, workforce, clock, events):
    workforce.wake = lambda waiting: 1 / 0
    sweeper.take_turn()
    assert events == [("sweep failed", {"error": "ZeroDivisionError", "cause": "division by zero"})]

    id = lost_job(connection)
    clock.now += 1
    sweeper.take_turn()
    assert is_waiting(connection, id)


def test_a_process_with_workers_is_reported_alive_until_it_stops(connection, sweeper):
    sweeper.take_turn()
    assert presence.workers_alive(connection, within=LEASE, prefix=presence.process_name()) == 1
    sweeper.stop()
    assert presence.workers_alive(connection, within=LEASE) == 0


def test_a_process_without_workers_is_not_reported(connection, database, workforce):
    Sweeper(database, workforce, LEASE, has_workers=False).take_turn()
    assert presence.workers_alive(connection, within=LEASE) == 0


def test_a_sweeper_can_stop_during_an_outage(connection, sweeper, outage):
    sweeper.take_turn()
    outage.begin()
    sweeper.stop()
    assert presence.workers_alive(connection, within=LEASE) == 1


def test_the_thread_takes_turns_unasked(database, workforce):
    sweeper = Sweeper(database, workforce, lease=0.04, has_workers=False)
    sweeper.start()
    try:
        assert [workforce.next_call() for _ in range(3)] == [0, 0, 0]
    finally:
        sweeper.stop()


def test_the_thread_takes_one_turn_for_a_nudge_and_ends_when_stopped(connection, database, workforce, monkeypatch):
    monkeypatch.setattr("workers.sweeper.heartbeat_seconds", lambda lease: 3600)
    sweeper = Sweeper(database, workforce, LEASE, has_workers=False)
    others = sweeper_threads()
    sweeper.start()
    try:
        (thread,) = sweeper_threads() - others
        assert workforce.next_call() == 0
        queued(connection)
        sweeper.nudge()
        assert workforce.next_call() == 1
    finally:
        sweeper.stop()
    assert not thread.is_alive()
    assert workforce.calls.empty()


def test_a_turn_that_is_stuck_keeps_the_process_for_five_seconds_at_most(sweeper, workforce, monkeypatch):
    released = threading.Event()
    joins = []
    workforce.wake = lambda waiting: released.wait(HANG_GUARD)
    sweeper.start()
    with monkeypatch.context() as patch:
        patch.setattr(threading.Thread, "join", lambda thread, timeout: joins.append((thread, timeout)))
        sweeper.stop()
    released.set()

    ((thread, timeout),) = joins
    thread.join(HANG_GUARD)
    assert timeout == 5
    assert thread.daemon
