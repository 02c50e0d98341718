import signal
import threading
import time

import pytest

from store import schema, tasks
from tests.store.rows import backdate, job, queued, tasks_of
from workers.lease import Abandoned, Lease, heartbeat_seconds, only_while

HANG_GUARD = 10
"""Only keeps a broken test from hanging."""


@pytest.fixture
def held(connection):
    """A claim whose lease has run out, so that a renewal shows."""
    queued(connection)
    return tasks.claim(connection, "one", lease=-1)


@pytest.fixture
def lease_until(database, settings, held, clock):
    def make(deadline, is_stopping=lambda: False):
        return Lease(database, settings, held, clock.now + deadline, is_stopping)

    return make


def was_renewed(connection):
    """Since this was last asked."""
    is_valid = not tasks.expired(connection)
    backdate(connection, schema.tasks.c.lease_until, 1000)
    return is_valid


@pytest.mark.parametrize(("lease", "heartbeat"), [(1, 0.25), (3, 0.75), (4, 1), (60, 1)])
def test_a_heartbeat_is_a_quarter_of_the_lease_and_a_second_at_most(lease, heartbeat):
    assert heartbeat_seconds(lease) == heartbeat


def test_a_lease_is_renewed_once_a_heartbeat_has_passed(connection, clock, lease_until):
    lease = lease_until(100)
    renewals = []
    for _ in range(6):
        clock.now += 0.5
        assert lease.keep_alive()
        renewals.append(was_renewed(connection))
    assert renewals == [False, False, True, False, False, True]


def test_a_worker_that_is_stopping_does_not_want_the_result(lease_until):
    assert not lease_until(100, is_stopping=lambda: True).keep_alive()


def test_the_result_of_a_cancelled_job_is_not_wanted(connection, clock, held, lease_until):
    lease = lease_until(100)
    tasks.end(connection, held.job_id, "cancelled")
    clock.now += 2
    assert not lease.keep_alive()


def test_a_job_fails_at_its_time_limit_without_waiting_for_a_heartbeat(connection, clock, held, lease_until):
    lease = lease_until(0.25)
    clock.now += 0.5

    assert not lease.keep_alive()

    row = job(connection, held.job_id)
    assert (row.status, row.seconds) == ("failed", 0)
    assert (row.error["code"], row.error["status"]) == ("time_limit_exceeded", 422)
    assert "over 100 seconds" in row.error["detail"]


def test_a_worker_that_lost_its_claim_cannot_fail_the_job_for_being_slow(connection, clock, held, lease_until):
    lease = lease_until(0.25)
    tasks.take_back(connection, held, {})
    clock.now += 0.5
    assert not lease.keep_alive()
    assert len(tasks_of(connection, held.job_id)) == 1


def test_work_goes_on_through_an_outage_and_the_next_heartbeat_renews(connection, clock, outage, lease_until):
    lease = lease_until(100)
    clock.now += 2
    outage.begin(seconds=0.25)
    assert lease.keep_alive()

    clock.now += 0.5
    assert lease.keep_alive()
    assert not was_renewed(connection)

    clock.now += 1
    assert lease.keep_alive()
    assert was_renewed(connection)


def test_a_block_is_interrupted_at_the_first_no_and_the_signal_is_given_back():
    handler = signal.getsignal(signal.SIGINT)
    answers = [True, False]
    with pytest.raises(Abandoned), only_while(lambda: answers.pop(0)):
        for _ in range(100 * HANG_GUARD):
            time.sleep(0.01)
    assert answers == []
    assert signal.getsignal(signal.SIGINT) is handler
    assert not issubclass(Abandoned, Exception)


def test_a_wanted_block_runs_to_its_end_through_a_ctrl_c():
    with only_while(lambda: True):
        signal.raise_signal(signal.SIGINT)
        (watcher,) = [thread for thread in threading.enumerate() if thread.name == "lease"]
    assert watcher.daemon
    assert not watcher.is_alive()


def test_a_no_that_comes_after_the_block_has_ended_is_ignored(monkeypatch):
    asked = threading.Event()
    block_has_ended = threading.Event()
    join = threading.Thread.join

    def late_no():
        asked.set()
        block_has_ended.wait(HANG_GUARD)
        return False

    def announce_and_join(thread):
        block_has_ended.set()
        join(thread)

    monkeypatch.setattr(threading.Thread, "join", announce_and_join)
    with only_while(late_no):
        assert asked.wait(HANG_GUARD)
    assert block_has_ended.is_set()
