"""Writing the Society of Actuaries' XTbML, for a table by age and year."""

import math
import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from qxcast.arrays import Ints
from qxcast.errors import InputError
from qxcast.formats.notation import xtbml
from qxcast.table import Table

_CONTENT_TYPES = {"qx": xtbml.POPULATION_MORTALITY, "improvements": xtbml.PROJECTION_SCALE}
_NOT_ALLOWED_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_xtbml(table: Table, comments: str) -> bytes:
    measure = table.about.get("measure")
    if measure not in _CONTENT_TYPES or "path" in table.columns or "mean" in table.columns:
        detail = "XTbML holds one table of q or of improvements, without quantiles: choose another format."
        raise InputError("format_not_available", detail, field="format")
    ages = np.unique(table["age"])
    years = np.unique(table["year"])
    is_full_grid = len(ages) * len(years) == len(table)
    if not (is_full_grid and _is_evenly_spaced(ages) and _is_evenly_spaced(years)):
        detail = "XTbML needs evenly spaced ages, each in the same evenly spaced years: ask for ranges of both."
        raise InputError("format_not_available", detail, field="format")

    source = table.about.get("table") or table.about.get("projection_id") or "qxcast"
    name = f"{source} {measure}"
    root = Element("XTbML")
    _add_classification(root, name, _CONTENT_TYPES[measure], comments)
    body = _add(root, "Table")
    _add_metadata(body, name, ages, years)
    _add_values(body, table, ages)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


def _is_evenly_spaced(labels: Ints) -> bool:
    return len(set(np.diff(labels))) <= 1


def _add_classification(root: Element, name: str, content_type: xtbml.TypeCode, comments: str) -> None:
    classification = _add(root, "ContentClassification")
    _add(classification, "TableIdentity", 0)
    _add(classification, "ProviderDomain", "qxcast")
    _add(classification, "ProviderName", "qxcast")
    _add(classification, "TableReference", name)
    _add_type(classification, "ContentType", content_type)
    _add(classification, "TableName", name)
    _add(classification, "TableDescription", name)
    _add(classification, "Comments", comments)
    _add(classification, "KeyWord", content_type.name)


def _add_metadata(body: Element, name: str, ages: Ints, years: Ints) -> None:
    metadata = _add(body, "MetaData")
    _add(metadata, "ScalingFactor", 0)
    _add_type(metadata, "DataType", xtbml.FLOATING_POINT)
    _add_type(metadata, "Nation", xtbml.UNKNOWN_NATION)
    _add(metadata, "TableDescription", name)
    _add_axis(metadata, xtbml.AGE, ages)
    _add_axis(metadata, xtbml.YEAR, years)


def _add_axis(metadata: Element, axis: xtbml.Axis, labels: Ints) -> None:
    increment = labels[1] - labels[0] if len(labels) > 1 else 1
    definition = _add(metadata, "AxisDef", id=axis.id)
    _add_type(definition, "ScaleType", axis.scale_type)
    _add(definition, "AxisName", axis.id)
    _add(definition, "MinScaleValue", labels[0])
    _add(definition, "MaxScaleValue", labels[-1])
    _add(definition, "Increment", increment)


def _add_values(body: Element, table: Table, ages: Ints) -> None:
    """An axis for each age, and within it a `Y` for each year, which is empty if its value is missing."""
    all_values = _add(body, "Values")
    for age in ages:
        age_axis = _add(all_values, "Axis", t=str(age))
        year_axis = _add(age_axis, "Axis")
        rows = table["age"] == age
        years = table["year"][rows].tolist()
        values = table["value"][rows].tolist()
        for year, value in sorted(zip(years, values, strict=True)):
            text = None if math.isnan(value) else np.format_float_positional(value, trim="-")
            _add(year_axis, "Y", text, t=str(year))


def _add_type(parent: Element, tag: str, type_code: xtbml.TypeCode) -> None:
    _add(parent, tag, type_code.name, tc=type_code.code)


def _add(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
    element = ElementTree.SubElement(parent, tag, attributes)
    if text is not None:
        element.text = _NOT_ALLOWED_IN_XML.sub("\ufffd", str(text))
    return element
