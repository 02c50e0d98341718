"""Keys that expire, withdrawals, holds, and the audit trail."""

from collections.abc import Iterator
from typing import Any

from alembic import op
from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    Table,
    Text,
    text,
)

revision = "0002"
down_revision = "0001"

_REFUSAL = "The audit trail is append-only."

_SQLITE_GUARDS = [
    f"CREATE TRIGGER audit_no_update BEFORE UPDATE ON audit BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END",
    f"CREATE TRIGGER audit_no_delete BEFORE DELETE ON audit BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END",
    # INSERT OR REPLACE deletes a row without firing the trigger above.
    f"""CREATE TRIGGER audit_no_replace BEFORE INSERT ON audit
    WHEN EXISTS (SELECT 1 FROM audit WHERE number = NEW.number) BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END""",
]

_POSTGRES_GUARDS = [
    f"""CREATE OR REPLACE FUNCTION refuse_audit_change() RETURNS trigger LANGUAGE plpgsql AS
    $$ BEGIN RAISE EXCEPTION '{_REFUSAL}' USING ERRCODE = 'integrity_constraint_violation'; END $$""",
    """CREATE TRIGGER audit_append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_audit_change()""",
]

_ENTRIES_AT_ONCE = 1000
"""So that no one statement is long enough to look like a frozen database."""


def upgrade() -> None:
    op.add_column("api_keys", Column("expires_at", Double))
    op.create_table(
        "withdrawals",
        Column("name", Text, primary_key=True),
        Column("version", Integer, primary_key=True),
        Column("reason", Text, nullable=False),
        Column("withdrawn_by", Text, ForeignKey("api_keys.id")),
        Column("withdrawn_at", Double, nullable=False),
        ForeignKeyConstraint(["name", "version"], ["table_versions.name", "table_versions.version"]),
    )
    op.create_table(
        "holds",
        Column("resource_id", Text, ForeignKey("resources.id"), primary_key=True),
        Column("reason", Text, nullable=False),
        Column("held_by", Text, ForeignKey("api_keys.id")),
        Column("held_at", Double, nullable=False),
    )
    audit = op.create_table(
        "audit",
        Column("number", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
        Column("at", Double, nullable=False),
        Column("action", Text, nullable=False),
        Column("kind", Text, nullable=False),
        Column("subject", Text, nullable=False),
        Column("source", Text, nullable=False),
        Column("key_id", Text),
        Column("actor", Text),
        Column("request_id", Text),
        Column("details", JSON, nullable=False),
        Index("audit_by_subject", "subject", "number"),
        Index("audit_by_key", "key_id", "number"),
        sqlite_autoincrement=True,
    )
    _enter_the_past(audit)
    is_postgres = op.get_context().dialect.name == "postgresql"
    for statement in _POSTGRES_GUARDS if is_postgres else _SQLITE_GUARDS:
        op.execute(statement)


def _enter_the_past(audit: Table) -> None:
    """The trail starts with what the database can still tell. What was deleted has left no trace."""
    key_names = {key.id: key.name for key in op.get_bind().execute(text("SELECT id, name FROM api_keys"))}
    entries = sorted(_past_entries(), key=lambda entry: entry["at"])
    for entry in entries:
        entry["actor"] = key_names.get(entry["key_id"])
    for start in range(0, len(entries), _ENTRIES_AT_ONCE):
        op.bulk_insert(audit, entries[start : start + _ENTRIES_AT_ONCE])


def _past_entries() -> Iterator[dict[str, Any]]:
    connection = op.get_bind()
    for key in connection.execute(text("SELECT id, name, role, created_at, revoked_at FROM api_keys")):
        details = {"name": key.name, "role": key.role}
        yield _entry(key.created_at, "created", "key", key.id, details=details)
        if key.revoked_at is not None:
            yield _entry(key.revoked_at, "revoked", "key", key.id, details=details)

    query = "SELECT id, kind, created_at, created_by, request_id FROM resources ORDER BY number"
    for row in connection.execute(text(query)):
        yield _entry(row.created_at, "created", row.kind, row.id, key_id=row.created_by, request_id=row.request_id)

    for row in connection.execute(text("SELECT * FROM table_versions ORDER BY version")):
        reference = f"{row.name}@{row.version}"
        details = {"projection_id": row.projection_id, "note": row.note}
        yield _entry(row.published_at, "published", "table", reference, key_id=row.published_by, details=details)


def _entry(at: float, action: str, kind: str, subject: str, **known: Any) -> dict[str, Any]:
    unknown: dict[str, Any] = {"key_id": None, "request_id": None, "details": {}}
    return {"at": at, "action": action, "kind": kind, "subject": subject, "source": "migration"} | unknown | known
