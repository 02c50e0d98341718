"""From a table as it is printed to yearly q at single ages in calendar years, step by step."""

from typing import NamedTuple

from qxcast.formats.meaning.grids import Grid
from qxcast.formats.published import abridged, cohorts, measures, select
from qxcast.formats.published.printed import Conventions, PrintedTable, TableMeasure
from qxcast.projection.selection import SelectLayer


class YearlyRates(NamedTuple):
    qx: Grid
    """Of a select table, the ultimate rates. It may still have gaps, or values that are no chances."""
    selection: SelectLayer | None


def yearly_rates(table: PrintedTable, told: Conventions) -> YearlyRates:
    _require_applicable(table, told)
    measure = measures.measure_of(table, told.measure)
    is_by_birth = cohorts.is_by_birth(table, measure, told.by_year_of_birth)
    if table.selection is not None:
        if is_by_birth:
            raise table.error("cohort_table", "is a select table by year of birth: send one by calendar year.")
        table = select.in_standard_layout(table, measure, told.select_layout)

    qx = _chances_of_dying(table, measure).with_notices(*measures.conversion_notices(measure, table.file))
    if abridged.is_abridged(table):
        qx = abridged.at_single_ages(table, qx, measure, told.abridged_rates)
    qx = measures.without_blanks_after_the_end(qx)
    qx = qx.with_notices(*measures.padding_notices(qx))
    if is_by_birth:
        qx = cohorts.by_calendar_year(table, qx)
    if table.selection is None:
        return YearlyRates(qx, None)

    selection = select.select_qx(table, measure)
    qx = select.extended_over(qx, selection)
    return YearlyRates(qx.with_notices(*select.selection_notices(qx, selection)), select.layer_over(qx, selection))


def _require_applicable(table: PrintedTable, told: Conventions) -> None:
    if told.abridged_rates is not None and not abridged.is_abridged(table):
        raise table.error("option_not_applicable", "is not abridged: leave abridged_rates out.", "abridged_rates")
    if told.select_layout is not None and table.selection is None:
        raise table.error("option_not_applicable", "is no select table: leave select_layout out.", "select_layout")


def _chances_of_dying(table: PrintedTable, measure: TableMeasure) -> Grid:
    if measure == "mx":
        return measures.qx_of_central_rates(table)
    if measure == "qx":
        return table.grid
    survivors = measures.checked_survivors(table)
    if not abridged.is_abridged(table):
        measures.require_every_age(table, survivors)
    return measures.qx_of_survivors(survivors)
