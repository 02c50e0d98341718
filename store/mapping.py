"""Decoding a blob that is too large for memory: its arrays go to a temporary file, which is mapped.

They are ordinary arrays. The system reads only the pages that are touched, and takes them back when memory is short.
The file has no name, so it goes with the last of its arrays, or with its process.
"""

import io
import math
import mmap
import tempfile
from collections.abc import Iterator
from typing import IO, Any, Literal, NamedTuple

import numpy as np

from store import codec

_ALIGNMENT = 64
"""In a blob an array starts at any byte. NumPy adds unaligned numbers in another order, which moves last digits."""

_COPY_BYTES = 2**20


class _Pieces(io.RawIOBase):
    """A stream that holds one piece of a blob at a time."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = pieces
        self._unread = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._unread:
            self._unread = memoryview(next(self._pieces, b""))
        count = min(len(buffer), len(self._unread))
        buffer[:count] = self._unread[:count]
        self._unread = self._unread[count:]
        return count


class _ArrayInFile(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    offset: int
    order: Literal["C", "F"]


def decode(pieces: Iterator[bytes]) -> Any:
    """What `codec.decode` makes of the pieces joined."""
    stream = io.BufferedReader(_Pieces(pieces))
    document = codec.read_document(stream)
    places: list[_ArrayInFile] = []
    with tempfile.TemporaryFile(prefix="qxcast-") as file:
        while stream.peek(1):
            places.append(_copy_array(stream, file))
        file.write(b"\0")  # An empty file cannot be mapped.
        file.flush()
        # Copy on write, since some compiled code refuses an array that is read-only.
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    arrays = [np.ndarray(place.shape, place.dtype, memory, place.offset, order=place.order) for place in places]
    return codec.from_document(document, arrays)


def _copy_array(stream: IO[bytes], file: IO[bytes]) -> _ArrayInFile:
    """The stream's next array, without its `.npy` header."""
    is_first_version = np.lib.format.read_magic(stream) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    shape, is_fortran, dtype = read_header(stream)
    if dtype.hasobject:
        raise ValueError("A stored array cannot hold objects.")

    file.write(bytes(-file.tell() % _ALIGNMENT))
    offset = file.tell()
    size = math.prod(shape) * dtype.itemsize
    for start in range(0, size, _COPY_BYTES):
        file.write(stream.read(min(_COPY_BYTES, size - start)))
    if file.tell() != offset + size:
        raise ValueError("A stored array is cut short.")
    return _ArrayInFile(shape, dtype, offset, "F" if is_fortran else "C")
