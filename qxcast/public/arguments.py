"""What to pass instead, when an argument is of the wrong kind or a setting is mistyped.

The arguments are looked at only once a call has failed. So a good call costs nothing, and whatever works is allowed.
"""

import difflib
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from os import PathLike
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

from qxcast.bootstrapping.bootstrap import Bootstrap
from qxcast.errors import InputError
from qxcast.formats.containers.frame import Frame
from qxcast.models.base import Fit
from qxcast.models.catalogue.registry import MODELS
from qxcast.projection.projection import Projection
from qxcast.studies.study import Study
from qxcast.surface import Dataset, Surface


class WrongKindError(InputError, TypeError):
    """An argument is of the wrong kind."""


_NAMES: dict[Any, str] = {
    str: "a string",
    PathLike: "a path",
    Frame: "a DataFrame",
    NoneType: "None",
    np.ndarray: "an array",
}

_SOURCES: dict[Any, str] = {
    Dataset: "qxcast.read_dataset(...) and qxcast.read_records(...) return one",
    Surface: 'read the data first, and take a series, as in qxcast.read_dataset(...)["male"]',
    Fit: 'fit a model first, as in qxcast.fit(dataset["male"])',
    Bootstrap: "qxcast.bootstrap(fit) returns one, and settings go by keyword, as in horizon=50",
    Projection: "qxcast.project(fit) and qxcast.read_table(...) return one",
    Study: "qxcast.study(...) returns one",
}
"""Where each kind comes from."""


def kind_fault(function: Callable[..., Any], args: tuple[Any, ...], keywords: dict[str, Any]) -> WrongKindError | None:
    """Of the first argument that does not match its annotation."""
    signature = inspect.signature(function)
    try:
        given = signature.bind(*args, **keywords).arguments
    except TypeError:
        if function.__name__ == "__init__":
            return _options_by_position(type(args[0]))
        return None  # Python's own message says which argument is missing.
    for name, value in given.items():
        parameter = signature.parameters[name]
        if parameter.kind is parameter.VAR_KEYWORD or parameter.annotation is parameter.empty:
            continue
        for item in value if parameter.kind is parameter.VAR_POSITIONAL else [value]:
            if not _matches(item, parameter.annotation):
                cause = f"{name} must be {_wanted(parameter.annotation)}, and is {_found(item)}"
                detail = ": ".join(filter(None, [cause, _remedy(parameter.annotation, item)]))
                return WrongKindError("wrong_kind", f"{detail}.", field=name)
    return None


def _options_by_position(options: type) -> WrongKindError:
    name = options.__name__
    detail = f"{name} takes its options by keyword: see help(qxcast.{name})."
    for method in "read", "run":
        if hasattr(options, method):
            detail += f" What it works on goes to its method {method}, as in qxcast.{name}(...).{method}(...)."
    return WrongKindError("wrong_kind", detail)


