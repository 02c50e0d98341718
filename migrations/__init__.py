"""Alembic migrations. They alone make the schema, on SQLite and on PostgreSQL."""
