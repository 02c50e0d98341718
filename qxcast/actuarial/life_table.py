"""The life table of one year or one cohort."""

from typing import Self

import numpy as np
from pydantic import model_validator

from qxcast.actuarial.contingencies import alive, years_lived
from qxcast.actuarial.rates import Qx, central_rates
from qxcast.actuarial.read import Read
from qxcast.observed.life_table import RADIX
from qxcast.projection.projection import Projection
from qxcast.table import Table
from qxcast.values import Json, Label


class LifeTable(Read):
    """The period table of a `year`, or the table of the `cohort` born in a year."""

    year: Label | None = None
    cohort: Label | None = None

    @model_validator(mode="after")
    def _one_axis(self) -> Self:
        if (self.year is None) == (self.cohort is None):
            raise ValueError("give either year, for a period table, or cohort, for a generation's")
        return self

    def cells(self, projection: Projection) -> int:
        return len(projection.ages)

    def conventions(self) -> Json:
        return {"radix": RADIX, "Lx": "lx qx / mx, under a constant force", "ex": "complete"}

    def read(self, projection: Projection) -> Table:
        projection.require_age(None)
        line = Qx(cohorts=(self.cohort or 0,)) if self.year is None else Qx(years=(self.year,))
        ages, years = line.rows(projection)
        mx, qx = (rates[:, 0] for rates in central_rates(projection)(ages, years))
        lx = RADIX * alive(qx)[:-1]
        # Backwards, so that ages nobody reaches still have an expectancy.
        ex = years_lived(mx, qx)
        for row in reversed(range(len(ex) - 1)):
            ex[row] += (1 - qx[row]) * ex[row + 1]
        lived = lx * years_lived(mx, qx)
        columns = {"age": ages, "year": years, "mx": mx, "qx": qx, "lx": lx, "dx": lx * qx, "Lx": lived}
        return self.table(projection, columns | {"Tx": np.cumsum(lived[::-1])[::-1], "ex": ex})
