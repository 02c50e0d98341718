"""What takes up the disk, and giving back to the system what deleted results took."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import BigInteger, ColumnElement, Connection, Text, cast, exc, func, select

from store.database import Database, cause_of, is_sqlite
from store.errors import ConflictError
from store.schema import blobs, resources

_LARGE_TABLES = blobs, resources

_LOCK_PATIENCE_SECONDS = 30
"""Every request queues behind a lock that is waited for, so the wait must end."""


def _length_of(document: ColumnElement[object]) -> ColumnElement[int]:
    return func.coalesce(func.length(cast(document, Text)), 0)


_BLOB_BYTES = select(func.sum(func.length(blobs.c.content))).where(blobs.c.resource_id == resources.c.id)

RESOURCE_BYTES = (
    func.coalesce(_BLOB_BYTES.scalar_subquery(), 0) + _length_of(resources.c.request) + _length_of(resources.c.result)
)
"""For a query of `resources`: each one's files, arrays, request and result."""


class Usage(NamedTuple):
    kind: str
    resources: int
    size: int
    """In bytes."""


def by_kind(connection: Connection) -> Sequence[Usage]:
    """The largest first."""
    each = select(resources.c.kind, RESOURCE_BYTES.label("size")).subquery()
    total = cast(func.sum(each.c.size), BigInteger)
    query = select(each.c.kind, func.count(), total).group_by(each.c.kind).order_by(total.desc())
    return [Usage(*row) for row in connection.execute(query)]


def on_disk(connection: Connection) -> int:
    """In bytes. PostgreSQL's log of changes belongs to the whole server, and is not counted."""
    if not is_sqlite(connection):
        return int(connection.execute(select(func.pg_database_size(func.current_database()))).scalar_one())
    name = connection.engine.url.database
    files = Path(f"{name}"), Path(f"{name}-wal")
    return sum(file.stat().st_size for file in files if file.exists())


def reclaim(database: Database) -> None:
    """Rewrite the data without their gaps. It needs room for a copy, and keeps others waiting meanwhile."""
    with database.engine.connect() as connection:
        try:
            if is_sqlite(connection):
                _vacuum_sqlite(connection)
            else:
                _vacuum_postgres(connection)
        except exc.OperationalError as error:
            detail = f"The space was not given back ({cause_of(error)}). Nothing is lost: free some disk or wait for "
            raise ConflictError("not_reclaimed", f"{detail}any backup to end, and run `qxcast reclaim`.") from error


def _vacuum_sqlite(connection: Connection) -> None:
    connection.exec_driver_sql(f"PRAGMA busy_timeout = {1000 * _LOCK_PATIENCE_SECONDS}")
    connection.exec_driver_sql("VACUUM")
    # The new pages are in the log. Only a checkpoint shortens the file, and this kind empties the log too.
    is_blocked, _, _ = connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one()
    if is_blocked:
        detail = "Another program is in the middle of reading the database: run `qxcast reclaim` when it has ended."
        raise ConflictError("not_reclaimed", detail)


def _vacuum_postgres(connection: Connection) -> None:
    """A plain VACUUM only makes the space reusable. Neither kind can run inside a transaction."""
    for table in _LARGE_TABLES:
        _require_free_and_owned(connection, table.name)
        connection.execution_options(isolation_level="AUTOCOMMIT")
        connection.exec_driver_sql(f"VACUUM (FULL, ANALYZE) {table.name}")
        connection.commit()
        connection.execution_options(isolation_level=connection.default_isolation_level)


def _require_free_and_owned(connection: Connection, table: str) -> None:
    """VACUUM would wait for a backup for ever, and pass over another user's table with no more than a warning.

    It cannot be given a time limit of its own without a setting for the session, which a pooler may share.
    """
    owner = f"SELECT pg_has_role(relowner, 'USAGE') FROM pg_class WHERE oid = '{table}'::regclass"
    if not connection.exec_driver_sql(owner).scalar_one():
        detail = "Only the tables' owner can give space back: use the QXCAST_DATABASE_URL that `qxcast migrate` has."
        raise ConflictError("not_reclaimed", detail)
    connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{_LOCK_PATIENCE_SECONDS}s'")
    connection.exec_driver_sql(f"LOCK TABLE {table}")
    connection.commit()
