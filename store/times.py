"""Times, which are stored as seconds since 1970 by the database's clock."""

from datetime import UTC, datetime

from sqlalchemy import Connection, select

from store.database import now


def clock(connection: Connection) -> float:
    return connection.execute(select(now(connection))).scalar_one()


def timestamp(seconds: float | None) -> str | None:
    """As RFC 3339, in UTC."""
    if seconds is None:
        return None
    text = datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")
