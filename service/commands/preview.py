"""`qxcast preview`. Its flags are those by which `qxcast project` reads, and a test checks that none is lacking."""

from pathlib import Path
from typing import Annotated, Any

import typer

_FILE_FLAGS = ("deaths", "exposures", "population")


def _reading(help: str, **more: Any) -> Any:
    return typer.Option(help=help, rich_help_panel="Reading", show_default=False, **more)


def _file(help: str) -> Any:
    return _reading(help, exists=True, dir_okay=False)


def reading_in(file: Path | None) -> str | None:
    """The JSON that `--save` wrote."""
    return None if file is None else file.read_text(encoding="utf-8-sig", errors="replace")


def preview(
    files: Annotated[
        list[Path], typer.Argument(exists=True, dir_okay=False, help="Such as HMD's deaths and exposures.")
    ] = [],  # noqa: B006 - typer makes a new list.
    save: Annotated[Path | None, typer.Option(dir_okay=False, help="Write the reading here, for --reading.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print all of it, with the values, as JSON.")] = False,
    deaths: Annotated[Path | None, _file("A file of deaths that does not say so.")] = None,
    exposures: Annotated[Path | None, _file("A file of exposures that does not say so.")] = None,
    population: Annotated[Path | None, _file("A file of population counts, in place of exposures.")] = None,
    reading: Annotated[Path | None, _file("A reading that --save wrote: the files must be laid out alike.")] = None,
    exposure: Annotated[str | None, _reading("central (person-years), or initial (lives at the start).")] = None,
    population_date: Annotated[str | None, _reading("start, middle or end: when in the year it was counted.")] = None,
    measure: Annotated[str | None, _reading("mx or qx, for rates that do not say which.")] = None,
    member: Annotated[str | None, _reading("The file of an archive to read, or a JSON list of them.")] = None,
    sheet: Annotated[str | None, _reading("The one sheet of a workbook to read.")] = None,
    header_rows: Annotated[str | None, _reading("The lines that the header is on, such as 4,5.")] = None,
    columns: Annotated[str | None, _reading('Other headers or positions, such as {"deaths": "D", "age": 2}.')] = None,
    filter: Annotated[str | None, _reading('The part to read, such as {"geo": "NL"}.')] = None,
    decimal: Annotated[str | None, _reading("The decimal mark, if the numbers do not show it.")] = None,
    open_age: Annotated[str | None, _reading("The age from which the last group holds everybody, or none.")] = None,
    absent_rows: Annotated[str | None, _reading("zero or missing: the deaths of cells with no row.")] = None,
) -> None:
    """Show how files of deaths and exposures are read, and what is still open. It exits with 1 if they are refused."""
    flags = {name: value for name, value in locals().items() if value is not None}

    import qxcast
    from service.offline_flags import in_flags, naming_flags, settings_of

    by_role = {role: flags[role] for role in _FILE_FLAGS if role in flags}
    if save is not None and save.exists() and any(save.samefile(file) for file in [*files, *by_role.values()]):
        raise qxcast.InputError("invalid_request", f"--save would overwrite {save.name}: name another file.")
    with naming_flags():
        result = qxcast.preview_dataset(*files, **by_role, reading=reading_in(reading), **settings_of(flags))

    print(result.model_dump_json() if as_json else result.report(in_flags))
    if not result.ready:
        raise typer.Exit(1)
    if save is not None:
        save.write_text(result.reading.model_dump_json(indent=2) + "\n", encoding="utf-8")
