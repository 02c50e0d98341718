"""Reads of single cells: q, m, improvements, and whole scenarios."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from qxcast.actuarial.read import Read, ages_of, grid_cells, spread_columns, summarise, years_of
from qxcast.actuarial.select_reads import default_ages
from qxcast.actuarial.select_table import with_selection
from qxcast.actuarial.terms import Duration
from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.projection.projection import Projection
from qxcast.projection.selection import selection_notices
from qxcast.projection.simulation import BLOCK
from qxcast.table import Table
from qxcast.values import Json, Probabilities, Selection

Rates = Callable[[Ints, Ints], tuple[Floats, Floats]]
"""From flat ages and years to m and q, each (cells, paths)."""

_LEAST_RUN = 16
"""Cells. In shorter runs, a year's closure would be estimated over and over."""

_CELLS_PER_SCENARIO_ROW = 8
"""A scenario's row has four columns and is then written out, so it counts as several cells in sizing a block."""


def central_rates(projection: Projection) -> Rates:
    """The central table, as if it were a single path."""

    def rates(ages: Ints, years: Ints) -> tuple[Floats, Floats]:
        rows = ages - projection.ages[0]
        columns = years - projection.years[0]
        return projection.mx[rows, columns, None], projection.qx[rows, columns, None]

    return rates


def path_rates(projection: Projection, paths: slice = slice(None)) -> Rates:
    """The rates on these simulated paths; unless given, on all."""
    return partial(projection.path_rates, paths=paths)


def _at_duration(projection: Projection, duration: int | None, ultimate: Rates) -> Rates:
    """The rates q([x - d] + d) at each attained age x, for one duration d."""
    selection = projection.selection
    if selection is None or duration is None:
        return ultimate

    def rates(ages: Ints, years: Ints) -> tuple[Floats, Floats]:
        return selection.rates(ages, np.full(len(ages), duration), *ultimate(ages, years))

    return rates


