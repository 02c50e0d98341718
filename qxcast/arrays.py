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
    position = np.multiply(levels, values.shape[1] - 1)
    lower_ranks = position.astype(int)
    upper_ranks = np.ceil(position).astype(int)
    ordered = values.copy()
    _select_ranks(ordered, sorted({*lower_ranks.tolist(), *upper_ranks.tolist()}))
    below = ordered[:, lower_ranks]
    above = ordered[:, upper_ranks]
    return np.asarray((below + (above - below) * (position % 1)).T)


def _select_ranks(values: Floats, ranks: list[int]) -> None:
    """Give each row's entries at these ranks the values that sorting would, in time linear in its length."""
    if not ranks:
        return
    if ranks[0] == 0:
        _swap_least_to_front(values)
        _select_ranks(values[:, 1:], [rank - 1 for rank in ranks[1:]])
        return
    # Ranks come in neighbouring pairs. Splitting at the first of a pair leaves the second to the cheap swap.
    pairs = len(ranks) // 2
    middle = ranks[2 * (pairs // 2)]
    values.partition(middle, axis=1)
    _select_ranks(values[:, :middle], [rank for rank in ranks if rank < middle])
    _select_ranks(values[:, middle + 1 :], [rank - middle - 1 for rank in ranks if rank > middle])


def _swap_least_to_front(values: Floats) -> None:
    rows = np.arange(len(values))
    columns = values.argmin(axis=1)
    least = values[rows, columns]
    values[rows, columns] = values[:, 0]
    values[:, 0] = least


# glibc hands freed memory back to the system, to be faulted in again, until it has once freed a large
# block. This one is never touched, and it nearly halves the time of work done in blocks of a few MiB.
np.empty(2**24, np.uint8)
