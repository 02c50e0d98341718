"""A read of ultimate rates that takes their selection along, for a format that can hold it."""

from qxcast.projection.selection import SelectLayer
from qxcast.table import Table


class UltimateTable(Table):
    selection: SelectLayer | None = None
