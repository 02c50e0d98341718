import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from store import migrating, schema
from store.database import Database
from store.errors import ConflictError


def test_a_database_is_current_once_migrated_and_refused_if_of_a_later_release(tmp_path):
    database = Database(f"sqlite:///{tmp_path / 'test.db'}")
    assert not migrating.is_current(database)
    migrating.migrate(database)
    assert migrating.is_current(database)

    with database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = 'later'")
    with pytest.raises(ConflictError, match="upgrade"):
        migrating.migrate(database)


def test_the_migrations_make_the_schema(connection):
    assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
