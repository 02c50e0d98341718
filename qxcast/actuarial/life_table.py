"""The life table of one year or one cohort."""

from typing import Self

import numpy as np
from pydantic import model_validator

from qxcast.actuarial.rates import Qx, central_rates
from qxcast.actuarial.read import Read
from qxcast.actuarial.select_reads import follow_selected_life
from qxcast.actuarial.terms import Duration
from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.observed.life_table import RADIX
from qxcast.projection.projection import Projection
from qxcast.projection.selection import selection_notices
from qxcast.surface import span_of
from qxcast.survival import survival_curve, years_lived
from qxcast.table import Table
from qxcast.values import Json, Label


class LifeTable(Read):
    """The period table of a `year`, or the table of the `cohort` born in a year."""

    year: Label | None = None
    """The calendar year of a period table."""
    cohort: Label | None = None
    """The year of birth of a cohort table, in place of `year`."""
    age: Label | None = None
    """The age at which the table starts; unless given, the youngest that there are rates for."""
    duration: Duration | None = None
    """On a select table, the whole years since selection at `age`. It rises by 1 with each row."""

    @model_validator(mode="after")
    def _one_axis(self) -> Self:
        if (self.year is None) == (self.cohort is None):
            raise ValueError("give either year, for a period table, or cohort, for a generation's")
        if self.duration is not None and self.age is None:
            raise ValueError("a table with a duration follows one life: give age too, at which it has that duration")
        return self

    def cells(self, projection: Projection) -> int:
        return len(projection.ages)

    def conventions(self) -> Json:
        return {
            "radix": RADIX,
            "Lx": "lx qx / mx, under a constant force",
            "last_age": "nobody outlives it, so its Lx is at most lx",
            "ex": "complete",
        }

    def read(self, projection: Projection) -> Table:
        """l(x + 1) = l(x) (1 - q(x)), d = l q and L = l min(q / m, 1); T(x) is the sum of L from age x on."""
        projection.require_age(None)
        ages, years = self._rows(projection)
        mx, qx = central_rates(projection)(ages, years)
        mx, qx = follow_selected_life(projection, int(ages[0]), self.duration, mx[:, 0], qx[:, 0])
        survivors = RADIX * survival_curve(qx)[:-1]
        person_years = survivors * years_lived(mx, qx)
        columns = {
            "age": ages,
            "year": years,
            "mx": mx,
            "qx": qx,
            "lx": survivors,
            "dx": survivors * qx,
            "Lx": person_years,
            "Tx": np.cumsum(person_years[::-1])[::-1],
            "ex": _complete_expectancies(mx, qx),
        }
        if self.duration is not None:
            columns["duration"] = self.duration + np.arange(len(ages))
        return self.table(projection, columns, *selection_notices(projection.selection, self.duration is not None))

    def _rows(self, projection: Projection) -> tuple[Ints, Ints]:
        """The age and the year of each row."""
        ages = None
        if self.age is not None:
            first_age, last_age = span_of(projection.ages)
            if not first_age <= self.age <= last_age:
                detail = f"The age {self.age} lies outside the projection: choose one within {first_age}-{last_age}."
                raise InputError("ages_out_of_range", detail, field="age")
            ages = tuple(range(self.age, last_age + 1))
        if self.year is not None:
            return Qx(ages=ages, years=(self.year,)).rows(projection)
        assert self.cohort is not None
        return Qx(ages=ages, cohorts=(self.cohort,)).rows(projection)


def _complete_expectancies(mx: Floats, qx: Floats) -> Floats:
    """(ages,): e(x) = min(q(x) / m(x), 1) + (1 - q(x)) e(x + 1).

    This equals T / l, but ages that nobody reaches still have an expectancy.
    """
    expectancies = years_lived(mx, qx)
    for row in reversed(range(len(expectancies) - 1)):
        expectancies[row] += (1 - qx[row]) * expectancies[row + 1]
    return expectancies
