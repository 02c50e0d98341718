"""Selection that the user gives as factors on a table's q."""

from typing import Annotated

import numpy as np
from pydantic import Field

from qxcast.arrays import Ints
from qxcast.projection.selection import SelectLayer
from qxcast.values import Options

Factor = Annotated[float, Field(gt=0, le=10)]


class SelectFactors(Options):
    factors: Annotated[tuple[Factor, ...], Field(min_length=1, max_length=100)]
    """On q, in the first year after selection, the second, and so on."""

    def layer(self, ages: Ints) -> SelectLayer:
        """Over a table with these ages."""
        factors = np.tile(self.factors, (len(ages), 1))
        return SelectLayer(first_age=int(ages[0]), select_qx=factors, ultimate_qx=np.ones_like(factors))