def _members(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _matches(value: Any, annotation: Any) -> bool:
    return any(_is_of(value, member) for member in _members(annotation))


def _is_of(value: Any, kind: Any) -> bool:
    outer = get_origin(kind) or kind
    if kind is Any or not inspect.isclass(outer):
        return True
    if not isinstance(value, outer):
        return False
    if outer is Mapping and isinstance(value, Mapping):
        return all(_matches(item, get_args(kind)[1]) for item in value.values())
    if outer in (Sequence, Iterable) and isinstance(value, Collection):  # An iterator has been used up.
        return all(_matches(item, get_args(kind)[0]) for item in value)
    return True


def _wanted(annotation: Any) -> str:
    members = [member for member in _members(annotation) if member is not NoneType]
    if any(get_origin(member) is PathLike for member in members):
        members.remove(str)  # It is a path too.
    return " or ".join(map(_kind_name, members))


def _kind_name(kind: Any) -> str:
    outer = get_origin(kind) or kind
    if outer is Mapping:
        return f"a dict with {_wanted(get_args(kind)[1])} for each name"
    if outer in (Sequence, Iterable):
        return f"a list with {_wanted(get_args(kind)[0])} in each place"
    name = getattr(outer, "__name__", str(outer))
    return _NAMES.get(outer, f"{'an' if name[0] in 'aeiouAEIOU' else 'a'} {name}")


def _found(value: Any) -> str:
    if isinstance(value, PathLike):
        return _NAMES[PathLike]
    if isinstance(value, list | tuple | dict) and value:
        items = value.values() if isinstance(value, dict) else value
        return f"a {type(value).__name__} of {' and '.join(dict.fromkeys(type(item).__name__ for item in items))}"
    public_kinds = [kind for kind in _SOURCES if isinstance(value, kind)]  # A subclass has a name of no use to a user.
    return _kind_name(public_kinds[0] if public_kinds else type(value))


def _remedy(annotation: Any, value: Any) -> str | None:
    kind = _members(annotation)[0]
    if get_origin(kind) is Mapping and not isinstance(value, Mapping):
        return f'name each, as in {{"male": {get_args(kind)[1].__name__.lower()}}}'
    if get_origin(kind) is Mapping:
        wanted = get_args(kind)[1]
        return _remedy(wanted, next(item for item in value.values() if not _matches(item, wanted)))
    if get_origin(kind) in (Sequence, Iterable) and _matches(value, get_args(kind)[0]):
        return "put it in a list"
    if kind is Surface and isinstance(value, Dataset):
        return "take one of its series, as in " + " or ".join(f'dataset["{name}"]' for name in value.series[:3])
    if kind is Dataset and isinstance(value, Surface):
        return "pass the dataset that it came from, and its name as series"
    if Projection in _members(annotation) and isinstance(value, Fit):
        return "project it first, with qxcast.project(fit)"
    if Frame in _members(annotation) and isinstance(value, list | tuple | dict) and kind is str:
        return f"pass each by itself, not in a {type(value).__name__}"
    return _SOURCES.get(kind)


def with_suggestions(error: ValidationError, names: Sequence[str]) -> ValidationError:
    """The same faults, of the same types. That of an unknown keyword or model says what may have been meant."""
    faults = []
    for fault in error.errors():
        # The message is no template, so it goes in as one's value.
        context = fault.get("ctx", {}) | {"message": _message(fault, names)}
        kind = PydanticCustomError(fault["type"], "{message}", context)
        faults.append(InitErrorDetails(type=kind, loc=fault["loc"], input=fault["input"]))
    return ValidationError.from_exception_data(error.title, faults)


def is_mistyped(error: ValidationError) -> bool:
    return any(fault["type"] in ("extra_forbidden", "union_tag_invalid") for fault in error.errors())


def _message(fault: ErrorDetails, names: Sequence[str]) -> str:
    if fault["type"] == "extra_forbidden" and len(fault["loc"]) == 1 and names:
        given = str(fault["loc"][0])
        if "model" in names and any(given in model.model_fields for model in MODELS.values()):
            return f'An option of a model goes with its name, as in model={{"name": ..., "{given}": ...}}'
        return unknown_name("setting", given, names)
    if fault["type"] == "extra_forbidden" and fault["loc"][-3:-2] == ("model",) and fault["loc"][-2] in MODELS:
        options = [name for name in MODELS[str(fault["loc"][-2])].model_fields if name != "name"]
        return unknown_name("option", str(fault["loc"][-1]), options or ["none"])
    if fault["type"] == "union_tag_invalid" and "model" in fault["loc"]:
        tags = fault["ctx"]["expected_tags"].replace("'", "").split(", ")
        return unknown_name("model", fault["ctx"]["tag"], tags)
    return fault["msg"]


def unknown_name(what: str, given: str, names: Sequence[str]) -> str:
    closest = difflib.get_close_matches(given.lower(), names, n=1)
    guess = f" Did you mean {closest[0]}?" if closest else ""
    return f"There is no {what} {given!r}.{guess} The {what}s are {', '.join(names)}"
