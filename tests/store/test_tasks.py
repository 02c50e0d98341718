"""Claims and leases, step by step, on both databases."""

import pytest
from sqlalchemy import delete, event
from sqlalchemy.dialects import postgresql

from qxcast import __version__
from store import metrics, resources, schema, tasks
from tests.store.rows import backdate, blob_names, clock, job, queued, tasks_of

LOST = {"code": "worker_lost"}
RUN_OUT = -1
"""A lease that has run out as soon as it is taken."""


def test_a_job_is_queued_as_its_parts_or_else_as_its_final_task(connection):
    short = queued(connection)
    long = queued(connection, parts=3)
    assert [(task.part, task.parts) for task in tasks_of(connection, short)] == [(-1, 0)]
    assert [(task.part, task.parts) for task in tasks_of(connection, long)] == [(0, 3), (1, 3), (2, 3)]


def test_only_unclaimed_tasks_and_their_jobs_are_waiting(connection):
    assert (tasks.waiting_tasks(connection), tasks.waiting_jobs(connection)) == (0, 0)
    queued(connection)
    queued(connection, parts=3)
    assert (tasks.waiting_tasks(connection), tasks.waiting_jobs(connection)) == (4, 2)
    tasks.claim(connection, "one", 60)
    tasks.claim(connection, "two", 60)
    assert (tasks.waiting_tasks(connection), tasks.waiting_jobs(connection)) == (2, 1)


def test_a_claim_marks_one_task_with_its_worker_and_lease(connection):
    id = queued(connection, parts=2)
    other = queued(connection, parts=1)
    backdate(connection, schema.tasks.c.queued_at, 10, schema.tasks.c.job_id == id)

    before = clock(connection)
    held = tasks.claim(connection, "one", lease=60)
    after = clock(connection)

    first, second = tasks_of(connection, id)
    assert held == (id, 0, 2, first.token)
    assert len(bytes.fromhex(held.token)) == 12
    assert first.worker == "one"
    assert before + 60 <= first.lease_until <= after + 60
    assert second.token is None
    assert tasks_of(connection, other)[0].token is None


def test_short_jobs_go_first_and_long_ones_take_turns_by_age(connection):
    newer = queued(connection, parts=2)
    older = queued(connection, parts=2)
    short = queued(connection)
    backdate(connection, schema.tasks.c.queued_at, 10, schema.tasks.c.job_id == older)
    claims = [tasks.claim(connection, "one", 60) for _ in range(5)]
    order = [(held.job_id, held.part) for held in claims]
    assert order == [(short, tasks.FINAL), (older, 0), (newer, 0), (older, 1), (newer, 1)]
    assert tasks.claim(connection, "one", 60) is None


def test_a_job_starts_once_and_an_ended_one_never(connection):
    id = queued(connection)
    other = queued(connection)
    tasks.mark_running(connection, id)
    assert (job(connection, id).status, job(connection, other).status) == ("running", "queued")

    backdate(connection, schema.resources.c.started_at, 10)
    started_at = job(connection, id).started_at
    tasks.mark_running(connection, id)
    assert job(connection, id).started_at == started_at

    tasks.end(connection, other, "cancelled")
    tasks.mark_running(connection, other)
    assert job(connection, other).status == "cancelled"


def test_a_renewal_extends_that_lease_alone(connection):
    id = queued(connection, parts=2)
    renewed = tasks.claim(connection, "one", RUN_OUT)
    forgotten = tasks.claim(connection, "two", RUN_OUT)

    before = clock(connection)
    assert tasks.renew(connection, renewed, 60) is True
    after = clock(connection)

    assert before + 60 <= tasks_of(connection, id)[0].lease_until <= after + 60
    assert tasks.expired(connection) == [forgotten]


def test_a_task_that_is_handed_back_waits_again_and_has_lost_no_attempt(connection):
    id = queued(connection)
    held = tasks.claim(connection, "one", 60)
    tasks.hand_back(connection, held, LOST)
    (task,) = tasks_of(connection, id)
    assert (task.token, task.worker, task.lease_until, task.lost_attempts) == (None, None, None, 0)


def test_the_tenth_hand_back_fails_the_job(connection):
    id = queued(connection)
    statuses = []
    for _ in range(10):
        tasks.hand_back(connection, tasks.claim(connection, "one", 60), LOST)
        statuses.append(job(connection, id).status)
    assert statuses == ["queued"] * 9 + ["failed"]
    assert (job(connection, id).error, tasks_of(connection, id)) == (LOST, [])


