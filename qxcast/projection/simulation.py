"""Simulated paths. Only the indices are kept; rates are evaluated when read, a block at a time."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping

import numpy as np

from qxcast import deadline
from qxcast.arrays import Floats, Ints
from qxcast.models.base import Model
from qxcast.models.likelihoods import Link, to_mx
from qxcast.models.parameters import Cells, Parameter
from qxcast.projection.closure import Closure
from qxcast.projection.curve import Curve
from qxcast.values import Record

BLOCK = 1 << 18
"""Cells times paths evaluated at once: small enough to stay in the processor's cache."""


class Trajectories(Record):
    """One fit's parameters, with its time indices carried into the future on every path."""

    model: Model
    link: Link
    parameters: Mapping[str, Parameter]
    fitted_ages: Ints
    fitted_years: Ints

    def mx(self, ages: Ints, years: Ints, paths: slice | None) -> Floats:
        """(*cells, paths): the model's own rates. Years before its first take that year's.

        With `paths` None, there is one path, on which every index takes its expected value.
        """
        years = np.maximum(years, self.fitted_years[0])
        cells = Cells(self.parameters, ages, years, self.fitted_ages, self.fitted_years, paths)
        return to_mx(self.link, self.model.predict(cells))

    def expected_log_mx(self, years: Ints) -> Floats:
        """(fitted ages, years): the model's own log rates, with every index on its expected path."""
        return np.log(self.mx(self.fitted_ages[:, None], years, None)[..., 0])


class Paths(Record, ABC):
    """What every kind of simulation shares."""

    @property
    @abstractmethod
    def paths(self) -> int:
        """How many there are."""

    def blocks(self, cells: int, paths: int | None = None) -> Iterator[slice]:
        """The paths, or the first few, in runs short enough to evaluate that many cells on."""
        total = paths or self.paths
        run_length = max(BLOCK // cells, 1)
        return (slice(first, min(first + run_length, total)) for first in range(0, total, run_length))


class Simulation(Paths):
    """The paths of a projection. Each follows one member of the fit."""

    members: tuple[Trajectories, ...]
    scales: tuple[Floats, ...]
    """For each member, (fitted ages, years): from the model's own rates to the projection's."""
    owners: Ints
    """(paths,): the member that each path belongs to."""
    first_year: int
    closure: Closure
    closure_errors: Floats | None = None
    """(paths,): each path's draw of the closure's own error, if it has one."""

    @property
    def paths(self) -> int:
        return len(self.owners)

    def mx(self, ages: Ints, years: Ints, paths: slice = slice(None)) -> Floats:
        """(cells, paths): closed rates, at cells given as two flat arrays."""
        deadline.check()
        curve = self.closure.curve(self.members[0].fitted_ages)
        if curve is None:
            return self._model_mx(ages, years, paths)
        on_curve = ages > curve.last_model_age
        if not on_curve.any():
            return self._model_mx(ages, years, paths)

        mx = np.empty((len(ages), len(self.owners[paths])))
        on_model = ~on_curve
        if on_model.any():
            mx[on_model] = self._model_mx(ages[on_model], years[on_model], paths)
        mx[on_curve] = self._curve_mx(curve, ages[on_curve], years[on_curve], paths)
        return mx

    def _curve_mx(self, curve: Curve, ages: Ints, years: Ints, paths: slice) -> Floats:
        """(cells, paths): from the curve, which is estimated once for each distinct year on each path."""
        distinct_years, year_of_cell = np.unique(years, return_inverse=True)
        by_year = curve.estimate(self._model_mx(curve.window[:, None], distinct_years, paths))
        by_cell = {name: values[year_of_cell] for name, values in by_year.items()}
        mx = curve.mx(by_cell, ages[:, None])
        if self.closure_errors is None:
            return mx
        return mx * curve.error_factors(self.closure_errors[paths], ages[:, None])

    def _model_mx(self, ages: Ints, years: Ints, paths: slice) -> Floats:
        """(*cells, paths): at fitted ages, before any closure."""
        rows = ages - self.members[0].fitted_ages[0]
        columns = years - self.first_year
        if len(self.members) == 1:
            return np.asarray(self.members[0].mx(ages, years, paths) * self.scales[0][rows, columns][..., None])

        by_member: list[Floats] = []
        for number, (member, scale) in enumerate(zip(self.members, self.scales, strict=True)):
            member_paths = self._member_paths(number, paths)
            by_member.append(member.mx(ages, years, member_paths) * scale[rows, columns][..., None])
        # The columns are grouped by member. Undoing that sort puts the paths back in their order.
        grouping = np.argsort(self.owners[paths], kind="stable")
        return np.concatenate(by_member, axis=-1).take(np.argsort(grouping), axis=-1)

    def _member_paths(self, number: int, paths: slice) -> slice:
        """Those of `paths` that belong to a member, as it numbers them itself."""
        earlier_owners = self.owners[: paths.start or 0]
        first = np.count_nonzero(earlier_owners == number)
        count = np.count_nonzero(self.owners[paths] == number)
        return slice(first, first + count)


def allocate(weights: list[float], paths: int) -> Ints:
    """(paths,): members in proportion to their weights, interleaved so that any first few are fair too.

    This is Sainte-Laguë's method: a member's turn n = 0, 1, 2 and so on comes at the time (n + 1/2) / weight.
    """
    turn_times: list[Floats] = []
    turn_members: list[Ints] = []
    for number, weight in enumerate(weights):
        turns = np.arange(np.ceil(weight * paths) + 1)  # More than its share, however that is rounded.
        turn_times.append((turns + 0.5) / weight)
        turn_members.append(np.full(len(turns), number, np.int16))
    earliest_first = np.argsort(np.concatenate(turn_times), kind="stable")
    return np.concatenate(turn_members)[earliest_first[:paths]]
