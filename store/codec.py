"""Results to and from bytes, in a form that cannot run code.

A blob is the magic `QXC1`, the length of a JSON document as 8 bytes, that document, and the arrays it
points to in NumPy's `.npy` format. The document can only name the classes that `store.tags` lists.
"""

import dataclasses
import io
import json
from collections.abc import Mapping, Sequence
from typing import IO, Any

import numpy as np

from qxcast.values import Json, Options, Record
from store import tags

_MAGIC = b"QXC1"
_LENGTH_BYTES = 8


class _Arrays:
    """The arrays of one blob, numbered as they are met. One that several records share is written once."""

    def __init__(self) -> None:
        self.in_order: list[np.ndarray] = []
        self._numbers: dict[int, int] = {}

    def number_of(self, array: np.ndarray) -> int:
        if id(array) not in self._numbers:
            self._numbers[id(array)] = len(self.in_order)
            self.in_order.append(array)
        return self._numbers[id(array)]


def encode(value: Record) -> bytes:
    arrays = _Arrays()
    document = json.dumps(_to_json(value, arrays), separators=(",", ":")).encode()
    stream = io.BytesIO()
    stream.write(_MAGIC)
    stream.write(len(document).to_bytes(_LENGTH_BYTES, "little"))
    stream.write(document)
    for array in arrays.in_order:
        np.lib.format.write_array(stream, array, allow_pickle=False)
    return stream.getvalue()


def decode(blob: bytes) -> Any:
    stream = io.BytesIO(blob)
    document = read_document(stream)
    arrays: list[np.ndarray] = []
    while stream.tell() < len(blob):
        arrays.append(np.lib.format.read_array(stream, allow_pickle=False))
    return from_document(document, arrays)


def document_length(blob: bytes) -> int:
    """How many bytes of JSON the blob says that it has, which can be checked before they are parsed."""
    start = len(_MAGIC)
    return int.from_bytes(blob[start : start + _LENGTH_BYTES], "little")


def read_document(stream: IO[bytes]) -> Any:
    """From the start of a blob. The stream is left at its first array."""
    if stream.read(len(_MAGIC)) != _MAGIC:
        raise ValueError("This result was stored by a later release of qxcast: upgrade to read it.")
    length = int.from_bytes(stream.read(_LENGTH_BYTES), "little")
    return json.loads(stream.read(length))


def _to_json(item: Any, arrays: _Arrays) -> Any:
    """What JSON has no form for becomes an object whose key says what it is."""
    match item:
        case np.ndarray():
            return {"array": arrays.number_of(item)}
        case np.generic():
            return item.item()
        case Options():
            return {"options": tags.tag_of(type(item)), "fields": item.model_dump(mode="json")}
        case Record():
            return {"record": tags.tag_of(type(item)), "fields": _fields_to_json(item, arrays)}
        case Mapping():
            return {"map": {key: _to_json(entry, arrays) for key, entry in item.items()}}
        case tuple():
            return {"tuple": [_to_json(entry, arrays) for entry in item]}
        case list():
            return [_to_json(entry, arrays) for entry in item]
    return item


def _fields_to_json(record: Any, arrays: _Arrays) -> Json:
    names = [field.name for field in dataclasses.fields(record)]
    return {name: _to_json(getattr(record, name), arrays) for name in names}


def from_document(item: Any, arrays: Sequence[np.ndarray]) -> Any:
    match item:
        case {"array": number}:
            return arrays[number]
        case {"options": tag, "fields": fields}:
            return tags.class_of(tag, Options).model_validate(fields)
        case {"record": tag, "fields": fields}:
            record_class = tags.class_of(tag, Record)
            values = {name: from_document(entry, arrays) for name, entry in fields.items()}
            return record_class(**values)
        case {"map": entries}:
            return {key: from_document(entry, arrays) for key, entry in entries.items()}
        case {"tuple": entries}:
            return tuple(from_document(entry, arrays) for entry in entries)
        case list():
            return [from_document(entry, arrays) for entry in item]
    return item
