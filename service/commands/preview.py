"""`qxcast preview`. Its flags are those by which `qxcast project` reads, and a test checks that none is lacking."""

from pathlib import Path
from typing import Annotated

import typer

from service.commands import reading as read


def preview(
    files: read.Files = [],  # noqa: B006 - typer makes a new list.
    save: Annotated[Path | None, typer.Option(dir_okay=False, help="Write the reading here, for --reading.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print all of it, with the values, as JSON.")] = False,
    deaths: read.Deaths = None,
    exposures: read.Exposures = None,
    population: read.Population = None,
    reading: read.Reading = None,
    exposure: read.Exposure = None,
    population_date: read.PopulationDate = None,
    measure: read.Measure = None,
    member: read.Member = None,
    sheet: read.Sheet = None,
    header_rows: read.HeaderRows = None,
    columns: read.Columns = None,
    filter: read.Filter = None,
    decimal: read.Decimal = None,
    open_age: read.OpenAge = None,
    absent_rows: read.AbsentRows = None,
) -> None:
    """Show how files of deaths and exposures are read, and what is still open. It exits with 1 if they are refused."""
    flags = {name: value for name, value in locals().items() if value is not None}

    import qxcast
    from service.offline import reading_in
    from service.offline_flags import files_by_role, in_flags, naming_flags, settings_of

    by_role = files_by_role(flags)
    if save is not None and save.exists() and any(save.samefile(file) for file in [*files, *by_role.values()]):
        raise qxcast.InputError("invalid_request", f"--save would overwrite {save.name}: name another file.")
    with naming_flags():
        result = qxcast.preview_dataset(*files, **by_role, reading=reading_in(reading), **settings_of(flags))

    print(result.model_dump_json() if as_json else result.report(in_flags))
    if not result.ready:
        raise typer.Exit(1)
    if save is not None:
        save.write_text(result.reading.model_dump_json(indent=2) + "\n", encoding="utf-8")
