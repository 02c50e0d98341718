"""Finished results as objects. They never change, so the ones in use are kept in memory."""

import threading
from collections import OrderedDict
from dataclasses import replace
from typing import Any, Generic, NamedTuple, TypeVar

from qxcast import Backtest, Bootstrap, Dataset, Fit, Projection, Valuation
from qxcast.values import Json, Record
from store import codec, published, resources
from store.database import Database

T = TypeVar("T", bound=Record)

_KINDS: dict[type, resources.Kind] = {
    Dataset: "dataset",
    Fit: "fit",
    Bootstrap: "bootstrap",
    Projection: "projection",
    Backtest: "backtest",
    Valuation: "valuation",
}


class Stored(NamedTuple, Generic[T]):
    id: str
    reference: str
    """The id, or `name@3` if it was asked for by name."""
    value: T
    provenance: Json
    """The ids and hashes of all that it was made from, and its own."""


def packed(result: Record) -> dict[str, bytes]:
    """A result's blobs. A projection's paths go apart, since most reads do without them."""
    if isinstance(result, Projection) and result.simulation:
        return {"result": codec.encode(replace(result, simulation=None)), "paths": codec.encode(result.simulation)}
    return {"result": codec.encode(result)}


class ResultStore:
    def __init__(self, database: Database, capacity: int) -> None:
        """`capacity` is in bytes."""
        self.database, self._capacity = database, capacity
        self._kept: OrderedDict[tuple[str, str], tuple[Any, int]] = OrderedDict()
        self._size, self._lock = 0, threading.Lock()

    def load(self, kind: type[T], reference: str, field: str | None = None) -> Stored[T]:
        """The result of a job that has succeeded. `field` is where the request named it."""
        with self.database.reading() as connection:
            id, pinned = (
                published.resolve(connection, reference, field) if kind is Projection else (reference, reference)
            )
            row = resources.succeeded(connection, id, _KINDS[kind], field)
        provenance = ({"table": pinned} if pinned != id else {}) | {f"{row['kind']}_id": id} | row["provenance"]
        return Stored(id, pinned, self.blob(id, "result"), provenance | {"engine_version": row["engine_version"]})

    def with_paths(self, stored: Stored[Projection]) -> Projection:
        return replace(stored.value, simulation=self.blob(stored.id, "paths")) if stored.value.paths else stored.value

    def blob(self, id: str, name: str, keep: bool = True) -> Any:
        with self._lock:
            if (id, name) in self._kept:
                self._kept.move_to_end((id, name))
                return self._kept[id, name][0]
        with self.database.reading() as connection:
            content = resources.blob(connection, id, name)
        value = codec.decode(content)
        with self._lock:
            if keep and len(content) <= self._capacity and (id, name) not in self._kept:
                self._kept[id, name] = value, len(content)
                self._size += len(content)
            while self._size > self._capacity:
                self._size -= self._kept.popitem(last=False)[1][1]
        return value
