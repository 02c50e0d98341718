"""A read of ultimate rates that takes their selection along, for a format that can hold it."""

from dataclasses import field, replace

from qxcast.projection.selection import SelectLayer
from qxcast.table import Table


class UltimateTable(Table):
    selection: SelectLayer = field(kw_only=True)


def with_selection(table: Table, selection: SelectLayer | None, duration: int | None) -> Table:
    """A read of q at this duration. Its `about` has the select period, so that an import can tell what it lacks."""
    if selection is None:
        return table
    about = table.about | {"select_period": selection.period}
    if duration is not None:
        return replace(table, about=about)
    return UltimateTable(table.columns, about, table.warnings, selection=selection)
