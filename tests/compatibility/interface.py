"""All that programs may rely on, beside the OpenAPI file: the Python API, commands, settings and codes."""

import ast
import dataclasses
import inspect
import re
import sys
import typing
from pathlib import Path
from pydoc import locate
from types import UnionType

import typer
from pydantic import BaseModel, TypeAdapter

import qxcast
from service import cli
from tests.compatibility.schemas import inlined, request_breaks
from workers.settings import Settings

_SOURCE = Path(qxcast.__file__).parents[1]
_PACKAGES = "qxcast", "store", "workers", "service"
_TAKES_A_CODE = re.compile(r"\w*(error|notice|warning|problem)", re.IGNORECASE)
_CODE = re.compile(r"[a-z][a-z0-9_]+")
_OPERATORS = "__getitem__", "__len__"
_BY_POSITION = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"
_GATHERING = "VAR_POSITIONAL", "VAR_KEYWORD"


def current_interface():
    return {
        "python": {name: describe(getattr(qxcast, name)) for name in qxcast.__all__},
        "commands": _commands(typer.main.get_command(cli.app), "qxcast"),
        "settings": _settings(),
        "codes": sorted({code for package in _PACKAGES for code in _codes(_SOURCE / package)}),
    }


def interface_breaks(old, new):
    for name, exported in old["python"].items():
        yield from python_breaks(exported, new["python"].get(name), f"qxcast.{name}")
    for command, parameters in old["commands"].items():
        if command in new["commands"]:
            yield from request_breaks(parameters, new["commands"][command], command)
        else:
            yield f"{command} is gone"
    yield from request_breaks(old["settings"], new["settings"], "the setting")
    for code in sorted(set(old["codes"]) - set(new["codes"])):
        yield f"the code {code} is gone"


def describe(exported):
    """A function or a class, as JSON."""
    if not inspect.isclass(exported):
        return {"parameters": _parameters(exported)}
    description = {
        "members": _members(exported),
        "bases": [base.__name__ for base in exported.__mro__[1:] if base.__name__ in (*qxcast.__all__, "Exception")],
    }
    if issubclass(exported, BaseModel):
        return description | {"schema": _schema(exported)}
    return description | {"parameters": _parameters(exported.__init__)}


def _schema(model):
    schema = model.model_json_schema()
    schema = inlined(schema, schema)
    schema.pop("$defs", None)
    return schema


def _members(exported):
    members = {}
    if dataclasses.is_dataclass(exported):
        members = {field.name: {} for field in dataclasses.fields(exported)}
    if issubclass(exported, BaseModel):
        members = {name: {} for name in exported.model_fields}
    for name in dir(exported):
        is_private = name.startswith("_") and name not in _OPERATORS
        is_inherited = hasattr(BaseModel, name) or hasattr(Exception, name)
        if is_private or is_inherited:
            continue
        member = getattr(exported, name)
        members[name] = {"parameters": _parameters(member)} if inspect.isroutine(member) and callable(member) else {}
    return members


def _parameters(function):
    return [
        {
            "name": parameter.name,
            "kind": parameter.kind.name,
            "required": parameter.default is parameter.empty and parameter.kind.name not in _GATHERING,
            "types": _types(parameter.annotation),
        }
        for parameter in inspect.signature(function).parameters.values()
    ]


def _types(annotation):
    """The literal values and standard classes that an annotation admits. Other classes are free to move."""
    origin = typing.get_origin(annotation) or annotation
    if origin in (typing.Union, UnionType):
        return [name for member in typing.get_args(annotation) for name in _types(member)]
    if origin is typing.Literal:
        return [repr(value) for value in typing.get_args(annotation)]
    if origin is type(None):
        return ["None"]
    package = getattr(origin, "__module__", "").partition(".")[0]
    if inspect.isclass(origin) and package in sys.stdlib_module_names and package not in ("inspect", "typing"):
        return [f"{origin.__module__}.{origin.__name__}"]
    return []


def python_breaks(old, new, where):
    if new is None:
        yield f"{where} is gone"
        return
    if ("parameters" in old) != ("parameters" in new):
        yield f"{where} is used in another way"
    elif "parameters" in old:
        yield from _signature_breaks(old["parameters"], new["parameters"], where)
    if "schema" in old:
        yield from request_breaks(old["schema"], new.get("schema", {}), where)
    for base in set(old.get("bases", [])) - set(new.get("bases", [])):
        yield f"{where} is no {base} any more"
    for name, member in old.get("members", {}).items():
        yield from python_breaks(member, new.get("members", {}).get(name), f"{where}.{name}")


def _signature_breaks(old, new, where):
    by_name = {parameter["name"]: parameter for parameter in new}
    for position, parameter in enumerate(old):
        name = parameter["name"]
        if name not in by_name:
            yield f"{where}({name}) is gone"
            continue
        now = by_name[name]
        has_moved = parameter["kind"] in _BY_POSITION and new.index(now) != position
        if has_moved or now["kind"] not in (parameter["kind"], "POSITIONAL_OR_KEYWORD"):
            yield f"{where}({name}) is passed in another way"
        for kind in parameter["types"]:
            if not any(_admits(wider, kind) for wider in now["types"]):
                yield f"{where}({name}) does not take {kind} any more"
    was_required = {parameter["name"] for parameter in old if parameter["required"]}
    for parameter in new:
        if parameter["required"] and parameter["name"] not in was_required:
            yield f"{where}({parameter['name']}) is now required"


def _admits(wider, kind):
    classes = locate(kind), locate(wider)
    return wider == kind or (all(map(inspect.isclass, classes)) and issubclass(*classes))


def _commands(command, name):
    """Each command's flags and arguments, as the schema of one object."""
    schema = {"properties": {}, "required": []}
    arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
    for parameter in command.params:
        spellings = [f"argument {arguments.index(parameter)}"] if parameter in arguments else parameter.opts
        for spelling in spellings:
            schema["properties"][spelling] = _flag(command, parameter)
        if parameter.required:
            schema["required"].append(spellings[0])
    commands = {name: schema}
    for word, subcommand in getattr(command, "commands", {}).items():
        commands |= _commands(subcommand, f"{name} {word}")
    return commands


def _flag(command, parameter):
    schema = TypeAdapter(typing.get_type_hints(command.callback)[parameter.name]).json_schema()
    bounds = {"minimum": getattr(parameter, "min", None), "maximum": getattr(parameter, "max", None)}
    bounds = {name: bound for name, bound in bounds.items() if bound is not None}
    return {"anyOf": [inlined(form, schema) | bounds for form in schema.get("anyOf", [schema])]}


def _settings():
    prefix = Settings.model_config["env_prefix"]
    schema = _schema(Settings)
    return {
        "properties": {prefix + name.upper(): setting for name, setting in schema["properties"].items()},
        "required": [prefix + name.upper() for name in schema.get("required", [])],
    }


def _codes(package):
    """The codes written into errors and warnings. `answers.py` asks the service for those that are composed."""
    for file in package.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and _TAKES_A_CODE.fullmatch(ast.unparse(node.func).rpartition(".")[2]):
                yield from _code_of(node)


def _code_of(call):
    arguments = [*call.args[:2], *(keyword.value for keyword in call.keywords if keyword.arg == "code")]
    for argument in arguments:
        if isinstance(argument, ast.Constant) and _CODE.fullmatch(str(argument.value)):
            yield argument.value
