"""The projected time indices, with prediction bands."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri, owens_t

from qxcast.actuarial.read import Read
from qxcast.arrays import TINY, Floats, quantiles
from qxcast.errors import InputError
from qxcast.models.parameters import Parameter
from qxcast.projection.projection import Projection
from qxcast.table import Table
from qxcast.values import Json, Probability

_LEAST_PATHS = 20
"""With fewer, not even one path is expected outside a band of 95%."""

_HIGHEST_CORRELATION = 1 - 1e-12
"""Hunter's bound divides by sqrt(1 - correlation)."""

_BELOW_MARGINAL = 0.99
"""Hunter's multiple is at least the marginal one, and equals it for one year. The search starts at this share of it."""

_HIGHEST_MULTIPLE = 40
"""Where the search ends: this many standard deviations out, the normal tail is 0 in floating point."""


class Indices(Read):
    """Each time index over the fitted and the projected years; for a cohort index, `year` is that of birth."""

    level: Annotated[Probability, Field(ge=0.01)] = 0.95
    """The probability that the band holds."""
    band: Literal["marginal", "simultaneous", "hunter"] = "marginal"
    """`marginal` holds each year with that probability. The others hold the whole future at once:
    `simultaneous` from the paths, `hunter` by an upper bound that takes them to be normal."""

    def cells(self, projection: Projection) -> int:
        return len(projection.years)

    def paths_used(self, projection: Projection) -> int:
        return projection.paths

    def conventions(self) -> Json:
        return {"value": "the expected path", "mixtures": "each index is prefixed by its member's number"}

    def read(self, projection: Projection) -> Table:
        indices = _time_indices(projection)
        if not indices:
            detail = "This model has no time index: read the quantiles of qx for its uncertainty."
            raise InputError("no_indices", detail)
        bands = [self._band(index, projection.horizon) for index in indices.values()]
        lower, upper = np.hstack(bands)
        lengths = [len(index.index) for index in indices.values()]
        columns = {
            "index": np.repeat(list(indices), lengths),
            "year": np.concatenate([index.index for index in indices.values()]),
            "value": np.concatenate([index.values for index in indices.values()]),
            "lower": lower,
            "upper": upper,
        }
        return self.table(projection, columns)

    def _band(self, index: Parameter, horizon: int) -> Floats:
        """(2, labels): the lower and the upper limits. Up to the end of the data, every band is the marginal one."""
        deviations = index.deviations
        assert deviations is not None
        n_simulated, n_paths = deviations.shape
        if n_paths < _LEAST_PATHS:
            detail = f"Bands need {_LEAST_PATHS} paths for each member: project with more paths."
            raise InputError("too_few_paths", detail, field="band")

        tails = [(1 - self.level) / 2, (1 + self.level) / 2]
        offsets = np.zeros((2, len(index.values)))
        offsets[:, -n_simulated:] = quantiles(deviations, tails)
        if self.band != "marginal":
            offsets[:, -horizon:] = self._whole_path_offsets(deviations[-horizon:].astype(float))
        return index.shift(index.values, offsets)

    def _whole_path_offsets(self, deviations: Floats) -> Floats:
        """(2, years), from (years, paths): -c and c standard deviations, with one c that holds all years at once."""
        sd = np.sqrt((deviations**2).mean(axis=1))
        standardised = deviations / np.maximum(sd, TINY)[:, None]
        if self.band == "hunter":
            correlation = standardised @ standardised.T / standardised.shape[1]
            multiple = hunter_bound(correlation, self.level)
        else:
            furthest_of_each_path = np.abs(standardised).max(axis=0)
            multiple = float(np.quantile(furthest_of_each_path, self.level))
        return np.outer([-multiple, multiple], sd)


def _time_indices(projection: Projection) -> dict[str, Parameter]:
    """The period and cohort indices by name: `kt`, or in a mixture `0.kt`, `1.kt` and so on."""
    members = projection.require_paths("band").members
    indices = {}
    for number, member in enumerate(members):
        prefix = "" if len(members) == 1 else f"{number}."
        for name, parameter in member.parameters.items():
            if parameter.axis in ("year", "cohort"):
                indices[prefix + name] = parameter
    return indices


def hunter_bound(correlation: Floats, level: float) -> float:
    """The c for which Hunter's inequality gives P(all |Z| <= c) >= level, for standard normal Z.

    The bound is the sum of the single exceedances, less the joint ones along a maximum spanning tree. Equally, it
    is one variable's exceedance, plus for each edge of the tree what its second variable adds to its first.
    """
    from scipy.optimize import brentq

    rho = _spanning_correlations(correlation)
    ratio = np.sqrt((1 - rho) / (1 + rho))

    def excess_over_allowed(c: float) -> float:
        one_exceeds = 2 * ndtr(-c)
        # P(|X| > c or |Y| > c) = 4 T(c, ratio) + 4 T(c, 1 / ratio), with Owen's T.
        either_exceeds = 4 * (owens_t(c, ratio) + owens_t(c, 1 / ratio))
        added_by_edge = either_exceeds - one_exceeds
        bound = one_exceeds + added_by_edge.sum()
        return float(bound - (1 - level))

    marginal_multiple = ndtri((1 + level) / 2)
    return float(brentq(excess_over_allowed, marginal_multiple * _BELOW_MARGINAL, _HIGHEST_MULTIPLE))


def _spanning_correlations(correlation: Floats) -> Floats:
    """(n - 1,): the absolute correlations along the spanning tree in which they are largest."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    # SciPy finds the shortest tree, and takes a length of 0 for no edge: so lengths run from 2 down to 1.
    lengths = np.triu(2 - np.abs(correlation), 1)
    tree = minimum_spanning_tree(lengths)
    return np.asarray(np.clip(2 - tree.data, 0, _HIGHEST_CORRELATION))
