"""Columns in which few values recur, such as the ages of a long table, so that each is worked on once."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from qxcast.arrays import Bools, Ints

T = TypeVar("T", bound=Hashable, covariant=True)
U = TypeVar("U", bound=Hashable)
V = TypeVar("V", bound=Hashable)

Selection = Ints | Bools | slice
"""Some items of a column: their positions, a mask, or a slice."""

_SLOTS_PER_ITEM = 4
"""Up to this size a table of all possible keys is cheaper than sorting those that occur."""

_HEAD_DIVISOR = 16
"""Most columns show all their values early, so this part of one is searched before the whole."""


@dataclass(frozen=True, eq=False)
class Coded(Generic[T]):
    """A column, as its values and a code for each item. Make one with `coded` or `repeated`."""

    values: Sequence[T]
    """Each that occurs, once, in the order in which they first do."""
    codes: Ints
    """(items,): positions in `values`. They are of the smallest type that holds them, so widen them for arithmetic."""

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, item: int) -> T:
        return self.values[int(self.codes[item])]

    def __iter__(self) -> Iterator[T]:
        return map(self.values.__getitem__, self.codes.tolist())

    def take(self, items: Selection) -> "Coded[T]":
        if selects_all(items):
            return self
        return _in_order_of_use(self.values, self.codes[items])

    def map(self, function: Callable[[T], U]) -> "Coded[U]":
        """The function is called once for each value, in their order."""
        results = _numbered(map(function, self.values))
        if len(results.values) == len(self.values):
            return Coded(results.values, self.codes)
        return Coded(results.values, results.codes[self.codes])

    def array(self, function: Callable[[T], Any], dtype: type) -> Any:
        """(items,): the function of each."""
        return np.fromiter(map(function, self.values), dtype, len(self.values))[self.codes]

    def where(self, test: Callable[[T], object]) -> Bools:
        """(items,): whether each passes the test."""
        passes = np.fromiter(map(bool, map(test, self.values)), bool, len(self.values))
        if passes.all() or not passes.any():
            return np.full(len(self), passes.any())
        return passes[self.codes]

    def groups(self) -> Iterator[tuple[T, Ints]]:
        """Each value, with the positions of its items."""
        order = np.argsort(self.codes, kind="stable")
        ends = np.cumsum(np.bincount(self.codes))
        return zip(self.values, np.split(order, ends[:-1]), strict=False)  # Of no items there is one empty piece.


def selects_all(items: Selection) -> bool:
    """Whether it is a mask that leaves nothing out."""
    return isinstance(items, np.ndarray) and items.dtype == bool and bool(items.all())


def coded(values: Iterable[U], codes: Ints | None = None) -> Coded[U]:
    """The column of these values; or, with `codes`, of the values at those positions."""
    column = _numbered(values)
    return column if codes is None else column.take(codes)


def repeated(value: U, count: int) -> Coded[U]:
    return Coded([value] if count else [], np.zeros(count, np.uint8))


def concatenate(columns: Sequence[Coded[U]]) -> Coded[U]:
    all_values = _numbered(value for column in columns for value in column.values)
    codes = []
    start = 0
    for column in columns:
        new_codes = all_values.codes[start : start + len(column.values)]
        codes.append(new_codes.take(column.codes))
        start += len(column.values)
    return Coded(all_values.values, np.concatenate(codes))


def paired(first: Coded[U], second: Coded[V]) -> Coded[tuple[U, V]]:
    """Each item of one column with that of the other."""
    keys = _keys_of(first, second)
    firsts = _first_uses(keys.codes, keys.limit)
    firsts = np.sort(firsts[firsts < len(first)])
    pairs = _numbered(zip(first.take(firsts), second.take(firsts), strict=True))
    code_of_key = np.zeros(keys.limit, pairs.codes.dtype)
    code_of_key[keys.codes[firsts]] = pairs.codes
    return Coded(pairs.values, code_of_key[keys.codes])


def first_alike(*columns: Coded[Any]) -> Ints:
    """(items,): the position of the first item that agrees with this one in all the columns. It may be its own."""
    keys = _keys_of(*columns)
    return _first_uses(keys.codes, keys.limit)[keys.codes]


def count_distinct(*columns: Coded[Any]) -> int:
    """How many different items the columns have together."""
    keys = _keys_of(*columns)
    is_used = np.zeros(keys.limit, bool)
    is_used[keys.codes] = True
    return int(np.count_nonzero(is_used))


def filled_down(column: Coded[U], is_given: Bools) -> Coded[U]:
    """Each item that is not given takes the last one that is; before any is, the column's first."""
    positions = np.where(is_given, np.arange(len(column)), 0)
    return column.take(np.maximum.accumulate(positions))


class _Keys(NamedTuple):
    codes: Ints
    """(items,): equal for items that agree in all of some columns."""
    limit: int
    """All are below it."""


def _keys_of(*columns: Coded[Any]) -> _Keys:
    count = len(columns[0])
    combinations = math.prod(len(column.values) for column in columns)
    keys: Ints = np.zeros(count, np.int32 if combinations < 2**31 else np.int64)
    limit = 1
    for column in columns:
        if len(column.values) == 1:
            continue
        keys *= len(column.values)
        keys += column.codes
        limit *= len(column.values)
        if limit > _SLOTS_PER_ITEM * count:
            used_keys, keys = np.unique(keys, return_inverse=True)
            limit = len(used_keys)
    return _Keys(keys, limit)


def _numbered(items: Iterable[U]) -> Coded[U]:
    code_of: dict[U, int] = {}
    codes = [code_of.setdefault(item, len(code_of)) for item in items]
    return Coded(list(code_of), np.array(codes, np.min_scalar_type(len(code_of))))


def _in_order_of_use(values: Sequence[U], codes: Ints) -> Coded[U]:
    """Of distinct values, some of which the codes may not use."""
    if len(values) == 1:
        return repeated(values[0], len(codes))
    first_uses = _first_uses(codes, len(values))
    is_used = first_uses < len(codes)
    if is_used.all() and (first_uses[:-1] < first_uses[1:]).all():
        return Coded(values, codes)
    used = np.flatnonzero(is_used)
    used = used[np.argsort(first_uses[used])]
    new_codes = np.zeros(len(values), np.min_scalar_type(len(used)))
    new_codes[used] = np.arange(len(used))
    return Coded([values[code] for code in used.tolist()], new_codes[codes])


def _first_uses(codes: Ints, code_count: int) -> Ints:
    """(code_count,): where each code first occurs; past the end if it never does."""
    first_uses = np.full(code_count, len(codes), np.int32)
    for end in (len(codes) // _HEAD_DIVISOR, len(codes)):
        np.minimum.at(first_uses, codes[:end], np.arange(end, dtype=np.int32))
        if first_uses.max(initial=0) < end:
            break
    return first_uses
