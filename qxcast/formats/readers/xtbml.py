"""The Society of Actuaries' XTbML, for tables by age or by age and year."""

import re
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.containers.text import decode
from qxcast.formats.meaning.grids import Grid
from qxcast.table import Table

_SCALE = "22"
_CONTENT = {"qx": ("84", "Population Mortality"), "improvements": (_SCALE, "Projection Scale")}
_AXES = {"age": ("Age", "3", "Age"), "year": ("Year", "2", "Ordinal Date")}
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_DECLARED = re.compile(rb"<\?xml[^>]{0,40}encoding=[\"']([\w-]+)")
_MOST_TAGS = 500_000


class Xtbml(NamedTuple):
    grid: Grid
    name: str
    is_scale: bool


def is_xtbml(content: bytes) -> bool:
    return b"<XTbML" in content[:2000].replace(b"\0", b"") or b"<!DOCTYPE XTbML" in content[:2000]


def read_xtbml(source: Source, limits: FileLimits) -> Xtbml:
    """A table by age alone has the one year 0."""
    from defusedxml.ElementTree import fromstring

    def refusal(cause: str) -> InputError:
        return InputError("invalid_xtbml", f"{source.name} {cause}.", file=source.name)

    if source.content.count(b"<") > _MOST_TAGS:
        raise refusal("is far larger than any table by age and year: send one table")
    try:
        declared = _DECLARED.match(source.content)  # The parser itself knows only the commonest encodings.
        text = (
            source.content.decode(declared[1].decode(), "replace")
            if declared
            else decode(source.content, source.name)[0]
        )
        root = fromstring(text.lstrip(), forbid_dtd=True)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise refusal(f"is not plain, well-formed XML ({error}): download it again") from error
    axes = [(axis.get("id") or "").lower() for axis in root.iterfind(".//{*}AxisDef")]
    if axes not in (["age"], ["age", "year"], ["year", "age"]):
        raise refusal("is not one table by age, or by age and year: of a select table, send the ultimate part")
    if (root.findtext(".//{*}ScalingFactor") or "0").strip() not in ("0", "0.0"):
        raise refusal("has a scaling factor: send the rates as plain decimals")
    cells: dict[tuple[int, int], float] = {}
    for outer in root.iterfind(".//{*}Values/{*}Axis"):
        for point in outer.iterfind(".//{*}Y"):
            try:
                labels = dict(zip(reversed(axes), (int(tag.get("t", "")) for tag in (point, outer)), strict=False))
                value = float(point.text) if (point.text or "").strip() else np.nan
            except ValueError as error:
                raise refusal(f"has a label or a value that is no number ({error}): correct it") from error
            cell = labels["age"], labels.get("year", 0)
            if cell in cells or not (0 <= cell[0] <= limits.age and 0 <= cell[1] < 3000):
                raise refusal(f"repeats the age {cell[0]}, or has an impossible age or year there: correct it")
            cells[cell] = value
    if not cells:
        raise refusal("has no values: download it again")
    x, t = np.transpose(list(cells))
    if np.ptp(t) >= limits.years:
        raise refusal(f"spans more than {limits.years} years: send fewer")
    values = np.full((np.ptp(x) + 1, np.ptp(t) + 1), np.nan)
    values[x - x.min(), t - t.min()] = list(cells.values())
    grid = Grid(np.arange(x.min(), x.max() + 1), np.arange(t.min(), t.max() + 1), values, False)
    kind = root.find(".//{*}ContentType")
    return Xtbml(grid, (root.findtext(".//{*}TableName") or "")[:200], kind is not None and kind.get("tc") == _SCALE)


def write_xtbml(table: Table, description: str) -> bytes:
    measure = table.about.get("measure")
    if measure not in _CONTENT or "path" in table.columns or any(name == "mean" for name in table.columns):
        detail = "XTbML holds one table of q or of improvements, without quantiles: choose another format."
        raise InputError("format_not_available", detail, field="format")
    labels = {axis: np.unique(table[axis]) for axis in _AXES}
    if len(labels["age"]) * len(labels["year"]) != len(table) or any(len(set(np.diff(v))) > 1 for v in labels.values()):
        detail = "XTbML needs evenly spaced ages, each in the same evenly spaced years: ask for ranges of both."
        raise InputError("format_not_available", detail, field="format")

    def add(parent: ElementTree.Element, tag: str, text: object = None, **attributes: str) -> ElementTree.Element:
        element = ElementTree.SubElement(parent, tag, attributes)
        element.text = None if text is None else _NOT_XML.sub("\ufffd", str(text))
        return element

    root, (code, kind) = ElementTree.Element("XTbML"), _CONTENT[measure]
    name = f"{table.about.get('table') or table.about.get('projection_id') or 'qxcast'} {measure}"
    head = add(root, "ContentClassification")
    for tag, text in {
        "TableIdentity": 0,
        "ProviderDomain": "qxcast",
        "ProviderName": "qxcast",
        "TableReference": name,
    }.items():
        add(head, tag, text)
    add(head, "ContentType", kind, tc=code)
    for tag, text in {"TableName": name, "TableDescription": name, "Comments": description, "KeyWord": kind}.items():
        add(head, tag, text)
    body = add(root, "Table")
    meta = add(body, "MetaData")
    add(meta, "ScalingFactor", 0)
    add(meta, "DataType", "Floating Point", tc="2")
    add(meta, "Nation", "Unknown", tc="0")
    add(meta, "TableDescription", name)
    for axis, (title, scale_code, scale) in _AXES.items():
        definition, own = add(meta, "AxisDef", id=title), labels[axis]
        add(definition, "ScaleType", scale, tc=scale_code)
        step = own[1] - own[0] if len(own) > 1 else 1
        for tag, text in {
            "AxisName": title,
            "MinScaleValue": own[0],
            "MaxScaleValue": own[-1],
            "Increment": step,
        }.items():
            add(definition, tag, text)
    values = add(body, "Values")
    for age in labels["age"]:
        line, rows = add(add(values, "Axis", t=str(age)), "Axis"), table["age"] == age
        for year, value in sorted(zip(table["year"][rows].tolist(), table["value"][rows].tolist(), strict=True)):
            add(line, "Y", np.format_float_positional(value, trim="-") if value == value else None, t=str(year))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))
