"""The `qxcast` command. Each subcommand imports what it needs, so that `--help` is instant."""

import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from service.commands import keys, storage
from service.commands.preview import preview
from service.commands.project import project
from service.commands.setup import current_database, load_settings
from service.commands.study import study

if TYPE_CHECKING:
    from workers.settings import Settings

_SWITCH_SECONDS = 0.001
"""A small read waits this long for an export, each time NumPy lets go of the GIL."""

_SHUTDOWN_SECONDS = 5
"""How long the requests that are under way may take to end."""

app = typer.Typer(
    help="Mortality projection as a service.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(keys.app, name="keys")
app.add_typer(storage.app)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"qxcast {version('qxcast')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Those that come before a subcommand."""


def main() -> None:
    try:
        app()
    except Exception as error:
        message = _message_for(error)
        if message is None:
            raise
        sys.exit(f"error: {message}")


def _message_for(error: Exception) -> str | None:
    """One line for an error that the user can mend. None for a fault in qxcast, whose traceback is wanted."""
    from pydantic import ValidationError

    from qxcast.errors import QxcastError, first_fault
    from qxcast.public.arguments import with_suggestions
    from store.database import UNREACHABLE, cause_of, is_wrong_url

    if isinstance(error, ValidationError):
        _, sentence = first_fault(with_suggestions(error, ()))
        return sentence
    if isinstance(error, UNREACHABLE) and is_wrong_url(error):
        return f"the database cannot be reached: {cause_of(error)}. Check QXCAST_DATABASE_URL."
    if isinstance(error, UNREACHABLE):
        return f"the database cannot be reached: {cause_of(error)}"
    if isinstance(error, QxcastError | OSError):
        return str(error)
    return None


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="Any address but loopback needs API keys.")] = "127.0.0.1",
    port: int = 8000,
    demo: Annotated[bool, typer.Option("--demo", help="Add a synthetic country and portfolio.")] = False,
) -> None:
    """Run the service. Embedded, it keeps its data in QXCAST_DATA_DIR and runs its own jobs."""
    from threadpoolctl import threadpool_limits

    from service.demo import seed

    settings = load_settings()
    if not settings.is_embedded:
        settings.url_of("broker")  # This refuses half of distributed mode's settings.
        if demo:
            sys.exit("error: --demo is for embedded mode: unset QXCAST_DATABASE_URL and QXCAST_BROKER_URL.")
    current_database(settings, may_be_away=True)
    threadpool_limits(1)
    sys.setswitchinterval(_SWITCH_SECONDS)
    study_id = seed(settings) if demo else None
    print(_greeting(host, port, demo, study_id), flush=True)
    _run_server(settings, host, port)


def _greeting(host: str, port: int, has_demo: bool, study_id: str | None) -> str:
    from service.demo import BASIS, TABLE

    if ":" in host:  # A URL has an IPv6 address in brackets.
        host = f"[{host}]"
    url = f"http://{host}:{port}"
    lines = [f"qxcast: the console is at {url}/ and the API's manual at {url}/docs"]
    if has_demo:
        lines.append("A synthetic sample is projected and published. Try:")
        lines.append(f"  curl '{url}/v1/projections/{TABLE}/life-expectancy?ages=65&quantiles=0.025,0.975'")
    if study_id is not None:
        lines.append(f"A synthetic portfolio is studied, and its basis published as {BASIS}. Open:")
        lines.append(f"  {url}/v1/studies/{study_id}/report")
    return "\n".join(lines)


def _run_server(settings: "Settings", host: str, port: int) -> None:
    import uvicorn

    from service.app import create_app
    from service.auth import is_loopback
    from workers.runner import calm_garbage_collector

    application = create_app(settings, on_loopback=is_loopback(host), is_stopping=lambda: server.should_exit)
    config = uvicorn.Config(
        application,
        host,
        port,
        log_config=None,
        access_log=False,
        proxy_headers=False,  # They are not trusted: `auth` must see a forwarded request as it came.
        timeout_keep_alive=settings.keep_alive_seconds,
        timeout_graceful_shutdown=_SHUTDOWN_SECONDS,
    )
    server: uvicorn.Server = uvicorn.Server(config)
    calm_garbage_collector()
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

    settings = load_settings()
    settings.url_of("broker")  # This refuses embedded mode.
    current_database(settings, may_be_away=True)
    run_worker(settings, concurrency or default_concurrency(settings))


@app.command()
def migrate() -> None:
    """Bring the database up to date. Embedded mode does so by itself."""
    from store import migrating

    migrating.migrate(load_settings().database())
    print("The database is up to date.")


app.command()(preview)
app.command()(project)
app.command()(study)

if __name__ == "__main__":
    main()
