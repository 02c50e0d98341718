"""The lists of arguments in `help()`. They are made from the fields' own docstrings, so they cannot drift."""

import ast
import dataclasses
import inspect
import itertools
import re
import textwrap
from collections.abc import Collection, Iterator, Sequence
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from qxcast.values import ARGUMENTS_HEADING, Options

_WIDTH = 110
_INDENT = "    "
_AFTER_ARGUMENTS = re.compile(r"\n\n(?=(?:Returns|Raises|Example):)")


def function_doc(function: Any, settings: Sequence[type[Options]]) -> str:
    """Its own docstring, with the fields of its settings after its arguments."""
    doc = inspect.getdoc(function) or ""
    if not settings:
        return doc
    start, rest = _AFTER_ARGUMENTS.split(doc, maxsplit=1)
    own_arguments = set(re.findall(r"^ {4}(\w+):", start, re.MULTILINE))
    entries = [entry for options in settings for entry in _option_entries(options, own_arguments)]
    return f"{start}\n\nSettings, by keyword:\n{_indented(entries)}\n\n{rest}"


def class_doc(cls: type, example: str | None) -> str:
    """Its own docstring, its arguments, and the example."""
    doc = inspect.getdoc(cls) or ""
    if issubclass(cls, Options):
        doc += ARGUMENTS_HEADING + _indented(_option_entries(cls))
    elif dataclasses.is_dataclass(cls):
        doc += ARGUMENTS_HEADING + _indented(_record_entries(cls))
    if example is not None:
        doc += f"\n\nExample:\n{textwrap.indent(example, _INDENT)}"
    return doc


def _indented(entries: Iterator[str] | list[str]) -> str:
    wrapper = textwrap.TextWrapper(_WIDTH, _INDENT, 2 * _INDENT, break_on_hyphens=False)
    return "\n".join(wrapper.fill(" ".join(entry.split())) for entry in entries)


def _option_entries(options: type[Options], left_out: Collection[str] = ()) -> Iterator[str]:
    """The required ones come first."""
    for name, field in sorted(options.model_fields.items(), key=lambda item: not item[1].is_required()):
        if name not in left_out:
            yield f"{name}{_terms(field)}: {field.description or ''}"


def _terms(field: FieldInfo) -> str:
    """Its choices, and its default. A default that is no plain value is left to the description."""
    terms = []
    if choices := _choices(field.annotation):
        terms.append(" | ".join(map(repr, choices)))
    if field.is_required():
        terms.append("required")
    elif isinstance(field.default, str | int | float | tuple) and field.default != ():
        terms.append(f"default {field.default!r}")
    return f" ({'; '.join(terms)})" if terms else ""


def _choices(annotation: Any) -> list[Any]:
    """The values of a field that takes only a few."""
    origin = get_origin(annotation)
    if origin is Literal:
        return list(get_args(annotation))
    if origin is Annotated:
        return _choices(get_args(annotation)[0])
    if origin in (Union, UnionType):
        members = [_choices(member) for member in get_args(annotation) if member is not type(None)]
        return list(itertools.chain(*members)) if all(members) else []
    return []


def _record_entries(record: type) -> Iterator[str]:
    """Python keeps no docstring of a dataclass's field, so they are read from its source."""
    docs = _attribute_docs(record)
    for field in dataclasses.fields(record):
        yield f"{field.name}: {docs.get(field.name, '')}"


def _attribute_docs(cls: type) -> dict[str, str]:
    try:
        module = ast.parse(inspect.getsource(inspect.getmodule(cls) or cls))
    except OSError:
        return {}  # It is installed without its source.
    (definition,) = (node for node in module.body if isinstance(node, ast.ClassDef) and node.name == cls.__name__)
    docs = {}
    for statement, following in itertools.pairwise(definition.body):
        match statement, following:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                docs[name] = text
    return docs