class _CellRead(Read):
    ages: Selection | None = None
    """Such as `65` or `60-90`. Unless given, all."""
    years: Selection | None = None
    """Such as `2030` or `2025-2060`. Unless given, all, with the fitted ones."""
    cohorts: Selection | None = None
    """Years of birth, in place of `years`."""
    duration: Duration | None = None
    """On a select table, the whole years since selection in every row. Unless given, the rates are ultimate."""
    quantiles: Probabilities = ()
    """Levels such as 0.025 and 0.975. They add those quantiles over the paths, and the mean."""

    years_before: ClassVar[int] = 0
    """How many earlier years a value rests on."""

    @model_validator(mode="after")
    def _one_axis(self) -> Self:
        if self.years and self.cohorts:
            raise ValueError("years and cohorts both choose the rows: give one of them")
        return self

    @abstractmethod
    def value(self, rates: Rates, ages: Ints, years: Ints) -> Floats:
        """(cells, paths): the read's value at flat ages and years."""

    def cells(self, projection: Projection) -> int:
        n_ages = len(self.ages or projection.ages)
        n_years = len(self.cohorts or self.years or projection.years)
        return n_ages * n_years

    def rows(self, projection: Projection) -> tuple[Ints, Ints]:
        """The age and the year of each row."""
        chosen_ages = ages_of(projection, self.ages or default_ages(projection, self.duration))
        first_year = int(projection.years[0]) + self.years_before
        if self.cohorts:
            ages, cohorts = grid_cells(chosen_ages, np.array(self.cohorts))
            years: Ints = cohorts + ages
            if not self.ages:
                # A cohort starts at the age it had in the table's first year.
                in_table = years >= first_year
                ages = ages[in_table]
                years = years[in_table]
        else:
            every_year = range(first_year, int(projection.years[-1]) + 1)
            chosen_years = years_of(projection, self.years or every_year)
            ages, years = grid_cells(chosen_ages, chosen_years)

        if len(years) == 0 or years.min() < first_year:
            raise InputError(
                "years_out_of_range",
                f"These values start in {first_year}: choose later years or cohorts, or higher ages.",
                field="cohorts" if self.cohorts else "years",
            )
        projection.require_year(int(years.max()))
        return ages, years

    def read(self, projection: Projection) -> Table:
        ages, years = self.rows(projection)
        central = self.value(_at_duration(projection, self.duration, central_rates(projection)), ages, years)
        columns = {"age": ages, "year": years, "value": central[:, 0]}
        if self.quantiles:
            columns |= self.spread(projection, ages, years, self.quantiles)
        # With these, a table that is exported and imported again knows where its projection starts.
        start = {"jump_off_year": projection.jump_off_year, "first_projected_year": projection.first_projected_year}
        return self.table(projection, columns, *self._selection_notices(projection), **start)

    def _selection_notices(self, projection: Projection) -> list[Notice]:
        if self.cohorts and projection.selection is not None and self.duration is not None:
            detail = (
                f"Every row is at duration {self.duration}, so a cohort's rows are lives selected at different ages. "
                "For the rates that one life meets year by year, read life-table with cohort, age and duration."
            )
            return [Notice("same_duration", detail)]
        return selection_notices(projection.selection, self.duration is not None)

    def spread(self, projection: Projection, ages: Ints, years: Ints, quantiles: Sequence[float]) -> Json:
        """The columns `mean` and `quantile_...` at flat ages and years.

        A quantile needs every path at once, so memory is bounded by taking a run of cells at a time.
        """
        simulation = projection.require_paths("quantiles")
        run_length = max(BLOCK // simulation.paths, _LEAST_RUN)
        rates = _at_duration(projection, self.duration, path_rates(projection))
        summaries = []
        for start in range(0, len(ages), run_length):
            run = slice(start, start + run_length)
            summaries.append(summarise(self.value(rates, ages[run], years[run]), quantiles))
        return spread_columns(summaries, quantiles)


class Qx(_CellRead):
    """The probability that a life of exact age x on 1 January dies within the year."""

    def value(self, rates: Rates, ages: Ints, years: Ints) -> Floats:
        _, qx = rates(ages, years)
        return qx

    def read(self, projection: Projection) -> Table:
        return with_selection(super().read(projection), projection.selection, self.duration)

    def conventions(self) -> Json:
        return {"measure": "qx", "definition": "q = 1 - exp(-m), and 1 at the maximum age"}


class Mx(_CellRead):
    """The central death rate, which is also the force of mortality: that is constant within a cell."""

    def value(self, rates: Rates, ages: Ints, years: Ints) -> Floats:
        mx, _ = rates(ages, years)
        return mx

    def conventions(self) -> Json:
        return {"measure": "mx", "definition": "the force of mortality, constant within a cell"}


class Improvements(_CellRead):
    """The share by which q fell since the year before, at the same age."""

    years_before: ClassVar[int] = 1

    def value(self, rates: Rates, ages: Ints, years: Ints) -> Floats:
        """1 - q(x, t) / q(x, t - 1). A q that stays at 0 improves by 0; one that rises from 0 has no value."""
        _, qx = rates(ages, years)
        _, qx_before = rates(ages, years - 1)
        ratio_from_zero = np.where(qx > 0, np.nan, 1.0)
        return 1 - np.divide(qx, qx_before, out=ratio_from_zero, where=qx_before > 0)

    def conventions(self) -> Json:
        return {"measure": "improvements", "definition": "1 - q(x, t) / q(x, t - 1)"}


class Scenarios(Read):
    """q on each simulated path, for valuations made elsewhere."""

    ages: Selection | None = None
    """Such as `65` or `60-90`. Unless given, all."""
    years: Selection | None = None
    """Unless given, the projected years."""
    paths: Annotated[int, Field(ge=1)] | None = None
    """How many paths, from the first; unless given, all. They are numbered from 0."""
    duration: Duration | None = None
    """On a select table, the whole years since selection in every row. Unless given, the rates are ultimate."""

    has_row_for_each_path: ClassVar[bool] = True

    def _years(self, projection: Projection) -> Sequence[int]:
        return self.years or projection.years[-projection.horizon :].tolist()

    def cells(self, projection: Projection) -> int:
        return len(self.ages or projection.ages) * len(self._years(projection))

    def paths_used(self, projection: Projection) -> int:
        if self.paths is None:
            return projection.paths
        return min(self.paths, projection.paths)

    def conventions(self) -> Json:
        return {"measure": "qx"}

    def blocks(self, projection: Projection) -> Iterator[Table]:
        """The table in parts of bounded size, by path. Any refusal comes at once, before the first part."""
        simulation = projection.require_paths("paths")
        if self.paths is not None and self.paths > simulation.paths:
            detail = f"The projection has {simulation.paths} paths: ask for no more than that."
            raise InputError("paths_out_of_range", detail, field="paths")
        one_path = Qx(ages=self.ages, years=tuple(self._years(projection)), duration=self.duration)
        ages, years = one_path.rows(projection)
        _at_duration(projection, self.duration, central_rates(projection))(ages, years)  # Refuses a missing rate.
        path_blocks = simulation.blocks(_CELLS_PER_SCENARIO_ROW * len(ages), self.paths)
        return (self._block(projection, ages, years, paths) for paths in path_blocks)

    def _block(self, projection: Projection, ages: Ints, years: Ints, paths: slice) -> Table:
        """The rows of some consecutive paths, each of which has these flat ages and years."""
        path_numbers = np.arange(paths.start, paths.stop)
        _, qx = _at_duration(projection, self.duration, path_rates(projection, paths))(ages, years)
        columns = {
            "path": np.repeat(path_numbers, len(ages)),
            "age": np.tile(ages, len(path_numbers)),
            "year": np.tile(years, len(path_numbers)),
            "value": qx.T.ravel(),
        }
        return self.table(projection, columns, *selection_notices(projection.selection, self.duration is not None))

    def read(self, projection: Projection) -> Table:
        blocks = list(self.blocks(projection))
        columns = {}
        for name in blocks[0].columns:
            columns[name] = np.concatenate([block[name] for block in blocks])
        return self.table(projection, columns, *selection_notices(projection.selection, self.duration is not None))
