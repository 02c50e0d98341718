"""One table's q over another's, in the cells that they share."""

from typing import Self

import numpy as np

from qxcast.actuarial.read import grid_cells
from qxcast.arrays import Floats, Ints
from qxcast.projection.projection import Projection
from qxcast.values import Json, Record


class Ratios(Record):
    ages: Ints
    years: Ints
    values: Floats
    """(ages, years). NaN where either q is 1 or has no select rate, or the divisor is 0."""

    @classmethod
    def of(cls, projection: Projection, other: Projection, ages: Ints, years: Ints, duration: int | None) -> Self:
        """At those of these ages and years that both tables have.

        A q of 1 closes a table and is no estimate, so a ratio to it would only show where the table ends.
        """
        ages = np.intersect1d(ages, np.intersect1d(projection.ages, other.ages))
        years = np.intersect1d(years, np.intersect1d(projection.years, other.years))
        qx = _qx(projection, ages, years, duration)
        other_qx = _qx(other, ages, years, duration)
        is_comparable = (qx < 1) & (other_qx < 1) & (other_qx > 0)
        return cls(ages, years, np.divide(qx, other_qx, out=np.full(qx.shape, np.nan), where=is_comparable))

    @property
    def is_empty(self) -> bool:
        return bool(np.isnan(self.values).all())

    def lowest(self) -> Json | None:
        return None if self.is_empty else self._cell(np.nanargmin(self.values))

    def highest(self) -> Json | None:
        return None if self.is_empty else self._cell(np.nanargmax(self.values))

    def _cell(self, position: np.intp) -> Json:
        row, column = np.unravel_index(position, self.values.shape)
        return {"age": int(self.ages[row]), "year": int(self.years[column]), "value": float(self.values[row, column])}

    def summary(self) -> Json:
        values = np.where(np.isnan(self.values), None, self.values.astype(object))  # type: ignore[call-overload]
        return {
            "ages": self.ages.tolist(),
            "years": self.years.tolist(),
            "values": values.tolist(),
            "lowest": self.lowest(),
            "highest": self.highest(),
        }


def _qx(projection: Projection, ages: Ints, years: Ints, duration: int | None) -> Floats:
    """(ages, years), by attained age. NaN where a select table has no rate at that duration."""
    cell_ages, cell_years = grid_cells(ages, years)
    cells = cell_ages - projection.ages[0], cell_years - projection.years[0]
    qx = projection.qx[cells][:, None]
    if projection.selection is not None and duration is not None:
        durations = np.full(len(cell_ages), duration)
        _, qx = projection.selection.known_rates(cell_ages, durations, projection.mx[cells][:, None], qx)
    return np.asarray(qx.reshape(len(years), len(ages)).T)
