"""Names for the array types. Simulated paths and bootstrap replicates always lie on the last axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def quantiles(values: Floats, levels: Sequence[float]) -> Floats:
    """(levels, rows), of (rows, paths). It is `numpy.quantile`, but sorting is several times quicker."""
    ordered, place = np.sort(values, axis=1), np.multiply(levels, values.shape[1] - 1)
    below, above = ordered[:, place.astype(int)], ordered[:, np.ceil(place).astype(int)]
    return np.asarray((below + (above - below) * (place % 1)).T)


# glibc hands freed memory back to the system, to be faulted in again, until it has once freed a large
# block. This one is never touched, and it nearly halves the time of work done in blocks of a few MiB.
np.empty(2**24, np.uint8)
