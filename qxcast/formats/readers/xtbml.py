"""Reading the Society of Actuaries' XTbML."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from qxcast.formats.containers.encoding import decode
from qxcast.formats.containers.sheet import NotATableError, Source
from qxcast.formats.notation.xtbml import UNKNOWN_CONTENT, TypeCode
from qxcast.formats.readers.society import SocietyFile, SocietyTable, invalid_xtbml

_DECLARED_ENCODING = re.compile(rb"<\?xml[^>]{0,40}encoding=[\"']([\w-]+)")
_ROOT_WITHIN_BYTES = 2000
_MOST_TAGS = 500_000
"""A table of 150 ages and 500 years has about 150,000."""


def is_xtbml(content: bytes) -> bool:
    start = content[:_ROOT_WITHIN_BYTES]
    as_ascii = start.replace(b"\0", b"")  # UTF-16 has a zero byte beside each letter.
    return b"<XTbML" in as_ascii or b"<!DOCTYPE XTbML" in start


def read_xtbml(source: Source) -> SocietyFile:
    root = _parse(source)
    try:
        tables = [_table(element) for element in root.findall("{*}Table") or [root]]
    except ValueError as error:
        raise invalid_xtbml(source.name, f"has a label or a value that is no number ({error}): correct it") from error
    return SocietyFile(
        file=source.name,
        name=root.findtext(".//{*}TableName") or "",
        description=root.findtext(".//{*}TableDescription") or "",
        comments=root.findtext(".//{*}Comments") or "",
        content_type=_content_type(root),
        tables=tables,
    )


def _content_type(root: Element) -> TypeCode:
    element = root.find(".//{*}ContentType")
    if element is None:
        return UNKNOWN_CONTENT
    code = element.get("tc", "").strip() or UNKNOWN_CONTENT.code
    return TypeCode(code, (element.text or "").strip() or f"type {code}")


def _parse(source: Source) -> Element:
    from defusedxml.ElementTree import fromstring

    if source.content.count(b"<") > _MOST_TAGS:
        raise invalid_xtbml(source.name, "is far larger than any table by age and year: send one table")
    try:
        root: Element = fromstring(_text(source).lstrip(), forbid_dtd=True)
    except NotATableError as error:
        raise error.refusal from error
    except (ParseError, ValueError, LookupError) as error:
        raise invalid_xtbml(source.name, f"is not plain, well-formed XML ({error}): download it again") from error
    return root


def _text(source: Source) -> str:
    """The parser itself knows only the commonest encodings."""
    declared = _DECLARED_ENCODING.match(source.content)
    if declared:
        return source.content.decode(declared[1].decode(), "replace")
    return decode(source.content, source.name).text


def _table(element: Element) -> SocietyTable:
    axis_ids = [axis.get("id", "") for axis in element.iterfind(".//{*}AxisDef")]
    return SocietyTable(
        description=element.findtext(".//{*}TableDescription") or "",
        axis_ids=axis_ids,
        scaling_factor=element.findtext(".//{*}ScalingFactor") or "",
        points=list(_points(element, has_outer_axis=len(axis_ids) > 1)),
    )


def _points(table: Element, has_outer_axis: bool) -> Iterator[tuple[tuple[int, ...], float]]:
    """A point has its label on the last axis as `t`, and the element around it that on the first."""
    for outer in table.iterfind(".//{*}Values/{*}Axis"):
        outer_labels = (int(outer.attrib["t"]),) if has_outer_axis and "t" in outer.attrib else ()
        for point in outer.iterfind(".//{*}Y"):
            text = point.text or ""
            value = float(text) if text.strip() else np.nan
            yield (*outer_labels, int(point.get("t", ""))), value
