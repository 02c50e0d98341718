"""Many cells, with no Python object for each. Their text is in Arrow, whose work does not hold the GIL."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.formats.coded import Coded, coded

Cell = str | float
"""Text, trimmed; or a number that the file itself stores as one."""

NO_CELL = -1
"""The code of a place past the end of its row, which reads as empty."""


@dataclass(frozen=True, eq=False)
class CellArray:
    """Each cell is a code for a slot, which holds a text or a number. Equal cells often share a slot, but need not."""

    texts: Any
    """(slots,): an Arrow array of strings, which are empty where the slot holds a number."""
    numbers: Floats
    """(slots,): NaN where the slot holds a text."""
    codes: Ints
    """(cells,)"""

    @classmethod
    def of(cls, cells: Coded[Cell]) -> "CellArray":
        import pyarrow as pa

        texts = [cell if isinstance(cell, str) else "" for cell in cells.values]
        numbers = [math.nan if isinstance(cell, str) else cell for cell in cells.values]
        return cls(pa.array(texts, pa.large_string()), np.array(numbers, float), cells.codes.astype(np.int32))

    @classmethod
    def of_fields(cls, fields: Any) -> "CellArray":
        """From an Arrow array of strings, which are trimmed here."""
        import pyarrow.compute as pc

        encoded = pc.dictionary_encode(fields)
        texts = pc.utf8_trim_whitespace(encoded.dictionary)
        return cls(texts, np.full(len(texts), np.nan), encoded.indices.to_numpy())

    @classmethod
    def concatenate(cls, arrays: Sequence["CellArray"]) -> "CellArray":
        builder = CellBuilder()
        for array in arrays:
            builder.append(array)
        return builder.cells()

    def __len__(self) -> int:
        return len(self.codes)

    def with_codes(self, codes: Ints) -> "CellArray":
        """Other cells from the same slots. It has only those slots that they use."""
        import pyarrow as pa

        slots, new_codes = _renumbered(codes)
        is_absent = slots == NO_CELL
        texts = self.texts.take(pa.array(slots, mask=is_absent)).fill_null("")
        numbers = np.full(len(slots), np.nan)
        numbers[~is_absent] = self.numbers[slots[~is_absent]]
        return CellArray(texts, numbers, new_codes)

    def slots(self, positions: Ints) -> list[Cell]:
        """What those slots hold."""
        cells: list[Cell] = self.texts.take(positions).to_numpy(zero_copy_only=False).tolist()
        numbers = self.numbers[positions]
        for index in np.flatnonzero(~np.isnan(numbers)).tolist():
            cells[index] = float(numbers[index])
        return cells

    def coded(self) -> Coded[Cell]:
        """As Python objects, one for each distinct cell. Each slot is worked on, so call `with_codes` first."""
        import pyarrow.compute as pc

        if not np.isnan(self.numbers).all():
            return coded(self.slots(np.arange(len(self.numbers))), self.codes)
        encoded = pc.dictionary_encode(self.texts)
        texts = encoded.dictionary.to_numpy(zero_copy_only=False).tolist()
        codes = encoded.indices.to_numpy().astype(np.min_scalar_type(len(texts)))
        return Coded(texts, codes).take(self.codes)

    def equals(self, cell: Cell) -> Bools:
        """(cells,)"""
        import pyarrow.compute as pc

        if not isinstance(cell, str):
            return np.asarray(self.numbers == cell)[self.codes]
        is_same_text = pc.equal(self.texts, cell).to_numpy(zero_copy_only=False)
        if not is_same_text.any():
            return np.zeros(len(self), bool)
        return np.asarray(is_same_text & np.isnan(self.numbers))[self.codes]

    def ends_with(self, endings: Iterable[str]) -> Bools:
        """(cells,): whether each is a text with one of these endings."""
        import pyarrow.compute as pc

        found = [pc.ends_with(self.texts, ending).to_numpy(zero_copy_only=False) for ending in endings]
        return np.asarray(np.any(found, axis=0))[self.codes]

    def slots_matching(self, pattern: str) -> Bools:
        """(slots,): whether the whole text matches. The pattern is RE2's, in which a digit is an ASCII one."""
        import pyarrow.compute as pc

        return np.asarray(pc.match_substring_regex(self.texts, f"^(?:{pattern})$").to_numpy(zero_copy_only=False))


def _renumbered(codes: Ints) -> tuple[Ints, Ints]:
    """As `np.unique` with its inverse, but with no sorting: the slots of neighbouring rows lie close together."""
    if len(codes) == 0:
        return codes, codes
    lowest = codes.min()
    offsets = codes - lowest
    is_used = np.zeros(offsets.max() + 1, bool)
    is_used[offsets] = True
    used = np.flatnonzero(is_used)
    new_codes = np.empty(len(is_used), np.int32)
    new_codes[used] = np.arange(len(used))
    return used + lowest, new_codes.take(offsets)


class CellBuilder:
    """Joins arrays as they come, in buffers that grow in place, so that a large file is never held twice."""

    def __init__(self) -> None:
        self._codes = bytearray()
        self._characters = bytearray()
        self._offsets = bytearray(np.zeros(1, np.int64))
        self._numbers: dict[int, Floats] = {}
        """Those of each array that has any, by its first slot."""
        self._slot_count = 0

    def append(self, array: CellArray) -> None:
        import pyarrow as pa

        texts = array.texts.cast(pa.large_string())
        if len(texts):
            _, offset_buffer, characters = texts.buffers()
            offsets = np.frombuffer(offset_buffer, np.int64)[texts.offset :][: len(texts) + 1]
            self._offsets += (offsets[1:] - offsets[0] + len(self._characters)).data
            self._characters += memoryview(characters)[offsets[0] : offsets[-1]]
        self._codes += (array.codes + self._slot_count).astype(np.int32, copy=False).data
        if not np.isnan(array.numbers).all():
            self._numbers[self._slot_count] = array.numbers
        self._slot_count += len(texts)

    def cells(self) -> CellArray:
        import pyarrow as pa

        buffers = [None, pa.py_buffer(self._offsets), pa.py_buffer(self._characters)]
        texts = pa.Array.from_buffers(pa.large_string(), self._slot_count, buffers)
        # Text alone needs no room for numbers.
        numbers = np.full(len(texts), np.nan) if self._numbers else np.broadcast_to(np.nan, len(texts))
        for first, values in self._numbers.items():
            numbers[first : first + len(values)] = values
        return CellArray(texts, numbers, np.frombuffer(self._codes, np.int32))
