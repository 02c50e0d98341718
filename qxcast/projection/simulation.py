"""Simulated paths. Only the indices are kept; rates are evaluated when read, a block at a time."""

from collections.abc import Iterator, Mapping

import numpy as np

from qxcast import deadline
from qxcast.arrays import Floats, Ints
from qxcast.models.base import Model
from qxcast.models.likelihoods import Link, to_mx
from qxcast.models.parameters import Cells, Parameter
from qxcast.projection.closure import Closure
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
        """(*cells, paths): the model's own rates. Years before its first take that year's."""
        years = np.maximum(years, self.fitted_years[0])
        cells = Cells(self.parameters, ages, years, self.fitted_ages, self.fitted_years, paths)
        return to_mx(self.link, self.model.predict(cells))


class Simulation(Record):
    members: tuple[Trajectories, ...]
    scales: tuple[Floats, ...]
    """For each member, (fitted ages, years): from the model's own rates to the projection's."""
    owners: Ints
    """(paths,): the member that each path belongs to."""
    first_year: int
    closure: Closure

    @property
    def paths(self) -> int:
        return len(self.owners)

    def blocks(self, cells: int, paths: int | None = None) -> Iterator[slice]:
        """The paths, or the first few, in runs short enough to evaluate that many cells on."""
        total, step = paths or self.paths, max(BLOCK // cells, 1)
        return (slice(first, min(first + step, total)) for first in range(0, total, step))

    def mx(self, ages: Ints, years: Ints, paths: slice = slice(None)) -> Floats:
        """(cells, paths): closed rates, at cells given as two flat arrays."""
        deadline.check()
        fitted = self.members[0].fitted_ages
        above = ages > self.closure.last_kept(fitted)
        if not (self.closure.applies(fitted) and above.any()):
            return self._unclosed(ages, years, paths)
        mx = np.empty((len(ages), len(self.owners[paths])))
        if not above.all():
            mx[~above] = self._unclosed(ages[~above], years[~above], paths)
        window, (closed_years, place) = (self.closure.window(fitted), np.unique(years[above], return_inverse=True))
        parameters = self.closure.estimate(window, self._unclosed(window[:, None], closed_years, paths))
        mx[above] = self.closure.mx({name: value[place] for name, value in parameters.items()}, ages[above, None])
        return mx

    def _unclosed(self, ages: Ints, years: Ints, paths: slice) -> Floats:
        cells = ages - self.members[0].fitted_ages[0], years - self.first_year
        if len(self.members) == 1:
            return np.asarray(self.members[0].mx(ages, years, paths) * self.scales[0][cells][..., None])
        owners, before = self.owners[paths], self.owners[: paths.start or 0]
        blocks = []
        for number, (member, scale) in enumerate(zip(self.members, self.scales, strict=True)):
            first = np.count_nonzero(before == number)
            own = slice(first, first + np.count_nonzero(owners == number))
            blocks.append(member.mx(ages, years, own) * scale[cells][..., None])
        return np.concatenate(blocks, axis=-1).take(np.argsort(np.argsort(owners, kind="stable")), axis=-1)


def allocate(weights: list[float], paths: int) -> Ints:
    """(paths,): members in proportion to their weights, interleaved so that any first few are fair too."""
    turns = [(np.arange(np.ceil(weight * paths) + 1) + 0.5) / weight for weight in weights]
    members = np.repeat(np.arange(len(weights), dtype=np.int16), list(map(len, turns)))
    return members[np.argsort(np.concatenate(turns), kind="stable")[:paths]]
