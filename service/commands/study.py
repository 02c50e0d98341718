"""The flags of `qxcast study`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer


class StudyWeight(StrEnum):
    lives = "lives"
    amounts = "amounts"


class StudyReference(StrEnum):
    projection = "projection"
    observed = "observed"


def _option(help: str, panel: str) -> Any:
    return typer.Option(help=help, rich_help_panel=panel)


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
        national_reading=national_reading,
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
