"""The report of a dataset: what it covers, what looks wrong in it, and its observed rates."""

import numpy as np

from qxcast.display import counted
from qxcast.observed.quality import quality
from qxcast.reports.pages import extract
from qxcast.reports.pages.page import Formula, Section, population_of, render_page
from qxcast.surface import Dataset, Surface
from qxcast.values import Json, spans

_MOST_SERIES_SHOWN = 4


def dataset_report(dataset: Dataset, provenance: Json) -> str:
    first = dataset.surfaces[0]  # They all have the same ages, years and kind of exposure.
    ages = spans(first.ages) + ("+" if first.open_top else "")
    contents = "Deaths and exposures" if first.has_counts else "Death rates"
    findings = [f"{each['series']}: {each['detail']}" for surface in dataset.surfaces for each in quality(surface)]
    checks = "No gaps, empty cells, outliers or shock years were found."
    if findings:
        checks = f"The checks of quality have {counted(len(findings), 'finding')}."
    facts = {
        "Series": ", ".join(dataset.series),
        "Ages": ages,
        "Years": spans(first.years),
        "Exposure": first.exposure_kind if first.has_counts else "none: rates alone",
    }
    shown = dataset.surfaces[:_MOST_SERIES_SHOWN]
    charts = [surface.plot(name) for surface in shown for name in ("rates-by-age", "rates")]
    return render_page(
        "Dataset",
        provenance,
        population=population_of({"dataset_name": dataset.name, **provenance}),
        headline=f"{contents} of {len(dataset.series)} series, at ages {ages} in {spans(first.years)}.",
        checks=checks,
        conclusion=Section("Key figures", rows=[_series_row(surface) for surface in dataset.surfaces]),
        warnings=dataset.warnings,
        sections=[
            Section("Quality", notes=findings),
            Section("Data", facts=facts),
            Section("Formula", paragraphs=_formula(first)),
            _extract_section(shown),
            Section("Observed rates", charts=charts),
        ],
    )


def _series_row(surface: Surface) -> Json:
    row: Json = {"series": surface.name}
    if surface.has_counts:
        deaths, exposure = surface.counts()
        row |= {"deaths": f"{np.nansum(deaths):,.0f}", "central exposure, years": f"{np.nansum(exposure):,.0f}"}
    has_rate = np.isfinite(surface.mx)
    return row | {"cells with a rate": f"{has_rate.sum():,}", "cells without": f"{(~has_rate).sum():,}"}


def _formula(surface: Surface) -> list[str]:
    if not surface.has_counts:
        return [Formula("q = 1 - exp(-m)"), "The force of mortality m is constant within a cell."]
    if surface.exposure_kind == "initial":
        return [Formula("q = deaths / initial exposure\nm = deaths / (initial exposure - deaths / 2)")]
    formula = Formula("m = deaths / central exposure\nq = 1 - exp(-m)")
    return [formula, "The force of mortality m is constant within a cell."]


def _extract_section(surfaces: tuple[Surface, ...]) -> Section:
    """An open age group has no q."""
    first = surfaces[0]
    years = sorted({int(first.years[0]), int(first.years[-1])})
    columns = {
        f"{surface.name}, {year}": extract.q_column(surface.ages, surface.years, surface.qx, year)
        for surface in surfaces
        for year in years
    }
    ages = first.ages[:-1] if first.open_top and len(first.ages) > 1 else first.ages
    return Section("Extract of observed q", rows=extract.extract_rows(extract.extract_ages(ages), columns))
