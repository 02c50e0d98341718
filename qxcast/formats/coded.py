"""Columns in which few values recur, such as the ages of a long table, so that each is worked on once."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from qxcast.arrays import Bools, Ints

T = TypeVar("T", bound=Hashable, covariant=True)
U = TypeVar("U", bound=Hashable)
V = TypeVar("V", bound=Hashable)

Selection = Ints | Bools | slice
"""Some items of a column: their positions, a mask, or a slice."""

_SLOTS_PER_ITEM = 4
"""Up to this size a table of all possible keys is cheaper than sorting those that occur."""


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
        return np.asarray(self.array(lambda value: bool(test(value)), bool))

    def groups(self) -> Iterator[tuple[T, Ints]]:
        """Each value, with the positions of its items."""
        order = np.argsort(self.codes, kind="stable")
        ends = np.cumsum(np.bincount(self.codes))
        return zip(self.values, np.split(order, ends[:-1]), strict=False)  # Of no items there is one empty piece.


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
        codes.append(new_codes[column.codes])
        start += len(column.values)
    return Coded(all_values.values, np.concatenate(codes))


def paired(first: Coded[U], second: Coded[V]) -> Coded[tuple[U, V]]:
    """Each item of one column with that of the other."""
    firsts = first_alike(first, second)
    is_first = firsts == np.arange(len(firsts), dtype=np.int32)
    pairs = _numbered(zip(first.take(is_first), second.take(is_first), strict=True))
    codes = np.zeros(len(firsts), pairs.codes.dtype)
    codes[is_first] = pairs.codes
    return Coded(pairs.values, codes[firsts])


def first_alike(*columns: Coded[Any]) -> Ints:
    """(items,): the position of the first item that agrees with this one in all the columns. It may be its own."""
    count = len(columns[0])
    keys = np.zeros(count, np.int64)
    key_count = 1
    for column in columns:
        if len(column.values) == 1:
            continue
        keys *= len(column.values)
        keys += column.codes
        key_count *= len(column.values)
        if key_count > _SLOTS_PER_ITEM * count:
            used_keys, keys = np.unique(keys, return_inverse=True)
            key_count = len(used_keys)
    return _first_uses(keys, key_count)[keys]


def filled_down(column: Coded[U], is_given: Bools) -> Coded[U]:
    """Each item that is not given takes the last one that is; before any is, the column's first."""
    positions = np.where(is_given, np.arange(len(column)), 0)
    return column.take(np.maximum.accumulate(positions))


def _numbered(items: Iterable[U]) -> Coded[U]:
    code_of: dict[U, int] = {}
    codes = [code_of.setdefault(item, len(code_of)) for item in items]
    return Coded(list(code_of), np.array(codes, np.min_scalar_type(len(code_of))))


def _in_order_of_use(values: Sequence[U], codes: Ints) -> Coded[U]:
    """Of distinct values, some of which the codes may not use."""
    if len(values) == 1:
        return repeated(values[0], len(codes))
    first_uses = _first_uses(codes, len(values))
    used = np.flatnonzero(first_uses < len(codes))
    used = used[np.argsort(first_uses[used])]
    new_codes = np.zeros(len(values), np.min_scalar_type(len(used)))
    new_codes[used] = np.arange(len(used))
    return Coded([values[code] for code in used.tolist()], new_codes[codes])


def _first_uses(codes: Ints, code_count: int) -> Ints:
    """(code_count,): where each code first occurs; past the end if it never does."""
    first_uses = np.full(code_count, len(codes), np.int32)
    np.minimum.at(first_uses, codes, np.arange(len(codes), dtype=np.int32))
    return first_uses
