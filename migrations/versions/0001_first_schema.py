"""The first schema."""

from alembic import op
from sqlalchemy import JSON, BigInteger, Column, Double, ForeignKey, Index, Integer, LargeBinary, Text

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "api_keys",
        Column("id", Text, primary_key=True),
        Column("name", Text, nullable=False),
        Column("role", Text, nullable=False),
        Column("digest", Text, nullable=False, unique=True),
        Column("created_at", Double, nullable=False),
        Column("revoked_at", Double),
    )
    op.create_table(
        "resources",
        Column("number", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        Column("id", Text, nullable=False, unique=True),
        Column("kind", Text, nullable=False),
        Column("status", Text, nullable=False),
        Column("progress", Double, nullable=False),
        Column("seconds", Double, nullable=False),
        Column("engine_version", Text, nullable=False),
        Column("created_by", Text, ForeignKey("api_keys.id")),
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
    op.create_table(
        "blobs",
        Column("resource_id", Text, ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
        Column("name", Text, primary_key=True),
        Column("content", LargeBinary, nullable=False),
    )
    op.create_table(
        "dependencies",
        Column("dependent_id", Text, ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
        Column("required_id", Text, ForeignKey("resources.id"), primary_key=True, index=True),
    )
    op.create_table(
        "tasks",
        Column("job_id", Text, ForeignKey("resources.id", ondelete="CASCADE"), primary_key=True),
        Column("part", Integer, primary_key=True),
        Column("parts", Integer, nullable=False),
        Column("queued_at", Double, nullable=False),
        Column("lost_attempts", Integer, nullable=False),
        Column("token", Text),
        Column("worker", Text),
        Column("lease_until", Double),
        Index("tasks_in_turn", "part", "queued_at"),
    )
    op.create_table(
        "workers",
        Column("name", Text, primary_key=True),
        Column("seen_at", Double, nullable=False),
    )
    op.create_table(
        "tallies",
        Column("kind", Text, primary_key=True),
        Column("event", Text, primary_key=True),
        Column("occurrences", BigInteger, nullable=False),
        Column("seconds", Double, nullable=False),
    )
    op.create_table(
        "table_names",
        Column("number", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        Column("name", Text, nullable=False, unique=True),
        Column("latest", Integer, nullable=False),
    )
    op.create_table(
        "table_versions",
        Column("name", Text, ForeignKey("table_names.name"), primary_key=True),
        Column("version", Integer, primary_key=True),
        Column("projection_id", Text, ForeignKey("resources.id"), nullable=False, index=True),
        Column("note", Text, nullable=False),
        Column("published_by", Text, ForeignKey("api_keys.id")),
        Column("published_at", Double, nullable=False),
        Column("idempotency_key", Text, unique=True),
        Column("fingerprint", Text),
    )
    if op.get_context().dialect.name == "postgresql":
        # Arrays of floats hardly compress, and trying takes longer than writing them.
        op.execute("ALTER TABLE blobs ALTER COLUMN content SET STORAGE EXTERNAL")
