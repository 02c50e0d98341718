"""Finished results as objects. They never change, so the ones in use are kept at hand, within a budget."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import count
from typing import Any, Generic, NamedTuple, TypeVar
from weakref import WeakValueDictionary

from cachetools import LRUCache

from qxcast import Dataset, Projection
from qxcast.values import Json, Record
from store import codec, mapping, published, resources, withdrawals
from store.database import Database
from store.errors import NotFoundError

T = TypeVar("T", bound=Record)

RESULT_BLOB = "result"
PATHS_BLOB = "paths"

_SMALL_BLOBS_IN_CACHE = 16
"""A blob is large if the cache cannot hold this many of its size."""

_SIZES_KEPT = 4096

_BlobKey = tuple[str, str]
"""A resource's id, and the blob's name."""


@dataclass(frozen=True, kw_only=True)
class ResultKind(Generic[T]):
    """What the store needs to know to load a dataset, or the result of a job."""

    name: str
    """One lower-case word in the singular, with which the ids begin. It is stored, so it never changes."""
    result_class: type[T]
    can_be_published: bool = False
    """Whether a table's `name` or `name@3` may stand for an id."""


DATASET = ResultKind(name="dataset", result_class=Dataset)


class Located(NamedTuple):
    """All of a `Stored` but its value."""

    id: str
    reference: str
    provenance: Json


class Stored(NamedTuple, Generic[T]):
    id: str
    reference: str
    """The id, or `name@3` if it was asked for by name."""
    value: T
    provenance: Json
    """The ids and hashes of all that it was made from, and its own."""


class _DecodedBlob(NamedTuple):
    value: Any
    size: int
    """In bytes as stored, which is close to its size in memory, since most of it is arrays."""


def result_blobs(result: Record) -> dict[str, bytes]:
    """A result's blobs. A projection's paths go apart, since most reads do without them."""
    if isinstance(result, Projection) and result.simulation:
        without_paths = replace(result, simulation=None)
        return {RESULT_BLOB: codec.encode(without_paths), PATHS_BLOB: codec.encode(result.simulation)}
    return {RESULT_BLOB: codec.encode(result)}


def _cache_of(capacity: int) -> LRUCache[_BlobKey, _DecodedBlob]:
    return LRUCache(capacity, getsizeof=lambda blob: blob.size)


class ResultStore:
    """Large paths are kept in mapped files, and all else in memory. Readers of one blob share one copy of it."""

    def __init__(
        self, database: Database, capacity: int, file_capacity: int = 0, before_large: Callable[[], None] = lambda: None
    ) -> None:
        """The capacities are in bytes. `before_large` is called before each use of a large blob, and may raise."""
        self.database = database
        self._before_large = before_large
        self._largest_small_blob = capacity // _SMALL_BLOBS_IN_CACHE
        self._size = lru_cache(_SIZES_KEPT)(self._look_up_size)

        self._lock = threading.Lock()
        self._in_memory = _cache_of(capacity)
        self._in_files = _cache_of(file_capacity)
        self._paths_in_use: WeakValueDictionary[_BlobKey, Any] = WeakValueDictionary()
        self._loading: WeakValueDictionary[_BlobKey, threading.Lock] = WeakValueDictionary()

    def load(self, kind: ResultKind[T], reference: str, field: str | None = None) -> Stored[T]:
        """The result of a job that has succeeded. `field` is where the request named it."""
        id, reference, provenance = self.locate(kind, reference, field)
        return Stored(id=id, reference=reference, value=self.blob(id, RESULT_BLOB), provenance=provenance)

    def locate(self, kind: ResultKind[T], reference: str, field: str | None = None) -> Located:
        """Likewise, but nothing is loaded yet."""
        id = reference
        with self.database.reading() as connection:
            if kind.can_be_published:
                id, reference = published.resolve(connection, reference, field)
            row = resources.succeeded(connection, id, kind.name, field)

            provenance: Json = {}
            if reference != id:
                provenance["table"] = reference
            provenance[f"{kind.name}_id"] = id
            provenance.update(row["provenance"])
            provenance["engine_version"] = row["engine_version"]
            provenance = withdrawals.noted(connection, provenance)
        return Located(id, reference, provenance)

    def with_paths(self, stored: Stored[Projection]) -> Projection:
        if not stored.value.paths:
            return stored.value
        return replace(stored.value, simulation=self.blob(stored.id, PATHS_BLOB))

    def blob(self, id: str, name: str, keep: bool = True) -> Any:
        """A blob, decoded. Without `keep` it does not enter the cache, which suits one that is needed once."""
        size = self._size(id, name)
        is_large = size > self._largest_small_blob
        if is_large:
            self._before_large()
        is_mapped = is_large and name == PATHS_BLOB
        cache = self._in_files if is_mapped else self._in_memory

        key = (id, name)
        with self._lock:
            loading = self._loading.setdefault(key, threading.Lock())
        with loading:  # Whoever comes second waits for the first, and then finds the blob at hand.
            with self._lock:
                value = cache[key].value if key in cache else self._paths_in_use.get(key)
            if value is None:
                pieces = self.pieces(id, name)
                value = mapping.decode(pieces) if is_mapped else codec.decode(b"".join(pieces))
            with self._lock:
                if keep and size <= cache.maxsize:
                    cache[key] = _DecodedBlob(value, size)
                if name == PATHS_BLOB:  # A stream may outlast their place in the cache.
                    self._paths_in_use[key] = value
        return value

    def pieces(self, id: str, name: str) -> Iterator[bytes]:
        """A blob as it is stored, a piece at a time.

        Each has a transaction of its own, which PostgreSQL would end if it stood idle while a piece is written.
        """
        size = self._size(id, name)
        numbers = count()
        bytes_read = 0
        while bytes_read < size:
            with self.database.reading() as connection:
                piece = resources.blob_piece(connection, id, name, next(numbers))
            if piece is None:
                raise _missing(id, name)
            bytes_read += len(piece)
            yield piece

    def _look_up_size(self, id: str, name: str) -> int:
        with self.database.reading() as connection:
            size = resources.blob_size(connection, id, name)
        if size is None:
            raise _missing(id, name)
        return size


def _missing(id: str, name: str) -> NotFoundError:
    return NotFoundError("not_found", f"{id} has no {name}, or has just been deleted.")
