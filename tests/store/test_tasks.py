"""Claims and leases, step by step, on both databases."""

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from store import migrating, resources, schema, tasks
from store.database import Database
from store.errors import ConflictError
from tests.servers import postgres


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def database(request, tmp_path_factory):
    if request.param == "sqlite":
        yield Database(f"sqlite:///{tmp_path_factory.mktemp('store') / 'test.db'}")
        return
    with postgres() as server:
        yield Database(server.new_database("test"))


@pytest.fixture
def connection(database):
    migrating.migrate(database)
    with database.writing() as connection:
        yield connection
        connection.rollback()


def queued(connection, parts=0):
    id = resources.new_id("fit")
    resources.create(connection, [], id=id, kind="fit", status="queued", request={}, provenance={})
    tasks.enqueue(connection, id, parts)
    return id


def test_the_migrations_make_the_schema(connection):
    assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_a_database_of_a_later_release_is_refused(tmp_path):
    migrating.migrate(database := Database(f"sqlite:///{tmp_path / 'test.db'}"))
    with database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = 'later'")
    with pytest.raises(ConflictError, match="upgrade"):
        migrating.migrate(database)


def test_a_worker_that_lost_its_lease_cannot_commit(connection):
    id = queued(connection)
    late = tasks.claim(connection, "one", lease=-1)
    assert tasks.claim(connection, "two", 60) is None and tasks.expired(connection) == [late]
    tasks.take_back(connection, late, {"code": "worker_lost"})
    current = tasks.claim(connection, "two", 60)
    assert not tasks.renew(connection, late, 60)
    assert not tasks.commit(connection, late, 0, {"result": b"late"}, status="succeeded")
    assert tasks.commit(connection, current, 0, {"result": b"good"}, status="succeeded")
    assert not tasks.commit(connection, current, 0, {"result": b"again"}, status="succeeded")
    assert resources.blob(connection, id, "result") == b"good"


def test_a_lost_part_is_redone_alone_and_a_short_job_goes_first(connection):
    long = queued(connection, parts=3)
    first, lost = tasks.claim(connection, "one", 60), tasks.claim(connection, "two", -1)
    short = queued(connection)
    tasks.commit(connection, first, 0, {"part/0": b""})
    tasks.take_back(connection, lost, {"code": "worker_lost"})
    order = []
    while held := tasks.claim(connection, "one", 60):
        order.append(held[:2])
        tasks.commit(connection, held, 0, {}, **({"status": "succeeded"} if held.part == tasks.FINAL else {}))
    assert order == [(short, tasks.FINAL), (long, 1), (long, 2), (long, tasks.FINAL)]


@pytest.mark.parametrize("size", [0, 9, 10, 25])
def test_a_blob_comes_back_whole_from_its_pieces(connection, monkeypatch, size):
    monkeypatch.setattr(resources, "_BLOB_PIECE", 10)
    resources.put_blobs(connection, id := queued(connection), {"result": bytes(range(size))})
    assert resources.blob(connection, id, "result") == bytes(range(size))
