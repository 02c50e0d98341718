"""Results to and from bytes, in a form that cannot run code.

A blob is the magic `QXC1`, the length of a JSON document as 8 bytes, that document, and the arrays it
points to in NumPy's `.npy` format. Only the library's own `Record` and `Options` classes can be named.
"""

import dataclasses
import io
import json
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from qxcast.values import Options, Record

_MAGIC = b"QXC1"
_HEADER = len(_MAGIC) + 8


def encode(value: Record) -> bytes:
    arrays: dict[int, tuple[int, np.ndarray]] = {}

    def plain(item: Any) -> Any:
        match item:
            case np.ndarray():  # An array that several results share is written once.
                return {"array": arrays.setdefault(id(item), (len(arrays), item))[0]}
            case np.generic():
                return item.item()
            case Options():
                return {"options": type(item).__name__, "fields": item.model_dump(mode="json")}
            case Record():
                fields = {field.name: plain(getattr(item, field.name)) for field in dataclasses.fields(item)}  # type: ignore[arg-type]
                return {"record": type(item).__name__, "fields": fields}
            case Mapping():
                return {"map": {key: plain(entry) for key, entry in item.items()}}
            case tuple():
                return {"tuple": list(map(plain, item))}
            case list():
                return list(map(plain, item))
        return item

    document, stream = json.dumps(plain(value), separators=(",", ":")).encode(), io.BytesIO()
    stream.write(_MAGIC + len(document).to_bytes(8, "little") + document)
    for _, array in arrays.values():
        np.lib.format.write_array(stream, array, allow_pickle=False)
    return stream.getvalue()


def decode(blob: bytes) -> Any:
    if not blob.startswith(_MAGIC):
        raise ValueError("This result was stored by a later release of qxcast: upgrade to read it.")
    stream = io.BytesIO(blob)
    document, arrays = (
        json.loads(stream.read(_HEADER + int.from_bytes(blob[len(_MAGIC) : _HEADER], "little"))[_HEADER:]),
        [],
    )
    while stream.tell() < len(blob):
        arrays.append(np.lib.format.read_array(stream, allow_pickle=False))

    def built(item: Any) -> Any:
        match item:
            case {"array": number}:
                return arrays[number]
            case {"options": name, "fields": fields}:
                return _named(Options, name).model_validate(fields)
            case {"record": name, "fields": fields}:
                return _named(Record, name)(**{key: built(entry) for key, entry in fields.items()})
            case {"map": entries}:
                return {key: built(entry) for key, entry in entries.items()}
            case {"tuple": entries}:
                return tuple(map(built, entries))
            case list():
                return list(map(built, item))
        return item

    return built(document)


def family(base: type[Any]) -> set[type[Any]]:
    """The library's own subclasses."""
    own = {child for child in base.__subclasses__() if child.__module__.startswith("qxcast.")}
    return own.union(*map(family, own))


@cache
def _named(base: type[Any], name: str) -> Any:
    for child in family(base):
        if child.__name__ == name:
            return child
    raise ValueError(f"This result holds a {name}, which this release of qxcast does not know: upgrade.")
