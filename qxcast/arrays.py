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

_PATHS_PER_BUCKET = 4
"""On average. With more there is more to sort, and with fewer there are more buckets to count."""

_FEWEST_VALUES_TO_BUCKET = 4096
"""Fewer are sorted in the time that it takes to set the buckets up."""

_FEWEST_PATHS_PER_RANK = 50
"""With fewer, so many buckets hold a rank that it is quicker to sort the whole row."""


def quantiles(values: Floats, levels: Sequence[float]) -> Floats:
    """(levels, rows), of (rows, paths). It is `numpy.quantile`, several times as fast."""
    position = np.multiply(levels, values.shape[1] - 1)
    ranks = np.concatenate([np.floor(position), np.ceil(position)]).astype(int)
    below, above = np.hsplit(_values_at_ranks(values, ranks), 2)
    return np.asarray((below + (above - below) * (position % 1)).T)


def _values_at_ranks(values: Floats, ranks: Ints) -> Floats:
    """(rows, ranks): exactly what sorting each row would put at these ranks."""
    if values.size < _FEWEST_VALUES_TO_BUCKET or values.shape[1] < _FEWEST_PATHS_PER_RANK * len(ranks):
        return np.sort(values, axis=1)[:, ranks]
    lowest = values.min(axis=1)
    with np.errstate(invalid="ignore", over="ignore"):
        spread = (values.max(axis=1) - lowest).astype(float)
    has_spread = np.isfinite(spread) & (spread > TINY)
    if has_spread.all():
        return _select_by_buckets(values, ranks, lowest, spread)
    selected = np.empty((len(values), len(ranks)), values.dtype)
    selected[has_spread] = _values_at_ranks(values[has_spread], ranks)
    selected[~has_spread] = np.sort(values[~has_spread], axis=1)[:, ranks]
    return selected


def _select_by_buckets(values: Floats, ranks: Ints, lowest: Floats, spread: Floats) -> Floats:
    """(rows, ranks): count each row's values in buckets of equal width, and sort only the buckets that hold a rank.

    Of the ways in benchmarks/quantiles.py, this is the only one with no slow case, though another is often up to
    twice as quick. `sort`, and `partition` a rank at a time, rest on NumPy's vector code, and take up to six times as
    long without it. `partition` at all ranks takes two or three times as long, unless every row has the same order.
    Single precision helps only where sorting is quick already, and rounds the answer.
    """
    n_rows, n_paths = values.shape
    buckets_per_row = n_paths // _PATHS_PER_BUCKET + 1
    rows = np.arange(n_rows)[:, None]
    # Each step keeps the order of the values, rounding included, so a higher bucket never holds a lower value.
    places = np.subtract(values, lowest[:, None], dtype=float)
    places *= ((buckets_per_row - 1) / spread)[:, None]
    places += rows * buckets_per_row
    buckets = places.astype(np.intp).ravel()

    counts = np.bincount(buckets)
    ends = np.cumsum(counts)
    overall_ranks = rows * n_paths + ranks
    wanted = np.searchsorted(ends, overall_ranks, side="right")
    ranks_in_bucket = overall_ranks - (ends[wanted] - counts[wanted])

    is_wanted = np.zeros(len(counts), bool)
    is_wanted[wanted] = True
    members = np.flatnonzero(is_wanted.take(buckets))
    member_values = values.take(members)
    member_buckets = buckets[members]
    order = np.lexsort((member_values, member_buckets))
    starts = np.searchsorted(member_buckets[order], wanted)
    return np.asarray(member_values[order[starts + ranks_in_bucket]])


# glibc hands freed memory back to the system, to be faulted in again, until it has once freed a large
# block. This one is never touched, and it nearly halves the time of work done in blocks of a few MiB.
np.empty(2**24, np.uint8)
