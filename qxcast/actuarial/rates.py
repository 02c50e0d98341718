"""Reads of single cells: q, m, improvements, and whole scenarios."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from qxcast.actuarial.read import Read, ages_of, spread_columns, summarise, years_of
from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.projection.projection import Projection
from qxcast.projection.simulation import BLOCK
from qxcast.table import Table
from qxcast.values import Json, Probabilities, Selection

Rates = Callable[[Ints, Ints], tuple[Floats, Floats]]
"""From flat ages and years to m and q, each (cells, paths)."""


_LEAST_RUN = 16
"""Cells. In shorter runs, a year's closure would be estimated over and over."""


def central_rates(projection: Projection) -> Rates:
    def rates(ages: Ints, years: Ints) -> tuple[Floats, Floats]:
        cells = ages - projection.ages[0], years - projection.years[0], None
        return projection.mx[cells], projection.qx[cells]

    return rates


def path_rates(projection: Projection, paths: slice = slice(None)) -> Rates:
    return partial(projection.path_rates, paths=paths)


class _CellRead(Read):
    ages: Selection | None = None
    years: Selection | None = None
    cohorts: Selection | None = None
    """Years of birth, in place of `years`."""
    quantiles: Probabilities = ()

    years_before: ClassVar[int] = 0
    """How many earlier years a value rests on."""

    @model_validator(mode="after")
    def _one_axis(self) -> Self:
        if self.years and self.cohorts:
            raise ValueError("years and cohorts both choose the rows: give one of them")
        return self

    @abstractmethod
    def value(self, rates: Rates, ages: Ints, years: Ints) -> Floats:
        """(cells, paths)"""

    def cells(self, projection: Projection) -> int:
        return len(self.ages or projection.ages) * len(self.cohorts or self.years or projection.years)

    def rows(self, projection: Projection) -> tuple[Ints, Ints]:
        """The age and the year of each row."""
        ages, first = ages_of(projection, self.ages), int(projection.years[0]) + self.years_before
        if not self.cohorts:
            years = years_of(projection, self.years or range(first, int(projection.years[-1]) + 1))
            ages, years = np.tile(ages, len(years)), np.repeat(years, len(ages))
        else:
            ages, years = np.tile(ages, len(self.cohorts)), np.add.outer(self.cohorts, ages).ravel()
            if not self.ages:  # A cohort starts at the age it had in the table's first year.
                ages, years = ages[years >= first], years[years >= first]
        if not len(years) or years.min() < first:
            raise InputError(
                "years_out_of_range",
                f"These values start in {first}: choose later years or cohorts, or higher ages.",
                field="cohorts" if self.cohorts else "years",
            )
        projection.require_year(int(years.max()))
        return ages, years

    def read(self, projection: Projection) -> Table:
        ages, years = self.rows(projection)
        columns = {"age": ages, "year": years, "value": self.value(central_rates(projection), ages, years)[:, 0]}
        if self.quantiles:
            columns |= self.spread(projection, ages, years, self.quantiles)
        return self.table(projection, columns)

    def spread(self, projection: Projection, ages: Ints, years: Ints, quantiles: Sequence[float]) -> Json:
        step, rates = (max(BLOCK // projection.require_paths("quantiles").paths, _LEAST_RUN), path_rates(projection))
        runs = (slice(first, first + step) for first in range(0, len(ages), step))
        summaries = [summarise(self.value(rates, ages[run], years[run]), quantiles) for run in runs]
        return spread_columns(summaries, quantiles)


class Qx(_CellRead):
    """The probability that a life of exact age x on 1 January dies within the year."""

    def value(self, rates: Rates, ages: Ints, years: Ints) -> Floats:
        return rates(ages, years)[1]

    def conventions(self) -> Json:
        return {"measure": "qx", "definition": "q = 1 - exp(-m), and 1 at the maximum age"}


class Mx(_CellRead):
    """The central death rate, which is also the force of mortality: that is constant within a cell."""

    def value(self, rates: Rates, ages: Ints, years: Ints) -> Floats:
        return rates(ages, years)[0]

    def conventions(self) -> Json:
        return {"measure": "mx", "definition": "the force of mortality, constant within a cell"}


class Improvements(_CellRead):
    """The share by which q fell since the year before, at the same age."""

    years_before: ClassVar[int] = 1

    def value(self, rates: Rates, ages: Ints, years: Ints) -> Floats:
        now, before = rates(ages, years)[1], rates(ages, years - 1)[1]
        return 1 - np.divide(now, before, out=np.where(now > 0, np.nan, 1.0), where=before > 0)

    def conventions(self) -> Json:
        return {"measure": "improvements", "definition": "1 - q(x, t) / q(x, t - 1)"}


class Scenarios(Read):
    """q on each simulated path, for valuations made elsewhere."""

    ages: Selection | None = None
    years: Selection | None = None
    """Unless given, the projected years."""
    paths: Annotated[int, Field(ge=1)] | None = None
    """How many paths, from the first; unless given, all. They are numbered from 0."""

    has_row_for_each_path: ClassVar[bool] = True

    def _years(self, projection: Projection) -> Sequence[int]:
        return self.years or projection.years[-projection.horizon :].tolist()

    def cells(self, projection: Projection) -> int:
        return len(self.ages or projection.ages) * len(self._years(projection))

    def paths_used(self, projection: Projection) -> int:
        return min(self.paths or projection.paths, projection.paths)

    def conventions(self) -> Json:
        return {"measure": "qx"}

    def blocks(self, projection: Projection) -> Iterator[Table]:
        """The table in parts of bounded size, by path. Any refusal comes at once, before the first part."""
        simulation = projection.require_paths("paths")
        if (self.paths or 0) > simulation.paths:
            detail = f"The projection has {simulation.paths} paths: ask for no more than that."
            raise InputError("paths_out_of_range", detail, field="paths")
        ages, years = Qx(ages=self.ages, years=tuple(self._years(projection))).rows(projection)

        def block(paths: slice) -> Table:
            numbers, qx = np.arange(paths.start, paths.stop), path_rates(projection, paths)(ages, years)[1]
            keys = {"age": np.tile(ages, len(numbers)), "year": np.tile(years, len(numbers))}
            return self.table(projection, {"path": np.repeat(numbers, len(ages)), **keys, "value": qx.T.ravel()})

        return map(block, simulation.blocks(8 * len(ages), self.paths))

    def read(self, projection: Projection) -> Table:
        blocks = list(self.blocks(projection))
        columns = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0].columns}
        return self.table(projection, columns)
