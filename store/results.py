"""Finished results as objects. They never change, so the ones in use are kept in memory."""

import threading
from dataclasses import dataclass, replace
from typing import Any, Generic, NamedTuple, TypeVar

from cachetools import LRUCache

from qxcast import Dataset, Projection
from qxcast.values import Json, Record
from store import codec, published, resources
from store.database import Database

T = TypeVar("T", bound=Record)


@dataclass(frozen=True, kw_only=True)
class ResultKind(Generic[T]):
    """What the store needs to know to load a dataset, or the result of a job."""

    name: str
    """One lower-case word in the singular, with which the ids begin. It is stored, so it never changes."""
    result_class: type[T]
    can_be_published: bool = False
    """Whether a table's `name` or `name@3` may stand for an id."""


DATASET = ResultKind(name="dataset", result_class=Dataset)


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
        return {"result": codec.encode(without_paths), "paths": codec.encode(result.simulation)}
    return {"result": codec.encode(result)}


class ResultStore:
    def __init__(self, database: Database, capacity: int) -> None:
        """`capacity` is in bytes."""
        self.database = database
        self._cache: LRUCache[tuple[str, str], _DecodedBlob] = LRUCache(capacity, getsizeof=lambda blob: blob.size)
        self._cache_lock = threading.Lock()

    def load(self, kind: ResultKind[T], reference: str, field: str | None = None) -> Stored[T]:
        """The result of a job that has succeeded. `field` is where the request named it."""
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
        return Stored(id=id, reference=reference, value=self.blob(id, "result"), provenance=provenance)

    def with_paths(self, stored: Stored[Projection]) -> Projection:
        if not stored.value.paths:
            return stored.value
        return replace(stored.value, simulation=self.blob(stored.id, "paths"))

    def blob(self, id: str, name: str, keep: bool = True) -> Any:
        """A blob, decoded. Without `keep` it does not enter the cache, which suits one that is needed once."""
        with self._cache_lock:
            cached = self._cache.get((id, name))
        if cached is not None:
            return cached.value

        with self.database.reading() as connection:
            content = resources.blob(connection, id, name)
        value = codec.decode(content)
        if keep and len(content) <= self._cache.maxsize:
            with self._cache_lock:
                self._cache[id, name] = _DecodedBlob(value, len(content))
        return value
