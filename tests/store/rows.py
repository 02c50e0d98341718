"""Jobs made straight in a database, and its rows read back, for the tests of the store and the workers."""

from sqlalchemy import insert, select, update

from store import resources, schema, tasks
from store.database import Database, now


def empty_sqlite(folder):
    """Where embedded mode looks for it. Made from the tables, which is quicker than the migrations."""
    database = Database(f"sqlite:///{folder / 'qxcast.db'}")
    with database.writing() as connection:
        schema.metadata.create_all(connection)
    return database


def queued(connection, parts=0, kind="fit", **columns):
    """The id of a new job."""
    id = resources.new_id(kind)
    defaults = {
        "status": "queued",
        "progress": 0,
        "seconds": 0,
        "engine_version": "older",
        "created_at": now(connection),
        "provenance": {},
        "warnings": [],
        "request": {},
    }
    connection.execute(insert(schema.resources).values(id=id, kind=kind, **defaults | columns))
    tasks.enqueue(connection, id, parts)
    return id


def job(connection, id):
    return connection.execute(select(schema.resources).where(schema.resources.c.id == id)).one()


def tasks_of(connection, id):
    query = select(schema.tasks).where(schema.tasks.c.job_id == id).order_by(schema.tasks.c.part)
    return connection.execute(query).all()


def blob_names(connection, id):
    """Each ends with the number of its piece."""
    return set(connection.scalars(select(schema.blobs.c.name).where(schema.blobs.c.resource_id == id)))


def clock(connection):
    return connection.scalar(select(now(connection)))


def backdate(connection, column, seconds, *where):
    """Move a time back, as if that many seconds had passed."""
    connection.execute(update(column.table).where(*where).values({column.name: column - seconds}))
