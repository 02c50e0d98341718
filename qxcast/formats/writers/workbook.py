"""One workbook for several projections, such as both sexes: their tables of q, checks, assumptions and provenance."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qxcast import deadline
from qxcast.actuarial.rates import Qx
from qxcast.errors import InputError
from qxcast.formats.notation.exports import ABOUT_HEADER, ABOUT_SHEET
from qxcast.formats.writers import workbook_notes as notes
from qxcast.formats.writers.file_names import file_name
from qxcast.formats.writers.sheets import Row, Workbook, workbook_in
from qxcast.formats.writers.tables import flatten, wide
from qxcast.projection.projection import Projection
from qxcast.projection.selection import SelectLayer
from qxcast.table import Table
from qxcast.values import Json
from qxcast.withdrawn import withdrawal_notices

_LONGEST_LABEL = 18
"""A sheet's name has at most 31 characters, and the label shares them with a word and a number."""

_RATE_FORMAT = "0.000000"
"""Only for show: the cells keep 16 digits."""

_ITEM_WIDTH = 46
_TABLE_WIDTH = 44


class WorkbookTable(NamedTuple):
    projection: Projection
    provenance: Json = {}  # noqa: RUF012 - never changed.
    """Where it came from, such as its `name`, `dataset_name` and `sha256`."""
    label: str = ""
    """Names its sheets, if the projection has no series."""


def write_workbook(
    tables: Sequence[WorkbookTable],
    ages: Sequence[int] | None = None,
    years: Sequence[int] | None = None,
    year: int | None = None,
    interest: float = 0.02,
) -> bytes:
    """The content of an xlsx file. Each table of q in it can be imported again, by the name of its sheet.

    Args:
        tables: In the order of their sheets.
        ages: Of the tables of q; unless given, all of each.
        years: Likewise.
        year: Of the key figures; unless given, the first that all the tables project.
        interest: Of the annuity among the key figures.
    """
    if not tables:
        raise InputError("invalid_request", "A workbook needs a projection: give at least one.", field="tables")
    projections = [table.projection for table in tables]
    labels = _labels(tables)
    rates = [_rates(table, ages, years) for table in tables]
    rate_sheets = [f"q {label}" for label in labels]
    widths = [_ITEM_WIDTH, *[_TABLE_WIDTH] * len(tables)]

    file = io.BytesIO()
    with workbook_in(file) as workbook:
        summary = notes.summary_rows(projections, rates, year, interest)
        workbook.add_notes("summary", ["Mortality tables", *labels], summary, widths)
        for projection, label, sheet, table in zip(projections, labels, rate_sheets, rates, strict=True):
            deadline.check()
            _add_rates(workbook, sheet, table)
            if projection.selection is not None:
                _add_selection(workbook, label, projection.selection)
        checks = notes.check_rows(projections, labels, rates)
        workbook.add_notes("checks", notes.CHECK_HEADER, checks, notes.CHECK_WIDTHS)
        workbook.add_notes("assumptions", ["Setting", *labels], notes.assumption_rows(projections), widths)
        workbook.add_notes(ABOUT_SHEET, [ABOUT_HEADER[0], *rate_sheets], _about_rows(rates), widths)
    return file.getvalue()


def workbook_name(tables: Sequence[WorkbookTable]) -> str:
    """Such as `netherlands-male-female-auto-tables.xlsx`."""
    return file_name([table.provenance | {"projection": table.projection.about} for table in tables], "tables", "xlsx")


def _labels(tables: Sequence[WorkbookTable]) -> list[str]:
    """Each one's series, in characters that a sheet's name may have; numbered, unless they all differ."""
    labels: list[str] = []
    for table in tables:
        about = table.projection.about
        series = about.get("series") or about.get("sex") or table.label
        labels.append(" ".join(re.findall(r"\w+", series))[:_LONGEST_LABEL].strip() or "table")
    if len({label.casefold() for label in labels}) == len(labels):
        return labels
    return [f"{label} {number}" for number, label in enumerate(labels, start=1)]


def _rates(table: WorkbookTable, ages: Sequence[int] | None, years: Sequence[int] | None) -> Table:
    rates = Qx.model_validate({"ages": ages, "years": years}).read(table.projection)
    warnings = (*withdrawal_notices(table.provenance), *rates.warnings)
    return replace(rates, about=table.provenance | rates.about, warnings=warnings)


def _add_rates(workbook: Workbook, name: str, rates: Table) -> None:
    across = wide(rates)
    rows = zip(*(across[column].tolist() for column in across.columns), strict=True)
    workbook.add_table(name, list(across.columns), rows, rates.about["first_projected_year"], _RATE_FORMAT)


def _add_selection(workbook: Workbook, label: str, selection: SelectLayer) -> None:
    """The factors that take the ultimate q at the attained age, in any year, to the select q."""
    ultimate = selection.ultimate_qx
    factors = np.divide(selection.select_qx, ultimate, out=np.full(ultimate.shape, np.nan), where=ultimate > 0)
    header = ["selected at", *(f"factor at duration {duration}" for duration in range(selection.period))]
    rows = [[selection.first_age + row, *values] for row, values in enumerate(factors.tolist())]
    workbook.add_table(f"select {label}", header, rows)
    if selection.deferment_factors is not None:
        before_payment = enumerate(selection.deferment_factors.tolist(), start=selection.first_age)
        workbook.add_table(f"deferred {label}", ["attained", "factor until payment"], before_payment)


def _about_rows(rates: Sequence[Table]) -> Iterator[Row]:
    """What an export of each table alone would say of itself, in a column for each."""
    abouts = [dict(flatten(table.about)) for table in rates]
    for item in dict.fromkeys(item for about in abouts for item in about):
        values = [about.get(item) for about in abouts]
        if any(value is not None for value in values):
            yield item, *values
