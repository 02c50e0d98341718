"""The projected time indices, with prediction bands."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri, owens_t

from qxcast.actuarial.read import Read
from qxcast.arrays import Floats, quantiles
from qxcast.errors import InputError
from qxcast.models.parameters import Parameter
from qxcast.projection.projection import Projection
from qxcast.table import Table
from qxcast.values import Json, Probability

_LEAST_PATHS = 20


class Indices(Read):
    """Each time index over the fitted and the projected years; for a cohort index, `year` is that of birth."""

    level: Annotated[Probability, Field(ge=0.01)] = 0.95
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
        members = projection.require_paths("band").members
        rows = [
            (name if len(members) == 1 else f"{number}.{name}", index, self._band(index, projection.horizon))
            for number, member in enumerate(members)
            for name, index in member.parameters.items()
            if index.axis in ("year", "cohort")
        ]
        if not rows:
            detail = "This model has no time index: read the quantiles of qx for its uncertainty."
            raise InputError("no_indices", detail)
        lower, upper = np.hstack([band for *_, band in rows])
        columns = {
            "index": np.concatenate([[name] * len(index.index) for name, index, _ in rows]),
            "year": np.concatenate([index.index for _, index, _ in rows]),
            "value": np.concatenate([index.values for _, index, _ in rows]),
        }
        return self.table(projection, columns | {"lower": lower, "upper": upper})

    def _band(self, index: Parameter, horizon: int) -> Floats:
        """(2, labels). Up to the end of the data, every band is the marginal one."""
        assert index.deviations is not None
        if index.deviations.shape[1] < _LEAST_PATHS:
            detail = f"Bands need {_LEAST_PATHS} paths for each member: project with more paths."
            raise InputError("too_few_paths", detail, field="band")
        band, tails = np.zeros((2, len(index.values))), [(1 - self.level) / 2, (1 + self.level) / 2]
        band[:, -len(index.deviations) :] = quantiles(index.deviations, tails)
        if self.band != "marginal":
            future = index.deviations[-horizon:].astype(float)
            sd = np.sqrt((future**2).mean(axis=1))
            scaled = future / np.maximum(sd, 1e-300)[:, None]
            if self.band == "hunter":
                multiple = hunter_bound(scaled @ scaled.T / scaled.shape[1], self.level)
            else:
                multiple = float(np.quantile(np.abs(scaled).max(axis=0), self.level))
            band[:, -horizon:] = np.outer([-multiple, multiple], sd)
        return index.shifted(index.values, band)


def hunter_bound(correlation: Floats, level: float) -> float:
    """The c for which Hunter's inequality gives P(all |Z| <= c) >= level, for standard normal Z.

    The bound is the sum of the single exceedances, less the joint ones along a maximum spanning tree.
    """
    from scipy.optimize import brentq
    from scipy.sparse.csgraph import minimum_spanning_tree

    tree = minimum_spanning_tree(np.triu(2 - np.abs(correlation), 1))
    rho = np.clip(2 - tree.data, 0, 1 - 1e-12)
    ratio = np.sqrt((1 - rho) / (1 + rho))

    def excess(c: float) -> float:
        # P(|X| > c or |Y| > c) = 4 T(c, ratio) + 4 T(c, 1 / ratio), with Owen's T.
        single = 2 * ndtr(-c)
        added = 4 * (owens_t(c, ratio) + owens_t(c, 1 / ratio)) - single
        return float(single + added.sum() - (1 - level))

    return float(brentq(excess, ndtri((1 + level) / 2) * 0.99, 40))
