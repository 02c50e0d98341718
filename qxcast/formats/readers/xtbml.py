"""Reading the Society of Actuaries' XTbML, for tables by age or by age and year."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from qxcast.errors import InputError
from qxcast.formats.containers.encoding import decode
from qxcast.formats.containers.sheet import FileLimits, NotATableError, Source
from qxcast.formats.meaning.grids import NO_YEAR, Grid
from qxcast.formats.notation.xtbml import (
    ACCIDENTAL_DEATH,
    AGE,
    MORTALITY_CODES,
    PROJECTION_SCALE,
    UNKNOWN_CONTENT,
    YEAR,
    TypeCode,
)

_DECLARED_ENCODING = re.compile(rb"<\?xml[^>]{0,40}encoding=[\"']([\w-]+)")
_READABLE_AXES = ([AGE.name], [AGE.name, YEAR.name], [YEAR.name, AGE.name])
_POSSIBLE_YEARS = range(3000)
_ROOT_WITHIN_BYTES = 2000
_LONGEST_NAME = 200
_MOST_TAGS = 500_000
"""A table of 150 ages and 500 years has about 150,000."""

_Values = dict[tuple[int, int], float]
"""By (age, year)."""


class Xtbml(NamedTuple):
    grid: Grid
    """Its years are as the file labels them, which may be 0, 1, 2 and so on."""
    name: str
    description: str
    comments: str
    is_scale: bool
    """Whether it holds improvements rather than q."""
    other_content: str | None
    """What it holds, if by its content type that is neither mortality nor improvements."""


def is_xtbml(content: bytes) -> bool:
    start = content[:_ROOT_WITHIN_BYTES]
    as_ascii = start.replace(b"\0", b"")  # UTF-16 has a zero byte beside each letter.
    return b"<XTbML" in as_ascii or b"<!DOCTYPE XTbML" in start


def read_xtbml(source: Source, limits: FileLimits) -> Xtbml:
    """A table by age alone has the one year `NO_YEAR`."""
    root = _parse(source)
    content_type = _content_type(root)
    other_content = _other_content(content_type)
    axes = [axis.get("id", "").lower() for axis in root.iterfind(".//{*}AxisDef")]
    if axes not in _READABLE_AXES:
        cause = "is not one table by age, or by age and year: of a select table, send the ultimate part"
        if other_content:
            cause = f"holds {other_content}, and is not one table by age, or by age and year: send a mortality table"
        raise _refusal(source, cause)
    scaling_factor = root.findtext(".//{*}ScalingFactor") or "0"
    if scaling_factor.strip() not in ("0", "0.0"):
        raise _refusal(source, "has a scaling factor: send the rates as plain decimals")

    values = _read_values(root, axes, source, limits)
    name = root.findtext(".//{*}TableName") or ""
    return Xtbml(
        grid=_lay_out(values, source, limits),
        name=name[:_LONGEST_NAME],
        description=root.findtext(".//{*}TableDescription") or "",
        comments=root.findtext(".//{*}Comments") or "",
        is_scale=content_type.code == PROJECTION_SCALE.code,
        other_content=other_content,
    )


def _content_type(root: Element) -> TypeCode:
    element = root.find(".//{*}ContentType")
    if element is None:
        return UNKNOWN_CONTENT
    code = element.get("tc", "").strip() or UNKNOWN_CONTENT.code
    name = (element.text or "").strip() or f"type {code}"
    return TypeCode(code, name[:_LONGEST_NAME])


def _other_content(content_type: TypeCode) -> str | None:
    """A type that the Society does not use for mortality may still be named for it."""
    is_expected = content_type.code in {*MORTALITY_CODES, PROJECTION_SCALE.code, UNKNOWN_CONTENT.code}
    if is_expected or "mortality" in content_type.name.lower():
        return None
    if content_type.code == ACCIDENTAL_DEATH.code:
        return f"rates of accidental death alone ({content_type.name})"
    return f"rates of {content_type.name}"


def _parse(source: Source) -> Element:
    from defusedxml.ElementTree import fromstring

    if source.content.count(b"<") > _MOST_TAGS:
        raise _refusal(source, "is far larger than any table by age and year: send one table")
    try:
        root: Element = fromstring(_text(source).lstrip(), forbid_dtd=True)
    except NotATableError as error:
        raise error.refusal from error
    except (ParseError, ValueError, LookupError) as error:
        raise _refusal(source, f"is not plain, well-formed XML ({error}): download it again") from error
    return root


def _text(source: Source) -> str:
    """The parser itself knows only the commonest encodings."""
    declared = _DECLARED_ENCODING.match(source.content)
    if declared:
        return source.content.decode(declared[1].decode(), "replace")
    return decode(source.content, source.name).text


def _read_values(root: Element, axes: list[str], source: Source, limits: FileLimits) -> _Values:
    values: _Values = {}
    for outer in root.iterfind(".//{*}Values/{*}Axis"):
        for point in outer.iterfind(".//{*}Y"):
            try:
                age, year = _age_and_year(axes, outer, point)
                value = _value(point)
            except ValueError as error:
                raise _refusal(source, f"has a label or a value that is no number ({error}): correct it") from error
            is_possible = 0 <= age <= limits.age and year in _POSSIBLE_YEARS
            if (age, year) in values or not is_possible:
                raise _refusal(source, f"repeats the age {age}, or has an impossible age or year there: correct it")
            values[age, year] = value
    if not values:
        raise _refusal(source, "has no values: download it again")
    return values


def _age_and_year(axes: list[str], outer: Element, point: Element) -> tuple[int, int]:
    """A point has its label on the last axis as `t`, and the element around it that on the first."""
    inner_label = int(point.get("t", ""))
    if len(axes) == 1:
        return inner_label, NO_YEAR
    outer_label = int(outer.get("t", ""))
    if axes[0] == AGE.name:
        return outer_label, inner_label
    return inner_label, outer_label


def _value(point: Element) -> float:
    text = point.text or ""
    return float(text) if text.strip() else np.nan


def _lay_out(values: _Values, source: Source, limits: FileLimits) -> Grid:
    """On consecutive ages and years, with NaN in any gaps."""
    cell_ages, cell_years = np.transpose(list(values))
    ages = np.arange(cell_ages.min(), cell_ages.max() + 1)
    years = np.arange(cell_years.min(), cell_years.max() + 1)
    if len(years) > limits.years:
        raise _refusal(source, f"spans more than {limits.years} years: send fewer")
    table = np.full((len(ages), len(years)), np.nan)
    table[cell_ages - ages[0], cell_years - years[0]] = list(values.values())
    return Grid(ages, years, table, open_top=False)


def _refusal(source: Source, cause: str) -> InputError:
    return InputError("invalid_xtbml", f"{source.name} {cause}.", file=source.name)
