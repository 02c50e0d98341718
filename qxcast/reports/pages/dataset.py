"""The report of a dataset: what it covers, its observed rates, and what looks wrong in it."""

from qxcast.observed.quality import quality
from qxcast.reports import charts
from qxcast.reports.pages.page import Section, render_page
from qxcast.surface import Dataset
from qxcast.values import Json, spans

_MOST_SERIES_CHARTED = 4


def dataset_report(dataset: Dataset, provenance: Json) -> str:
    sections = [_data_section(dataset), _quality_section(dataset)]
    return render_page("Dataset", provenance, dataset.warnings, sections)


def _data_section(dataset: Dataset) -> Section:
    first = dataset.surfaces[0]  # They all have the same ages, years and kind of exposure.
    ages = spans(first.ages)
    if first.open_top:
        ages += "+"
    facts = {
        "Series": ", ".join(dataset.series),
        "Ages": ages,
        "Years": spans(first.years),
        "Exposure": first.exposure_kind if first.has_counts else "none: rates alone",
    }
    rates = [charts.rates_by_age(surface) for surface in dataset.surfaces[:_MOST_SERIES_CHARTED]]
    return Section("Data", facts=facts, charts=rates)


def _quality_section(dataset: Dataset) -> Section:
    notes: list[str] = []
    for surface in dataset.surfaces:
        for finding in quality(surface):
            notes.append(f"{finding['series']}: {finding['detail']}")
    if not notes:
        notes.append("No gaps, empty cells, outliers or shock years were found.")
    return Section("Quality", notes=notes)
