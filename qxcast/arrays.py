"""Names for the array types. Simulated paths and bootstrap replicates always lie on the last axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

TINY = 1e-300
"""Keeps a divisor, or the argument of a logarithm, above zero. It is too small to move any other number."""


def quantiles(values: Floats, levels: Sequence[float]) -> Floats:
    """(levels, rows), of (rows, paths). It is `numpy.quantile`, which selects several ranks far more slowly."""
    ordered, place = values.copy(), np.multiply(levels, values.shape[1] - 1)
    low, high = place.astype(int), np.ceil(place).astype(int)
    _put_in_place(ordered, sorted({*low.tolist(), *high.tolist()}))
    below, above = ordered[:, low], ordered[:, high]
    return np.asarray((below + (above - below) * (place % 1)).T)


def _put_in_place(values: Floats, ranks: list[int]) -> None:
    """Give each row's entries at these ranks the values that sorting would, in time linear in its length."""
    if ranks[:1] == [0]:  # The rank after one just placed: swap the least to the front.
        rows, least = np.arange(len(values)), values.argmin(axis=1)
        values[rows, 0], values[rows, least] = values[rows, least], values[rows, 0]
        _put_in_place(values[:, 1:], [rank - 1 for rank in ranks[1:]])
    elif ranks:
        middle = ranks[len(ranks) // 4 * 2]
        values.partition(middle, axis=1)
        _put_in_place(values[:, :middle], [rank for rank in ranks if rank < middle])
        _put_in_place(values[:, middle + 1 :], [rank - middle - 1 for rank in ranks if rank > middle])


# glibc hands freed memory back to the system, to be faulted in again, until it has once freed a large
# block. This one is never touched, and it nearly halves the time of work done in blocks of a few MiB.
np.empty(2**24, np.uint8)