def test_a_claim_of_the_oldest_passes_over_short_jobs(connection):
    old = queued(connection, parts=2)
    backdate(connection, schema.tasks.c.queued_at, 10)
    short = queued(connection)
    claims = [tasks.claim(connection, "one", 60, takes_oldest=True) for _ in range(3)]
    assert [(held.job_id, held.part) for held in claims] == [(old, 0), (old, 1), (short, tasks.FINAL)]


def test_a_lease_that_is_renewed_after_it_was_found_expired_is_not_taken_back(connection):
    id = queued(connection)
    held = tasks.claim(connection, "one", RUN_OUT)
    (found,) = tasks.expired(connection)
    tasks.renew(connection, held, 60)

    tasks.take_back(connection, found, LOST)

    (task,) = tasks_of(connection, id)
    assert (task.token, task.lost_attempts) == (held.token, 0)
    assert metrics.retries(connection) == 0


def test_two_sweepers_that_find_the_same_lost_lease_count_it_once(connection):
    id = queued(connection)
    lost = tasks.claim(connection, "one", RUN_OUT)
    tasks.take_back(connection, lost, LOST)
    current = tasks.claim(connection, "two", RUN_OUT)

    tasks.take_back(connection, lost, LOST)

    (task,) = tasks_of(connection, id)
    assert (task.token, task.lost_attempts) == (current.token, 1)
    assert metrics.retries(connection) == 1


def test_the_third_lost_lease_fails_the_job(connection):
    id = queued(connection)
    for attempt in 1, 2:
        tasks.take_back(connection, tasks.claim(connection, "one", RUN_OUT), LOST)
        (task,) = tasks_of(connection, id)
        assert (task.token, task.worker, task.lease_until, task.lost_attempts) == (None, None, None, attempt)

    tasks.take_back(connection, tasks.claim(connection, "one", RUN_OUT), LOST)

    assert (job(connection, id).status, job(connection, id).error) == ("failed", LOST)
    assert tasks_of(connection, id) == []
    assert metrics.retries(connection) == 2
    assert metrics.ended_jobs(connection) == [("fit", "failed", 1, 0)]


def test_a_worker_that_lost_its_lease_can_change_nothing(connection):
    id = queued(connection)
    late = tasks.claim(connection, "one", RUN_OUT)
    assert tasks.claim(connection, "two", 60) is None
    tasks.take_back(connection, late, LOST)
    current = tasks.claim(connection, "two", 60)

    tasks.hand_back(connection, late, LOST)
    assert not tasks.renew(connection, late, 60)
    assert not tasks.commit(connection, late, 5, {"result": b"late"}, status="succeeded")

    assert tasks.commit(connection, current, 2, {"result": b"good"}, status="succeeded")
    assert not tasks.commit(connection, current, 2, {"result": b"again"}, status="succeeded")
    assert resources.blob(connection, id, "result") == b"good"
    assert job(connection, id).seconds == 2


def test_a_deleted_job_takes_its_claims_with_it(connection):
    id = queued(connection)
    held = tasks.claim(connection, "one", RUN_OUT)
    connection.execute(delete(schema.resources))

    tasks.take_back(connection, held, LOST)
    assert not tasks.renew(connection, held, 60)
    assert not tasks.commit(connection, held, 1, {"result": b""}, status="succeeded")
    assert not tasks.end(connection, id, "cancelled")
    assert (metrics.retries(connection), metrics.ended_jobs(connection)) == (0, [])


def test_parts_add_up_and_the_last_queues_the_final_task(connection):
    id = queued(connection, parts=3)
    claims = [tasks.claim(connection, "one", 60) for _ in range(3)]
    other = queued(connection, parts=5)

    progress = []
    parts_left = []
    for held in reversed(claims):
        assert tasks.commit(connection, held, 1.5, {tasks.part_blob_name(held.part): b""})
        progress.append(job(connection, id).progress)
        parts_left.append([task.part for task in tasks_of(connection, id)])

    assert progress == [1 / 4, 2 / 4, 3 / 4]
    assert parts_left == [[0, 1], [0], [tasks.FINAL]]
    assert tasks_of(connection, id)[0].parts == 3
    assert blob_names(connection, id) == {"part/0/0", "part/1/0", "part/2/0"}
    assert job(connection, id).seconds == 4.5
    assert (job(connection, other).seconds, job(connection, other).progress) == (0, 0)


