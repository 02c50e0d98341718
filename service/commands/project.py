"""The flags of `qxcast project`. Each is named as its field in the API, and a test checks that none is lacking."""

from pathlib import Path
from typing import Annotated, Any

import typer

from service.commands import reading as read


def _option(panel: str, help: str, **more: Any) -> Any:
    return typer.Option(help=help, rich_help_panel=panel, show_default=False, **more)


def _fitting(help: str, **more: Any) -> Any:
    return _option("Fitting", help, **more)


def _projecting(help: str) -> Any:
    return _option("Projecting", help)


def project(
    files: read.Files = [],  # noqa: B006 - typer makes a new list.
    series: Annotated[
        str | None, typer.Option(help="Such as male; both, for both sexes; or several, with commas between.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The q table as .csv, .json, .xlsx, .parquet or .xml; or a report as .html.")
    ] = None,
    layout: Annotated[str, typer.Option(help="long, or wide for the years across.")] = "long",
    nested: Annotated[
        list[str] | None,
        typer.Option("--set", help="One part of a setting, such as closure.max_age=115 or model.rank=2. Repeatable."),
    ] = None,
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
    model: Annotated[str, _fitting('A name, or JSON such as {"name": "plat", "terms": 3}; auto.')] = "auto",
    ages: Annotated[str | None, _fitting("The ages to fit, such as 55-89.")] = None,
    years: Annotated[str | None, _fitting("The years to fit, such as 1961-2011.")] = None,
    exclude_years: Annotated[str | None, _fitting("Years that are not fitted, such as 2003,2020-2022.")] = None,
    shock_years: Annotated[str | None, _fitting("keep, exclude or discount years of war and pandemic.")] = None,
    pool: Annotated[
        list[Path] | None,
        _fitting("A file of a larger population, whose trend is shared. Repeatable.", exists=True, dir_okay=False),
    ] = None,
    pool_reading: Annotated[
        Path | None, _fitting("How to read the pool's files: see qxcast preview.", exists=True, dir_okay=False)
    ] = None,
    horizon: Annotated[int | None, _projecting("Years past the end of the data; 130.")] = None,
    paths: Annotated[int | None, _projecting("How many paths to simulate; 2000.")] = None,
    seed: Annotated[int | None, _projecting("Of the paths; 1.")] = None,
    jump_off: Annotated[str | None, _projecting("Start from fitted, observed or smoothed rates.")] = None,
    index_model: Annotated[str | None, _projecting("random_walk, arima or state_space; or JSON.")] = None,
    cohort_model: Annotated[str | None, _projecting("The same for a cohort index.")] = None,
    closure: Annotated[str | None, _projecting("kannisto, denuit_goderniaux, relational or none; or JSON.")] = None,
    long_term_rate: Annotated[
        str | None, _projecting("The improvement to converge to, such as 0.015; or JSON.")
    ] = None,
    excess_decay: Annotated[float | None, _projecting("The share of the last excess that remains each year.")] = None,
    excess_lasting_share: Annotated[float | None, _projecting("The share of that excess that never fades.")] = None,
    age_coherence: Annotated[str | None, _projecting('Makes ages converge: {}, or such as {"half_life": 20}.')] = None,
    select_factors: Annotated[str | None, _projecting('Makes a select table: {"factors": [0.7, 0.9]}.')] = None,
) -> None:
    """Fit and project with no server: print a summary, and write the q table."""
    flags = dict(locals())

    from service.offline_project import project_files

    project_files({name: value for name, value in flags.items() if value is not None})
