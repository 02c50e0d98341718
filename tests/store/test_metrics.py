from sqlalchemy import select

from store import metrics, schema, tasks
from tests.store.rows import backdate, clock, queued, tasks_of


def test_endings_add_up_by_kind_and_status(connection):
    metrics.tally_ending(connection, "fit", "succeeded", 1.5)
    metrics.tally_ending(connection, "fit", "succeeded", 2.0)
    metrics.tally_ending(connection, "fit", "failed", 4.0)
    metrics.tally_ending(connection, "backtest", "succeeded", 8.0)
    assert sorted(metrics.ended_jobs(connection)) == [
        ("backtest", "succeeded", 1, 8.0),
        ("fit", "failed", 1, 4.0),
        ("fit", "succeeded", 2, 3.5),
    ]
    assert metrics.retries(connection) == 0


def test_retries_add_up_over_kinds_and_are_not_endings(connection):
    for kind in "fit", "fit", "backtest":
        metrics.tally_retry(connection, kind)
    assert metrics.retries(connection) == 3
    assert metrics.ended_jobs(connection) == []
    stored = connection.execute(select(schema.tallies)).all()
    assert sorted(stored) == [("backtest", "retried", 1, 0), ("fit", "retried", 2, 0)]


def test_the_queue_is_as_old_as_its_oldest_unclaimed_task(connection):
    assert metrics.queue_age(connection) == 0
    queued(connection)
    tasks.claim(connection, "one", 60)
    backdate(connection, schema.tasks.c.queued_at, 1000)
    oldest = queued(connection)
    backdate(connection, schema.tasks.c.queued_at, 1000)
    queued(connection)

    before = clock(connection)
    age = metrics.queue_age(connection)
    after = clock(connection)

    (task,) = tasks_of(connection, oldest)
    assert before - task.queued_at <= age <= after - task.queued_at
