"""The tables. Times are seconds since 1970 by the database's clock, which all hosts share."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

metadata = MetaData()

# SQLite numbers rows by itself only in a column of type INTEGER, which has 64 bits there.
_ROW_NUMBER = BigInteger().with_variant(Integer, "sqlite")

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("role", Text, nullable=False),
    Column("digest", Text, nullable=False, unique=True),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
    Column("expires_at", Double),
)

# Datasets and jobs. A dataset is a resource that has succeeded from the start.
resources = Table(
    "resources",
    metadata,
    Column("number", _ROW_NUMBER, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("kind", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False),
    Column("seconds", Double, nullable=False),  # The working time of all its committed tasks.
    Column("engine_version", Text, nullable=False),
    Column("created_by", ForeignKey("api_keys.id")),
    Column("request_id", Text),
    Column("idempotency_key", Text, unique=True),
    Column("fingerprint", Text),
    Column("created_at", Double, nullable=False),
    Column("started_at", Double),
    Column("finished_at", Double),
    Column("provenance", JSON, nullable=False),
    Column("warnings", JSON, nullable=False),
    Column("error", JSON),
    Column("request", JSON, nullable=False),
    Column("result", JSON),
    Index("resources_by_kind", "kind", "number"),
    Index("resources_by_status", "status", "number"),
    sqlite_autoincrement=True,
)

# Results and inputs as bytes, each in numbered pieces.
blobs = Table(
    "blobs",
    metadata,
    Column("resource_id", ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("content", LargeBinary, nullable=False),
)

# What each resource was made from, which cannot be deleted before it.
dependencies = Table(
    "dependencies",
    metadata,
    Column("dependent_id", ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
    Column("required_id", ForeignKey("resources.id"), primary_key=True, index=True),
)

# Work that is still to do. A task is deleted when its result is committed.
tasks = Table(
    "tasks",
    metadata,
    Column("job_id", ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
    Column("part", Integer, primary_key=True),
    Column("parts", Integer, nullable=False),
    Column("queued_at", Double, nullable=False),
    Column("lost_attempts", Integer, nullable=False),
    Column("token", Text),  # Of the current claim. Null, like the next two, while the task waits.
    Column("worker", Text),
    Column("lease_until", Double),
    Column("hand_backs", Integer, nullable=False, server_default="0"),
    Index("tasks_in_turn", "part", "queued_at"),
    Index("tasks_by_age", "queued_at", "part"),
)

# When each worker last reported itself alive.
workers = Table(
    "workers",
    metadata,
    Column("name", Text, primary_key=True),
    Column("seen_at", Double, nullable=False),
)

# Running totals for the metrics, which must outlive the jobs they count.
tallies = Table(
    "tallies",
    metadata,
    Column("kind", Text, primary_key=True),
    Column("event", Text, primary_key=True),
    Column("occurrences", BigInteger, nullable=False),
    Column("seconds", Double, nullable=False),
)

# Published tables: each name with the number of its latest version, and then the versions.
table_names = Table(
    "table_names",
    metadata,
    Column("number", _ROW_NUMBER, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("latest", Integer, nullable=False),
)

table_versions = Table(
    "table_versions",
    metadata,
    Column("name", ForeignKey("table_names.name"), primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("projection_id", ForeignKey("resources.id"), nullable=False, index=True),
    Column("note", Text, nullable=False),
    Column("published_by", ForeignKey("api_keys.id")),
    Column("published_at", Double, nullable=False),
    Column("idempotency_key", Text, unique=True),
    Column("fingerprint", Text),
)

# Versions that a bare name skips. A withdrawal is for good.
withdrawals = Table(
    "withdrawals",
    metadata,
    Column("name", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    Column("reason", Text, nullable=False),
    Column("withdrawn_by", ForeignKey("api_keys.id")),
    Column("withdrawn_at", Double, nullable=False),
    ForeignKeyConstraint(["name", "version"], ["table_versions.name", "table_versions.version"]),
)

# Resources that must not be deleted. The foreign key has no cascade, so the database refuses too.
holds = Table(
    "holds",
    metadata,
    Column("resource_id", ForeignKey("resources.id"), primary_key=True),
    Column("reason", Text, nullable=False),
    Column("held_by", ForeignKey("api_keys.id")),
    Column("held_at", Double, nullable=False),
)

# Who did what. An entry outlives its subject, so there are no foreign keys. Triggers refuse to change or delete one.
audit = Table(
    "audit",
    metadata,
    Column("number", _ROW_NUMBER, primary_key=True),
    Column("at", Double, nullable=False),
    Column("action", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("source", Text, nullable=False),
    Column("key_id", Text),
    Column("actor", Text),  # The key's name, or the user and host of a command.
    Column("request_id", Text),
    Column("details", JSON, nullable=False),
    Index("audit_by_subject", "subject", "number"),
    Index("audit_by_key", "key_id", "number"),
    sqlite_autoincrement=True,
)
