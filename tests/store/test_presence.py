import os
import socket

from sqlalchemy import select

from store import presence, schema
from tests.store.rows import backdate

DAY = 86_400


def seen(connection, name, seconds_ago):
    presence.report_alive(connection, name)
    backdate(connection, schema.workers.c.seen_at, seconds_ago, schema.workers.c.name == name)


def test_a_process_is_named_by_its_host_and_id():
    assert presence.process_name() == f"{socket.gethostname()}:{os.getpid()}"


def test_a_worker_is_alive_for_a_while_after_each_report(connection):
    seen(connection, "host:1", seconds_ago=1000)
    assert presence.workers_alive(connection, within=2000) == 1
    assert presence.workers_alive(connection, within=500) == 0
    presence.report_alive(connection, "host:1")
    assert presence.workers_alive(connection, within=500) == 1


def test_a_prefix_is_taken_literally(connection):
    for name in "a_b:1", "a_b:2", "axb:1", "a_bc:1":
        presence.report_alive(connection, name)
    assert presence.workers_alive(connection, within=500, prefix="a_b:") == 2


def test_a_worker_that_leaves_takes_along_those_unseen_for_a_day(connection):
    seen(connection, "leaving:1", seconds_ago=0)
    seen(connection, "quiet:1", seconds_ago=DAY - 600)
    seen(connection, "dead:1", seconds_ago=DAY + 1)
    presence.report_gone(connection, "leaving:1")
    assert connection.scalars(select(schema.workers.c.name)).all() == ["quiet:1"]
