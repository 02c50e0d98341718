"""A page is its conclusion, its warnings, and then the sections that support them. One template lays them out."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any

from qxcast.charts.chart import Chart
from qxcast.errors import Notice
from qxcast.values import Json
from qxcast.withdrawn import withdrawal_notices

_TEMPLATES = Path(__file__).parent.parent / "templates"
STYLE = _TEMPLATES / "report.css"

ORIGIN = "origin_of_report"
"""In a provenance, what only the service knows: the resource's `id`, `name`, `made_at` and `author`."""

_ONE_DECIMAL_FROM = 1000
"""Four significant digits would soon write larger numbers with an exponent, so they get one decimal instead."""

_NUMBER = re.compile(r"[-+]?[\d,.]+(e[-+]\d+)?%?( to .*| \(.*)?")
_LONGEST_UNBROKEN_CELL = 22
_SYMBOLS = "q", "m", "e65"
"""A label that starts with one of these keeps its small letter."""


class Formula(str):
    """A paragraph that is set apart, with a line for each equation."""


@dataclass(frozen=True)
class Section:
    """Its parts are shown in this order: paragraphs, notes, facts, rows, charts. A section with none is left out."""

    title: str
    paragraphs: Sequence[str] = ()
    notes: Sequence[str] = ()
    """A list."""
    facts: Json = field(default_factory=dict)
    rows: Sequence[Json] = ()
    """A table."""
    charts: Sequence[Chart] = ()
    is_small_print: bool = False

    @property
    def is_empty(self) -> bool:
        return not (self.paragraphs or self.notes or self.facts or self.rows or self.charts)


def render_page(
    title: str,
    provenance: Json,
    *,
    population: str,
    headline: str,
    conclusion: Section,
    warnings: Iterable[Notice],
    sections: Sequence[Section],
    checks: str = "",
) -> str:
    """The HTML. `checks` is a sentence on how they came out. The provenance is the last section."""
    provenance = dict(provenance)
    origin = provenance.pop(ORIGIN, {})
    withdrawals = withdrawal_notices(provenance)
    warnings = list(warnings)
    status = "There are no warnings." if not withdrawals else ""
    if warnings:
        status = "There is one warning." if len(warnings) == 1 else f"There are {len(warnings)} warnings."
    names = [provenance.get("table"), origin.get("name") or population]
    return str(
        _template().render(
            title=title,
            subject=" \u00b7 ".join(filter(None, names)),
            identity=_identity(population, origin),
            footer=re.sub(r"[^\w .]", "", f"qxcast {origin.get('id', '')}", flags=re.ASCII),  # It goes into CSS.
            withdrawals=withdrawals,
            headline=headline,
            status=f"{checks} {status}".strip(),
            conclusion=conclusion,
            warnings=warnings,
            sections=[*sections, Section("Provenance", facts=facts_of(provenance), is_small_print=True)],
        )
    ).lstrip()


def _identity(population: str, origin: Json) -> Json:
    """Without a service, a result is made when its report is."""
    made_at = datetime.fromtimestamp(origin["made_at"], UTC) if origin else datetime.now(UTC)
    author = "No key: made without the service"
    if origin:
        author = origin["author"] or "No key: the service needed none"
    return {"Population": population, "Date": f"{made_at:%Y-%m-%d %H:%M} UTC", "Author": author}


def population_of(provenance: Json, series: str | None = None) -> str:
    """Such as `Netherlands, male`. `series` is for a provenance that has none."""
    names = [provenance.get("dataset_name"), provenance.get("series") or series]
    return ", ".join(dict.fromkeys(str(name) for name in names if name)) or "Not named"


def facts_of(values: Json) -> Json:
    """Nested values under names such as `closure: method`, less the empty ones."""
    return {name: value for name, value in _flattened(values, "") if value not in (None, "")}


def _flattened(values: Json, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}: ")
        else:
            yield f"{prefix}{name}", None if value is None else _listed(value)


def _listed(value: Any) -> str:
    """A setting is written in full, where a result would be rounded."""
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, dict):
        return ", ".join(f"{name} {_listed(item)}" for name, item in value.items() if item is not None)
    if isinstance(value, list | tuple):
        is_nested = any(isinstance(item, dict | list | tuple) for item in value)
        return ("; " if is_nested else ", ").join(map(_listed, value))
    return _as_text(value)


def _as_text(value: object) -> str:
    """A fact, or a cell of a table."""
    if value is None:
        return "\u2013"
    if isinstance(value, bool):
        return "true" if value else "false"
    if not isinstance(value, float):
        return str(value)
    if abs(value) >= _ONE_DECIMAL_FROM:
        return f"{value:,.1f}"
    return f"{value:.4g}"


def _as_label(name: str) -> str:
    label = name.replace("_", " ")
    return label if label.partition(" ")[0] in _SYMBOLS else label[:1].upper() + label[1:]


def _column_kinds(rows: Sequence[Json]) -> dict[str, str | None]:
    """Each column's class in the style sheet: numbers stand on the right, and only prose may wrap."""
    kinds: dict[str, str | None] = {}
    for name in dict.fromkeys(name for row in rows for name in row):
        cells = [_as_text(row[name]) for row in rows if row.get(name) is not None]
        kinds[name] = None
        if all(_NUMBER.fullmatch(cell) for cell in cells):
            kinds[name] = "number"
        elif max(map(len, cells)) > _LONGEST_UNBROKEN_CELL:
            kinds[name] = "prose"
    return kinds


@cache
def _template() -> Any:
    from jinja2 import Environment, FileSystemLoader

    loader = FileSystemLoader(_TEMPLATES)
    environment = Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"as_text": _as_text, "as_label": _as_label, "column_kinds": _column_kinds}
    environment.tests["formula"] = lambda paragraph: isinstance(paragraph, Formula)
    return environment.get_template("report.html")
