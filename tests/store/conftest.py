import pytest

from store import migrating
from store.database import Database
from tests.servers import postgres


@pytest.fixture(scope="session")
def postgres_server():
    with postgres() as server:
        yield server


@pytest.fixture(scope="session")
def sqlite_database(tmp_path_factory):
    database = Database(f"sqlite:///{tmp_path_factory.mktemp('store') / 'test.db'}")
    migrating.migrate(database)
    yield database
    database.engine.dispose()


@pytest.fixture(scope="session")
def postgresql_database(postgres_server):
    database = Database(postgres_server.new_database("store"))
    migrating.migrate(database)
    yield database
    database.engine.dispose()


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def database(request):
    """Migrated and empty. `-k "not postgres"` leaves out all that needs a server."""
    return request.getfixturevalue(f"{request.param}_database")


@pytest.fixture
def connection(database):
    """In a transaction that is undone afterwards."""
    with database.writing() as connection:
        yield connection
        connection.rollback()
