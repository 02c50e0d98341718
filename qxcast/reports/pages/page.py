"""A page is a list of sections, which one template lays out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from qxcast.errors import Notice
from qxcast.formats.writers.tables import flatten
from qxcast.reports.canvas import Chart
from qxcast.values import Json
from qxcast.withdrawn import withdrawal_notices

_TEMPLATES = Path(__file__).parent.parent / "templates"
STYLE = _TEMPLATES / "report.css"

_SUBJECT_KEYS = "table", "dataset_name", "series"
"""What the line under a page's title takes from its provenance."""

_ONE_DECIMAL_FROM = 1000
"""Four significant digits would soon write larger numbers with an exponent, so they get one decimal instead."""


@dataclass(frozen=True)
class Section:
    """Its parts are shown in this order: notes, facts, rows, charts. A section with none is left out."""

    title: str
    notes: Sequence[str] = ()
    rows: Sequence[Json] = ()
    """A table."""
    facts: Json = field(default_factory=dict)
    charts: Sequence[Chart] = ()


def render_page(
    title: str,
    provenance: Json,
    warnings: Iterable[Notice],
    sections: Iterable[Section],
    headline: str = "",
    subject: Sequence[str] = (),
) -> str:
    """The HTML, with any `headline` above the warnings, and the provenance as its last section.

    `subject` has the names under the title. Unless given, they come from the provenance.
    """
    names = subject or [str(provenance[key]) for key in _SUBJECT_KEYS if key in provenance]
    all_sections = [*sections, Section("Provenance", facts=facts_of(provenance))]
    parts = {"title": title, "subject": " \u00b7 ".join(names), "headline": headline}
    all_warnings = [*withdrawal_notices(provenance), *warnings]
    return str(_template().render(**parts, warnings=all_warnings, sections=all_sections))


def facts_of(values: Json) -> Json:
    """Nested values under dotted names, less the empty ones."""
    return {name: value for name, value in flatten(values) if value not in (None, "[]")}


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


@cache
def _template() -> Any:
    from jinja2 import Environment, FileSystemLoader

    loader = FileSystemLoader(_TEMPLATES)
    environment = Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["as_text"] = _as_text
    return environment.get_template("report.html")
