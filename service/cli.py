"""The `qxcast` command. Each subcommand imports what it needs, so that `--help` is instant."""

import sys
import time
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from store.database import Database
    from workers.settings import Settings

app = typer.Typer(
    help="Mortality projection as a service.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
keys_app = typer.Typer(help="API keys.", no_args_is_help=True)
app.add_typer(keys_app, name="keys")


class KeyRole(StrEnum):
    read = "read"
    write = "write"
    publish = "publish"


def main() -> None:
    try:
        app()
    except Exception as error:
        from pydantic import ValidationError

        from qxcast.errors import QxcastError, first_fault
        from store.database import UNREACHABLE

        if isinstance(error, ValidationError):
            sys.exit(f"error: {first_fault(error)[1]}")
        if isinstance(error, UNREACHABLE):
            sys.exit(f"error: the database cannot be reached: {getattr(error, 'orig', error)}")
        if isinstance(error, QxcastError | OSError):
            sys.exit(f"error: {error}")
        raise


def _settings() -> "Settings":
    from workers import logs
    from workers.settings import Settings

    settings = Settings()
    logs.configure(settings.log_level)
    return settings


def _migrated(settings: "Settings", may_be_away: bool = False) -> "Database":
    """Embedded mode migrates by itself. A server may start while PostgreSQL is away, and heals later."""
    from store import migrating
    from store.database import UNREACHABLE

    database = settings.database()
    try:
        if settings.is_embedded:
            migrating.migrate(database)
        elif not migrating.is_current(database):
            sys.exit("error: the database is not up to date: run `qxcast migrate`.")
    except UNREACHABLE:
        if settings.is_embedded or not may_be_away:
            raise
    database.engine.dispose()
    return database


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="Any address but loopback needs API keys.")] = "127.0.0.1",
    port: int = 8000,
    demo: Annotated[bool, typer.Option("--demo", help="Add a synthetic sample, already projected.")] = False,
) -> None:
    """Run the service. Embedded, it keeps its data in QXCAST_DATA_DIR and runs its own jobs."""
    import uvicorn
    from threadpoolctl import threadpool_limits

    from service import demo as sample
    from service.app import create_app
    from service.auth import is_loopback

    settings = _settings()
    if not settings.is_embedded:
        settings.url_of("broker")
        if demo:
            sys.exit("error: --demo is for embedded mode: unset QXCAST_DATABASE_URL and QXCAST_BROKER_URL.")
    _migrated(settings, may_be_away=True)
    threadpool_limits(1)
    sys.setswitchinterval(0.001)  # A small read waits this long for an export, each time NumPy lets go of the GIL.
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    lines = [f"qxcast: the console is at {url}/ and the API's manual at {url}/docs"]
    if demo:
        sample.seed(settings)
        read = f"{url}/v1/projections/{sample.TABLE}/life-expectancy?ages=65&quantiles=0.025,0.975"
        lines += ["A synthetic sample is projected and published. Try:", f"  curl '{read}'"]
    print(*lines, sep="\n", flush=True)
    # Proxy headers are not trusted: the gate must see a forwarded request as it came.
    options = {"log_config": None, "access_log": False, "proxy_headers": False, "timeout_graceful_shutdown": 5}
    application = create_app(settings, is_loopback(host), lambda: server.should_exit)
    server: uvicorn.Server = uvicorn.Server(uvicorn.Config(application, host, port, **options))  # type: ignore[arg-type]
    with suppress(KeyboardInterrupt):
        server.run()
    if not server.started:
        sys.exit("error: the service did not start: see the log above.")


@app.command()
def worker(
    concurrency: Annotated[int | None, typer.Option(min=1, help="Processes; one for each core, up to 4.")] = None,
) -> None:
    """Run a Celery worker, for distributed mode."""
    from workers.broker import run_worker
    from workers.pool import default_concurrency

    settings = _settings()
    settings.url_of("broker")
    _migrated(settings, may_be_away=True)
    run_worker(settings, concurrency or default_concurrency(settings))


@app.command()
def migrate() -> None:
    """Bring the database up to date. Embedded mode does so by itself."""
    from store import migrating

    migrating.migrate(_settings().database())
    print("The database is up to date.")


@keys_app.command("create")
def create_key(
    role: Annotated[KeyRole, typer.Option(help="Each includes the one before.")],
    name: Annotated[str, typer.Option(help="Who or what the key is for.")] = "",
) -> None:
    """Make a key and print it. It cannot be shown again, and from now on the service needs keys."""
    from service.context import FRESH_SECONDS
    from store import keys

    settings = _settings()
    if settings.is_embedded:  # From another folder, this would lock a new database and leave the served one open.
        note = "" if settings.data_dir.exists() else ", which is new. If a service runs on another, set QXCAST_DATA_DIR"
        print(f"The key is for the data in {settings.data_dir.resolve()}{note}.", file=sys.stderr)
    with _migrated(settings).writing() as connection:
        was_open = settings.is_embedded and not keys.ever_made(connection)
        id, secret = keys.create(connection, role.value, name)
    time.sleep(FRESH_SECONDS * was_open)
    print(f"Made {id}, with the role {role}. Its secret is shown this once:", file=sys.stderr)
    print(secret)


@keys_app.command("list")
def list_keys() -> None:
    """List the keys, without their secrets."""
    from service.http import moment
    from store import keys

    with _migrated(_settings()).reading() as connection:
        for key in keys.listing(connection):
            state = f"revoked {moment(key['revoked_at'])}" if key["revoked_at"] else "active"
            print(key["id"], key["role"], f"created {moment(key['created_at'])}", state, key["name"], sep="\t")


@keys_app.command("revoke")
def revoke_key(id: str) -> None:
    """Revoke a key by its id. When this returns, no server accepts it."""
    from service.context import FRESH_SECONDS
    from store import keys

    with _migrated(_settings()).writing() as connection:
        keys.revoke(connection, id)
    time.sleep(FRESH_SECONDS)
    print(f"Revoked {id}.")


@app.command()
def project(
    files: Annotated[
        list[Path], typer.Argument(exists=True, dir_okay=False, help="Such as HMD's deaths and exposures.")
    ],
    series: Annotated[str | None, typer.Option(help="Such as male; needed if the files hold several.")] = None,
    model: Annotated[str, typer.Option(help='A name, or JSON such as {"name": "plat", "terms": 3}.')] = "auto",
    ages: Annotated[str | None, typer.Option(help="The ages to fit, such as 55-89.")] = None,
    years: Annotated[str | None, typer.Option(help="The years to fit, such as 1961-2011.")] = None,
    measure: Annotated[str | None, typer.Option(help="mx or qx, for rates that do not say which.")] = None,
    decimal: Annotated[str | None, typer.Option(help="The decimal mark, if the numbers do not show it.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="The q table as .csv, .json, .xlsx, .parquet or .xml; or a report as .html.")
    ] = None,
) -> None:
    """Fit and project with no server: print a summary, and write the q table."""
    from service.offline import project_files

    project_files(files, series, model, {"ages": ages, "years": years}, {"measure": measure, "decimal": decimal}, out)
