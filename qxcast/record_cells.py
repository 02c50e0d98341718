"""What individual records add up to. No cell names a person."""

from collections.abc import Mapping

from qxcast.arrays import Floats, Ints
from qxcast.values import Record


class Factor(Record):
    """A way to tell cells apart beyond age and year, such as duration or product."""

    levels: tuple[str, ...]
    """In their natural order."""
    codes: Ints
    """(cells,): each cell's position in `levels`."""


class AmountSums(Record):
    """Each is (cells,). With b a life's amount, e its exposure in the cell and d 1 if it died there:"""

    deaths: Floats
    """Σ b d"""
    exposure: Floats
    """Σ b e"""
    squared_deaths: Floats
    """Σ b² d"""
    squared_exposure: Floats
    """Σ b² e"""


class RecordCells(Record):
    """One series' deaths and central exposure, split by all that a study can ask for. Each array is (cells,)."""

    ages: Ints
    years: Ints
    deaths: Floats
    exposure: Floats
    factors: Mapping[str, Factor]
    """`duration`, whose levels are the whole years since entry; `amount_band` if there are amounts; and the user's."""
    amounts: AmountSums | None = None
