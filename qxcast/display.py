"""How a result prints, as text and as HTML. Both are made from one `Description`.

`qxcast/public/descriptions.py` registers those of the public results. Any other prints its fields in brief.
"""

import dataclasses
import textwrap
from collections.abc import Mapping, Sequence, Sized
from functools import singledispatch
from html import escape
from typing import Any, NamedTuple

import numpy as np

_WIDTH = 116
_MOST_ITEMS = 6
"""Of a list or a mapping that is shown in brief."""
_LONGEST_TEXT = 1000
_LONGEST_TITLE = 1200
_LONGEST_CELL = 40
_MOST_COLUMNS = 12
_MOST_NOTES = 3
"""In text, of the findings and of the warnings. HTML folds the warnings away, and so has them all."""
_LINES_OF_A_NOTE = 2
_LINES_OF_A_CONCLUSION = 5

_ROWS_IN_FULL = 10
_ROWS_AT_EACH_END = 3
_GAP = "..."


class Description(NamedTuple):
    title: str
    """One line that says what it is."""
    facts: Sequence[tuple[str, str]] = ()
    """Labels with their values."""
    columns: Mapping[str, Any] | None = None
    """A table, of which only the ends are shown if it is long."""
    findings: Sequence[str] = ()
    warnings: Sequence[str] = ()
    conclusion: str = ""
    """A few sentences, to go under the title."""


class Displayed:
    """Prints in a few lines, and shows as HTML in a notebook."""

    def __repr__(self) -> str:
        return as_text(describe(self))

    def _repr_html_(self) -> str:
        return as_html(describe(self))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """IPython would otherwise print a dataclass or a dict in its own way."""
        printer.text(repr(self))


@singledispatch
def describe(result: Any) -> Description:
    fields = [f"{field.name}={_brief(getattr(result, field.name))}" for field in dataclasses.fields(result)]
    return Description(f"{type(result).__name__}({', '.join(fields)})")


class _Text(str):
    def __repr__(self) -> str:
        return str(self)


def abridged(value: Any) -> Any:
    """The value, or for a long list something that prints as its length."""
    if isinstance(value, list | tuple | Mapping) and len(value) > _MOST_ITEMS:
        return _Text(f"<{len(value):,} items>")
    return value


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"<array of {' x '.join(map(str, value.shape))}>"
    if isinstance(value, str):
        return repr(_cut(value, _LONGEST_TEXT))
    if isinstance(value, float):
        return f"{value:.6g}"
    if value is None or isinstance(value, int | np.number):
        return str(value)
    if isinstance(value, list | tuple) and all(isinstance(item, str | int | float) for item in value):
        return repr(abridged(value))
    if isinstance(value, Sized) and not isinstance(value, Displayed):
        return f"<{len(value):,} items>"
    return f"<{type(value).__name__}>"


def as_text(description: Description) -> str:
    lines = [_cut(description.title, _LONGEST_TITLE)]
    lines += _wrapped(description.conclusion, _LINES_OF_A_CONCLUSION, hanging=False)
    label_width = max((len(label) for label, _ in description.facts), default=0)
    for label, value in description.facts:
        lines.append(_cut(f"  {label:<{label_width}}  {value}", _WIDTH))
    if description.columns:
        rows = _shown_rows(description.columns)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            lines.append("  " + "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
    lines += _note_lines(description.findings, "finding")
    lines += _note_lines(description.warnings, "warning")
    return "\n".join(lines)


def _note_lines(notes: Sequence[str], kind: str) -> list[str]:
    lines = []
    for note in notes[:_MOST_NOTES]:
        lines += _wrapped(f"{kind}: {note}", _LINES_OF_A_NOTE, hanging=True)
    if len(notes) > _MOST_NOTES:
        lines.append(f"  and {len(notes) - _MOST_NOTES} more: see its {kind}s")
    return lines


def _wrapped(text: str, most_lines: int, hanging: bool) -> list[str]:
    later_indent = "    " if hanging else "  "
    return textwrap.wrap(text, _WIDTH, initial_indent="  ", subsequent_indent=later_indent, max_lines=most_lines)


def as_html(description: Description) -> str:
    """Every text is escaped here, since names and labels come from users' files."""
    parts = [f"<p><strong>{escape(description.title)}</strong></p>"]
    if description.conclusion:
        parts.append(_tag("p", description.conclusion))
    if description.facts:
        left = ' style="text-align: left"'
        rows = [_tag("th", label, left) + _tag("td", value, left) for label, value in description.facts]
        parts.append(_html_table(rows))
    if description.columns:
        header, *body = _shown_rows(description.columns)
        rows = ["".join(_tag("th", name) for name in header)]
        rows += ["".join(_tag("td", cell) for cell in row) for row in body]
        parts.append(_html_table(rows))
    if description.findings:
        parts.append(_html_list(description.findings))
    if description.warnings:
        summary = _tag("summary", counted(len(description.warnings), "warning"))
        is_open = " open" if len(description.warnings) <= _MOST_NOTES else ""
        parts.append(f"<details{is_open}>{summary}{_html_list(description.warnings)}</details>")
    return f"<div>{''.join(parts)}</div>"


def _tag(name: str, text: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{escape(text)}</{name}>"


def _html_table(rows: list[str]) -> str:
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def _html_list(items: Sequence[str]) -> str:
    return "<ul>" + "".join(_tag("li", item) for item in items) + "</ul>"


def _shown_rows(columns: Mapping[str, Any]) -> list[list[str]]:
    """The header, and then the rows."""
    shown = []
    for name, values in list(columns.items())[:_MOST_COLUMNS]:
        if len(values) > _ROWS_IN_FULL:
            values = [*values[:_ROWS_AT_EACH_END], _GAP, *values[-_ROWS_AT_EACH_END:]]
        shown.append([_cell(name), *map(_cell, values)])
    if len(columns) > _MOST_COLUMNS:
        shown.append([_GAP] * len(shown[0]))
    return [list(row) for row in zip(*shown, strict=True)]


def _cell(value: Any) -> str:
    if value is None or value != value:  # Only NaN differs from itself.
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:,.0f}" if abs(float(value)) >= 1e5 else f"{value:.6g}"
    return _cut(" ".join(str(value).split()), _LONGEST_CELL)


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - len(_GAP)] + _GAP


def counted(count: int, singular: str, plural: str | None = None) -> str:
    """`1 row`, `2,000 rows`."""
    noun = singular if count == 1 else plural or f"{singular}s"
    return f"{count:,} {noun}"
