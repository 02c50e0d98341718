"""JSON-stat: a dataset or a collection of version 2, or a bundle of version 1.

The one library for it, pyjstat, lays out every cell of a sparse cube before any limit can apply, and drops the status.
"""

import re
from collections.abc import Iterator
from typing import Any

import orjson

from qxcast.formats.containers.cube import MISSING, Cube, Dimension, cube_size, require_cube_within, sheet_of_cube
from qxcast.formats.containers.encoding import decode
from qxcast.formats.containers.sheet import Cell, FileLimits, NotATableError, Sheet
from qxcast.values import Json

_START = re.compile(r'\{\s*["}]|\[\s*[\[{]\s*["\d\[\]{}-]|\[\s*\]\s*$')
"""Stricter than JSON, since a select table's header may start with [x]."""

_NIL = "-"
"""The status of a value that is exactly zero."""


def is_json(start: str) -> bool:
    return _START.match(start) is not None


def read_json_stat(content: bytes, file: str, limits: FileLimits) -> list[Sheet]:
    """A sheet for each dataset. They are named only if there are several."""
    items = sum(content.count(mark) for mark in (b",", b"[", b"{"))
    limits.require_table(items // 2, 0, file)  # A value may have a status.
    try:
        document = orjson.loads(decode(content, file).text)
    except orjson.JSONDecodeError as error:
        detail = f"{file} starts as JSON, but is cut short or not well formed: download it again, or send CSV."
        raise NotATableError(detail, file, error.lineno) from None
    datasets = dict(_datasets(document))
    if not datasets:
        detail = f"{file} is JSON, but holds no JSON-stat dataset. Download the table as JSON-stat, CSV or xlsx."
        raise NotATableError(detail, file)

    sheets = []
    value_count = 0
    for name, dataset in datasets.items():
        dimensions = _dimensions(dataset)
        value_count += min(len(dataset["value"]) + len(dataset.get("status") or ()), cube_size(dimensions))
        require_cube_within(limits, value_count, dimensions, file)
        sheets.append(sheet_of_cube(_cube(dataset, dimensions), file, name if len(datasets) > 1 else ""))
    return sheets


def _datasets(document: Any) -> Iterator[tuple[str, Json]]:
    if not isinstance(document, dict):
        return
    if _is_dataset(document):
        yield "", document
    elif document.get("class") == "collection":
        for number, item in enumerate(document.get("link", {}).get("item", []), start=1):
            if _is_dataset(item):  # An item may be only a link, which is never followed.
                yield f"{number} {item.get('label', '')}".strip(), item
    else:
        yield from ((name, item) for name, item in document.items() if _is_dataset(item))


def _is_dataset(item: Any) -> bool:
    return isinstance(item, dict) and "dimension" in item and "value" in item


def _dimensions(dataset: Json) -> list[Dimension]:
    shape = dataset if "size" in dataset else dataset["dimension"]  # Version 1 has it among the dimensions.
    roles = shape.get("role") or {}
    dimensions = [_dimension(code, dataset["dimension"][code], roles) for code in shape["id"]]
    if [len(dimension.labels) for dimension in dimensions] != shape["size"]:
        raise ValueError("the sizes are not those of the dimensions")
    return dimensions


def _dimension(code: str, dimension: Json, roles: Json) -> Dimension:
    category = dimension["category"]
    labels = category.get("label") or {}
    units = category.get("unit") or {}
    codes = _codes_in_order(category.get("index") or list(labels))
    return Dimension(
        name=str(dimension.get("label") or code),
        labels=[str(labels.get(each) or each) for each in codes],
        code=code,
        codes=codes,
        is_time=code in (roles.get("time") or ()),
        is_contents=code in (roles.get("metric") or ()),
        units=[_unit_name(units.get(each) or {}) for each in codes],
    )


def _codes_in_order(index: list[str] | dict[str, int]) -> list[str]:
    if isinstance(index, list):
        return list(map(str, index))
    if sorted(index.values()) != list(range(len(index))):
        raise ValueError("the positions of the categories have gaps")
    return sorted(index, key=index.__getitem__)


def _unit_name(unit: Json) -> str:
    """Version 1 may give it as a `base` with a `multiplier`, which is a power of ten."""
    name = str(unit.get("label") or unit.get("base") or unit.get("symbol") or "")
    if unit.get("multiplier") == 3 and "label" not in unit:
        return f"{name} in thousands"
    return name


def _cube(dataset: Json, dimensions: list[Dimension]) -> Cube:
    size = cube_size(dimensions)
    if isinstance(dataset["value"], list) and len(dataset["value"]) != size:
        raise ValueError("the values do not fill the cube")
    values = _by_position(dataset["value"], size)
    status = _status(dataset.get("status"), values, size)
    cells = ((position, _cell(values.get(position), status.get(position))) for position in values | status)
    return Cube(
        titles=[str(dataset.get("label") or "")], contents="", dimensions=dimensions, values=cells, status=status
    )


def _by_position(items: list[Any] | Json, size: int) -> dict[int, Any]:
    by_position = dict(enumerate(items)) if isinstance(items, list) else {int(key): items[key] for key in items}
    if not all(0 <= position < size for position in by_position):
        raise ValueError("a position lies outside the cube")
    return by_position


def _status(status: Any, values: dict[int, Any], size: int) -> dict[int, str]:
    """One flag, alone or in a list, holds for all the values."""
    if not status:
        return {}
    if isinstance(status, list) and len(status) == 1:
        status = status[0]
    flags = dict.fromkeys(values, status) if isinstance(status, str) else _by_position(status or [], size)
    return {position: str(flag) for position, flag in flags.items() if flag}


def _cell(value: Any, status: str | None) -> Cell:
    if value is None:
        return 0.0 if status == _NIL else MISSING
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value) or MISSING