def test_a_lost_part_is_redone_alone(connection):
    id = queued(connection, parts=3)
    done = tasks.claim(connection, "one", 60)
    lost = tasks.claim(connection, "two", RUN_OUT)
    running = tasks.claim(connection, "three", 60)
    tasks.commit(connection, done, 0, {"part/0": b""})

    tasks.take_back(connection, lost, LOST)

    assert [(task.part, task.token) for task in tasks_of(connection, id)] == [(1, None), (2, running.token)]
    assert blob_names(connection, id) == {"part/0/0"}


def test_the_final_task_ends_the_job_with_its_result_and_drops_the_parts(connection):
    id = queued(connection, parts=1)
    tasks.commit(connection, tasks.claim(connection, "one", 60), 1, {"part/0": b""})
    final = tasks.claim(connection, "one", 60)

    assert tasks.commit(connection, final, 2, {"result": b""}, status="succeeded", result={"answer": 42})

    row = job(connection, id)
    assert (row.status, row.progress, row.seconds, row.result) == ("succeeded", 1, 3, {"answer": 42})
    assert row.engine_version == __version__
    assert blob_names(connection, id) == {"result/0"}
    assert tasks_of(connection, id) == []


def test_cancelling_ends_one_job_once_and_keeps_its_progress_and_inputs(connection):
    id = queued(connection, parts=3)
    tasks.commit(connection, tasks.claim(connection, "one", 60), 0, {"part/0": b"", "policies": b""})
    other = queued(connection)
    resources.put_blobs(connection, other, {"part/0": b""})

    assert tasks.end(connection, id, "cancelled") is True
    assert tasks.end(connection, id, "failed") is False

    assert (job(connection, id).status, job(connection, id).progress) == ("cancelled", 1 / 4)
    assert (tasks_of(connection, id), blob_names(connection, id)) == ([], {"policies/0"})
    assert metrics.ended_jobs(connection) == [("fit", "cancelled", 1, 0)]
    assert job(connection, other).status == "queued"
    assert (len(tasks_of(connection, other)), blob_names(connection, other)) == (1, {"part/0/0"})


def test_an_ending_is_tallied_with_the_time_from_start_to_end(connection):
    id = queued(connection, kind="backtest")
    tasks.mark_running(connection, id)
    backdate(connection, schema.resources.c.started_at, 100)

    before = clock(connection)
    tasks.end(connection, id, "succeeded")
    after = clock(connection)

    row = job(connection, id)
    assert before <= row.finished_at <= after
    assert metrics.ended_jobs(connection) == [("backtest", "succeeded", 1, row.finished_at - row.started_at)]


def test_an_ending_that_is_rolled_back_is_not_tallied(database):
    with database.writing() as connection:
        tasks.end(connection, queued(connection), "cancelled")
        connection.rollback()
    with database.reading() as connection:
        assert metrics.ended_jobs(connection) == []


def first_statement(connection, action):
    """As PostgreSQL would get it: SQLite leaves row locks out."""
    statements = []

    def record(_connection, statement, *_):
        statements.append(statement)

    event.listen(connection, "before_execute", record)
    action()
    event.remove(connection, "before_execute", record)
    compiled = statements[0].compile(dialect=postgresql.dialect())
    return str(compiled), compiled.params


def test_a_claim_locks_one_task_and_skips_those_that_others_are_claiming(connection):
    text, parameters = first_statement(connection, lambda: tasks.claim(connection, "one", 60))
    assert text.endswith("FOR UPDATE SKIP LOCKED")
    assert "LIMIT" in text
    assert list(parameters.values()) == [1]


@pytest.mark.parametrize(
    "change",
    [
        lambda connection, held: tasks.commit(connection, held, 0, {}),
        lambda connection, held: tasks.take_back(connection, held, LOST),
        lambda connection, held: tasks.hand_back(connection, held, LOST),
        lambda connection, held: tasks.end(connection, held.job_id, "cancelled"),
    ],
    ids=["commit", "take_back", "hand_back", "end"],
)
def test_whatever_ends_a_task_locks_its_job_first(connection, change):
    queued(connection, parts=2)
    held = tasks.claim(connection, "one", RUN_OUT)
    text, _ = first_statement(connection, lambda: change(connection, held))
    assert "FROM resources" in text
    assert text.endswith("FOR NO KEY UPDATE")


@pytest.mark.parametrize("size", [0, 9, 10, 25])
def test_a_blob_comes_back_whole_from_its_pieces(connection, monkeypatch, size):
    monkeypatch.setattr(resources, "_BLOB_PIECE", 10)
    id = queued(connection)
    resources.put_blobs(connection, id, {"result": bytes(range(size))})
    assert resources.blob(connection, id, "result") == bytes(range(size))
