"""A base table's trend by age, and the function of time that damps it.

With n the years since the base year,

    q(x, t) = q(x, base year) exp(-target(x) n - (start(x) - target(x)) G(n)).

So the trend begins at `start` and moves towards `target`, which is 0 unless given. Undamped, G(n) = n.
"""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from qxcast.arrays import Floats, Ints
from qxcast.values import Options

_Years = Annotated[int, Field(ge=0, le=1000)]


class LinearDamping(Options):
    """The start trend holds for `t1` years after the base year, and moves in equal steps to the target by `t2`."""

    method: Literal["linear"]
    t1: _Years
    t2: _Years

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.t2 <= self.t1:
            raise ValueError("t2 must be above t1: both count the years from base_year")
        return self

    def effective_years(self, elapsed: Ints) -> Floats:
        """G(n) = n up to t1; n - (n - t1)(n - t1 - 1) / (2 (t2 - t1)) up to t2; and (t1 + t2 + 1) / 2 after."""
        counted = np.minimum(elapsed, self.t2)
        in_transition = np.maximum(counted - self.t1, 0)
        return np.asarray(counted - in_transition * (in_transition - 1) / (2 * (self.t2 - self.t1)))


class ArctanDamping(Options):
    """The trend fades ever more slowly, and is halfway to the target `halved_after` years from the base year."""

    method: Literal["arctan"]
    halved_after: Annotated[float, Field(ge=1, le=1000)]

    def effective_years(self, elapsed: Ints) -> Floats:
        """G(n) = h arctan(n / h)"""
        return np.asarray(self.halved_after * np.arctan(elapsed / self.halved_after))


Damping = Annotated[LinearDamping | ArctanDamping, Field(discriminator="method")]


def trend_factors(start: Floats, target: Floats, damping: Damping | None, elapsed: Ints) -> Floats:
    """(ages, years): q over the base year's, from trends (ages,) that are forces, and the years since the base year."""
    effective_years = elapsed if damping is None else damping.effective_years(elapsed)
    return np.exp(-np.outer(target, elapsed) - np.outer(start - target, effective_years))
