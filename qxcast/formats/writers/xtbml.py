"""Writing the Society of Actuaries' XTbML, for a table by age and year and its selection."""

import math
import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from qxcast.actuarial.select_table import UltimateTable
from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.formats.notation import xtbml
from qxcast.projection.selection import SelectLayer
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
    values = np.empty((len(ages), len(years)))
    values[np.searchsorted(ages, table["age"]), np.searchsorted(years, table["year"])] = table["value"]
    selection = table.selection if isinstance(table, UltimateTable) else None
    if selection is not None:
        _add_select_table(root, f"{name}, select rates in {years[0]}", selection, ages, values[:, 0])
    _add_grid(root, name, ages, xtbml.YEAR, years, values)
    if selection is not None and selection.deferment_factors is not None:
        _add_deferment_table(root, selection.first_age, selection.deferment_factors, ages)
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


def _add_select_table(root: Element, name: str, selection: SelectLayer, ages: Ints, ultimate_qx: Floats) -> None:
    """The select rates of the year that `ultimate_qx` is for. In other years they keep their ratio to the ultimate."""
    selection_ages = np.arange(selection.first_age, selection.last_age + 1)
    durations = np.arange(selection.period)
    attained_ages = selection_ages[:, None] + durations
    has_rate = np.isin(attained_ages, ages) & ~np.isnan(selection.select_qx)
    if not has_rate.any() or (np.diff(ages) > 1).any():
        detail = (
            "XTbML keeps the selection, and needs consecutive ages that include some with select rates: ask for "
            f"those, or for the ultimate rates alone with duration={selection.period}."
        )
        raise InputError("format_not_available", detail, field="format")
    rows, columns = np.nonzero(has_rate)
    ultimate = ultimate_qx[attained_ages[has_rate] - ages[0], None]
    _, select_qx = selection.rates(attained_ages[has_rate], columns, ultimate, ultimate)
    values = np.full(has_rate.shape, np.nan)
    values[has_rate] = select_qx[:, 0]
    kept = slice(rows.min(), rows.max() + 1)
    _add_grid(root, name, selection_ages[kept], xtbml.DURATION, durations + 1, values[kept])


def _add_deferment_table(root: Element, first_age: int, factors: Floats, exported_ages: Ints) -> None:
    ages = np.intersect1d(first_age + np.arange(len(factors)), exported_ages)
    body = _add(root, "Table")
    _add_axis(_add_metadata(body, xtbml.DEFERMENT_FACTORS), xtbml.AGE, ages)
    _add_points(_add(body, "Values"), ages, factors[ages - first_age])


def _add_grid(root: Element, name: str, ages: Ints, axis: xtbml.Axis, labels: Ints, values: Floats) -> None:
    """A table of `values`, (ages, labels): an axis for each age, and within it a point for each label."""
    body = _add(root, "Table")
    metadata = _add_metadata(body, name)
    _add_axis(metadata, xtbml.AGE, ages)
    _add_axis(metadata, axis, labels)
    all_values = _add(body, "Values")
    for age, row in zip(ages, values, strict=True):
        _add_points(_add(all_values, "Axis", t=str(age)), labels, row)


def _add_metadata(body: Element, name: str) -> Element:
    metadata = _add(body, "MetaData")
    _add(metadata, "ScalingFactor", 0)
    _add_type(metadata, "DataType", xtbml.FLOATING_POINT)
    _add_type(metadata, "Nation", xtbml.UNKNOWN_NATION)
    _add(metadata, "TableDescription", name)
    return metadata


def _add_axis(metadata: Element, axis: xtbml.Axis, labels: Ints) -> None:
    increment = labels[1] - labels[0] if len(labels) > 1 else 1
    definition = _add(metadata, "AxisDef", id=axis.id)
    _add_type(definition, "ScaleType", axis.scale_type)
    _add(definition, "AxisName", axis.id)
    _add(definition, "MinScaleValue", labels[0])
    _add(definition, "MaxScaleValue", labels[-1])
    _add(definition, "Increment", increment)


def _add_points(parent: Element, labels: Ints, values: Floats) -> None:
    """A `Y` for each label, which is empty if its value is missing."""
    axis = _add(parent, "Axis")
    for label, value in zip(labels.tolist(), values.tolist(), strict=True):
        text = None if math.isnan(value) else np.format_float_positional(value, trim="-")
        _add(axis, "Y", text, t=str(label))


def _add_type(parent: Element, tag: str, type_code: xtbml.TypeCode) -> None:
    _add(parent, tag, type_code.name, tc=type_code.code)


def _add(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
    element = ElementTree.SubElement(parent, tag, attributes)
    if text is not None:
        element.text = _NOT_ALLOWED_IN_XML.sub("\ufffd", str(text))
    return element
