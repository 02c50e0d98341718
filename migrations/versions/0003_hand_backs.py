"""A count of each task's hand-backs, and an index for finding the oldest task."""

from alembic import op
from sqlalchemy import Column, Integer

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("tasks", Column("hand_backs", Integer, nullable=False, server_default="0"))
    op.create_index("tasks_by_age", "tasks", ["queued_at", "part"])
