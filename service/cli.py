"""The `qxcast` command. Each subcommand imports what it needs, so that `--help` is instant."""

import sys
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.commands import keys, storage
from service.commands.preview import preview, reading_in
from service.commands.project import project
from service.commands.setup import current_database, load_settings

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


class StudyWeight(StrEnum):
    lives = "lives"
    amounts = "amounts"


class StudyReference(StrEnum):
    projection = "projection"
    observed = "observed"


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


def _option(help: str, panel: str) -> Any:
    return typer.Option(help=help, rich_help_panel=panel)


@app.command()
def study(
    records: Annotated[Path, typer.Argument(exists=True, dir_okay=False, help="The portfolio's individual records.")],
    national: Annotated[
        list[Path], typer.Argument(exists=True, dir_okay=False, help="Such as HMD's deaths and exposures.")
    ],
    study_start: Annotated[str | None, _option("The study's first day, such as 2015-01-01.", "Records")] = None,
    study_end: Annotated[str | None, _option("Its last day; needed if any record is in force.", "Records")] = None,
    date_format: Annotated[str | None, _option("Such as day_first, if the dates do not show it.", "Records")] = None,
    death_status: Annotated[str | None, _option("The words that mean a death, such as D,claim.", "Records")] = None,
    columns: Annotated[str | None, _option('Other headers, such as {"birth_date": "Born"}.', "Records")] = None,
    decimal: Annotated[str | None, _option("The decimal mark, if the numbers do not show it.", "Records")] = None,
    sheet: Annotated[str | None, _option("The sheet of a workbook to read.", "Records")] = None,
    member: Annotated[str | None, _option("The file of an archive to read.", "Records")] = None,
    header_rows: Annotated[str | None, _option("The line that the header is on.", "Records")] = None,
    filter: Annotated[str | None, _option('The records to read, such as {"scheme": "A"}.', "Records")] = None,
    national_reading: Annotated[Path | None, _option("How to read its files: see qxcast preview.", "Nation")] = None,
    model: Annotated[str, _option("The model that projects the nation: a name, or JSON.", "Nation")] = "auto",
    national_series: Annotated[str | None, _option("Unless given, the portfolio's.", "Nation")] = None,
    reference: Annotated[
        StudyReference, _option("Which national rates the deaths are compared with.", "Nation")
    ] = StudyReference.projection,
    series: Annotated[str | None, _option("Such as male; needed if the records hold both sexes.", "Study")] = None,
    ages: Annotated[str | None, _option("The ages to study, such as 60-99.", "Study")] = None,
    years: Annotated[str | None, _option("The years to study, such as 2015-2019.", "Study")] = None,
    weight: Annotated[StudyWeight, _option("Value money on amounts.", "Study")] = StudyWeight.lives,
    adjustment: Annotated[str, _option("smooth, factor, linear or brass; or JSON.", "Study")] = "smooth",
    factors: Annotated[str | None, _option("Rating factors, such as smoker,duration.", "Study")] = None,
    durations: Annotated[str | None, _option("Durations that share an effect, such as 0-4,5+.", "Study")] = None,
    shock_years: Annotated[str, _option("observed, exclude or keep: a pandemic's years.", "Study")] = "observed",
    levels: Annotated[str | None, _option("Of the table, such as smoker=no,duration=5+.", "Study")] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(help="The q table as .csv, .json, .xlsx, .parquet or .xml; or the report as .html. Repeatable."),
    ] = None,
) -> None:
    """Study a portfolio's records against a nation with no server: print a summary, and write its own q table."""
    from service.offline_study import StudyFlags, study_files

    flags = StudyFlags(
        reading={
            "study_start": study_start,
            "study_end": study_end,
            "date_format": date_format,
            "death_status": death_status,
            "decimal": decimal,
            "sheet": sheet,
            "member": member,
            "header_rows": header_rows,
            "filter": filter,
        },
        national_reading=reading_in(national_reading),
        columns=columns,
        model=model,
        national_series=national_series,
        is_on_observed_rates=reference == StudyReference.observed,
        series=series,
        spans={"ages": ages, "years": years},
        weight=weight.value,
        adjustment=adjustment,
        factors=factors,
        durations=durations,
        shock_years=shock_years,
        levels=levels,
    )
    study_files(records, national, flags, out or [])
