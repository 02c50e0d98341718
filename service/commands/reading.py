"""The flags by which `qxcast preview` and `qxcast project` read files of deaths and exposures."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(help: str, **more: Any) -> Any:
    return typer.Option(help=help, rich_help_panel="Reading", show_default=False, **more)


def _file(help: str) -> Any:
    return _option(help, exists=True, dir_okay=False)


Files = Annotated[list[Path], typer.Argument(exists=True, dir_okay=False, help="Such as HMD's deaths and exposures.")]
Deaths = Annotated[Path | None, _file("A file of deaths that does not say so.")]
Exposures = Annotated[Path | None, _file("A file of exposures that does not say so.")]
Population = Annotated[Path | None, _file("A file of population counts, in place of exposures.")]
Reading = Annotated[Path | None, _file("A reading that qxcast preview saved: the files must be laid out alike.")]
Exposure = Annotated[str | None, _option("central (person-years), or initial (lives at the start).")]
PopulationDate = Annotated[str | None, _option("start, middle or end: when in the year it was counted.")]
Measure = Annotated[str | None, _option("mx or qx, for rates that do not say which.")]
Member = Annotated[str | None, _option("The file of an archive to read, or a JSON list of them.")]
Sheet = Annotated[str | None, _option("The one sheet of a workbook to read.")]
HeaderRows = Annotated[str | None, _option("The lines that the header is on, such as 4,5.")]
Columns = Annotated[str | None, _option('Other headers or positions, such as {"deaths": "D", "age": 2}.')]
Filter = Annotated[str | None, _option('The part to read, such as {"geo": "NL"}.')]
Decimal = Annotated[str | None, _option("The decimal mark, if the numbers do not show it.")]
OpenAge = Annotated[str | None, _option("The age from which the last group holds everybody, or none.")]
AbsentRows = Annotated[str | None, _option("zero or missing: the deaths of cells with no row.")]
