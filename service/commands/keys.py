"""`qxcast keys`. A command that narrows access returns only when every server has noticed."""

import sys
import time
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from service.commands.moments import moment
from service.commands.setup import current_database, load_settings

if TYPE_CHECKING:
    from sqlalchemy import Connection, RowMapping

app = typer.Typer(help="API keys.", no_args_is_help=True)

_NEVER = "never"
_EXPIRY_HELP = f"A time from now such as 90d or 12h; a date such as 2027-06-30, at its start in UTC; or {_NEVER}."
_ROLE_HELP = "price reads published tables, and metrics only /metrics. read, write and publish each add to those."


class KeyRole(StrEnum):
    price = "price"
    metrics = "metrics"
    read = "read"
    write = "write"
    publish = "publish"


@app.command("create")
def create_key(
    role: Annotated[KeyRole, typer.Option(help=_ROLE_HELP)],
    name: Annotated[str, typer.Option(help="Who or what the key is for. The audit trail shows it.")] = "",
    expires: Annotated[str, typer.Option(help=_EXPIRY_HELP)] = _NEVER,
) -> None:
    """Make a key and print it. It cannot be shown again, and from now on the service needs keys."""
    from service.context import FRESH_SECONDS
    from store import keys
    from store.times import timestamp

    settings = load_settings()
    if settings.is_embedded:
        _print_data_dir(settings.data_dir)
    with current_database(settings).writing() as connection:
        was_open = settings.is_embedded and not keys.ever_made(connection)
        expires_at = _expiry(connection, expires)
        id, secret = keys.create(connection, role.value, name, expires_at)
    if was_open:
        time.sleep(FRESH_SECONDS)  # Until a running service has noticed that it needs keys.
    until = "" if expires_at is None else f" until {timestamp(expires_at)}"
    print(f"Made {id}, with the role {role}{until}. Its secret is shown this once:", file=sys.stderr)
    print(secret)


def _expiry(connection: "Connection", text: str) -> float | None:
    from store.times import clock

    if text == _NEVER:
        return None
    return moment(text, clock(connection), 1, "--expires")


def _print_data_dir(data_dir: Path) -> None:
    """From another folder, a key would lock a new database and leave the served one open."""
    note = ""
    if not data_dir.exists():
        note = ", which is new. If a service runs on another, set QXCAST_DATA_DIR"
    print(f"The key is for the data in {data_dir.resolve()}{note}.", file=sys.stderr)


@app.command("list")
def list_keys() -> None:
    """List the keys, without their secrets."""
    from store import keys
    from store.times import timestamp

    with current_database(load_settings()).reading() as connection:
        for key in keys.listing(connection):
            print(key["id"], key["role"], f"created {timestamp(key['created_at'])}", _state(key), key["name"], sep="\t")


def _state(key: "RowMapping") -> str:
    from store.times import timestamp

    if key["revoked_at"] is not None:
        return f"revoked {timestamp(key['revoked_at'])}"
    if key["has_expired"]:
        return f"expired {timestamp(key['expires_at'])}"
    if key["expires_at"] is not None:
        return f"active until {timestamp(key['expires_at'])}"
    return "active"


@app.command("update")
def update_key(id: str, expires: Annotated[str, typer.Option(help=_EXPIRY_HELP)]) -> None:
    """Set, move or remove the expiry of a key that is still active."""
    from service.context import FRESH_SECONDS
    from store import keys
    from store.times import timestamp

    with current_database(load_settings()).writing() as connection:
        expires_at = _expiry(connection, expires)
        keys.set_expiry(connection, id, expires_at)
    time.sleep(FRESH_SECONDS)
    print(f"{id} never expires." if expires_at is None else f"{id} expires at {timestamp(expires_at)}.")


@app.command("revoke")
def revoke_key(id: str) -> None:
    """Revoke a key by its id. When this returns, no server accepts it."""
    from service.context import FRESH_SECONDS
    from store import keys

    with current_database(load_settings()).writing() as connection:
        keys.revoke(connection, id)
    time.sleep(FRESH_SECONDS)
    print(f"Revoked {id}.")
