"""From the flags of `qxcast project` to settings, and from the settings that a message names back to flags."""

import json
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pydantic import ValidationError

from qxcast.errors import InputError, QxcastError, first_fault
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.models.catalogue.registry import MODELS
from qxcast.models.fitting import FitSettings
from qxcast.projection.projecting import ProjectionSettings
from qxcast.public.arguments import with_suggestions
from qxcast.values import Json
from service.offline import parse_json

SETTINGS = (*ReadingOptions.model_fields, *FitSettings.model_fields, *ProjectionSettings.model_fields)
"""Each has a flag of the same name."""

_KEY_OF_A_WORD = {"model": "name", "index_model": "name", "cohort_model": "name", "closure": "method"}
"""Settings that are objects, and what a single word in place of their JSON gives."""

_OBJECTS = (*_KEY_OF_A_WORD, "columns", "filter", "long_term_rate", "age_coherence", "select_factors")

_ROLES = ("deaths", "exposures", "population")
_FLAG_NAMES = (*SETTINGS, *_ROLES, "series", "pool", "reading")
_MODEL_OPTIONS = {name for model in MODELS.values() for name in model.model_fields} - {"name", *_FLAG_NAMES}
_SHORT_NAMES = {
    "parameter_uncertainty": "index_model.parameter_uncertainty",
    "max_age": "closure.max_age",
    "plateau_age": "closure.plateau_age",
    "closure.method": "closure",
}

_NAME = re.compile(
    r"""(?P<owner>the (?:field|fit's|model's) )?(?<![\w./'"-])(?P<name>[a-z_]+(?:\.[a-z_]+)*)(?![\w/'"-])"""
)
_BEFORE_A_SETTING = re.compile(r"\b(?:set|leave|widen|correct|choose \w+ with)(?: the)? \Z", re.IGNORECASE)
"""After these, a plain word such as `ages` is a setting."""
_SET_A_PART = re.compile(r"\b([Ss])et (--set [\w.]+) to ")

_PHRASES = {
    "the model auto": "--model auto",
    "the --ages": "--ages",
    "the --years": "--years",
    "as its pool": "as its --pool",
    "with the estimator svd": "with --set model.estimator=svd",
    "file as deaths": "file as --deaths",
    " as exposures": " as --exposures",
    "counts as population": "counts as --population",
    " as population instead": " as --population instead",
    "--deaths, exposures or population": "--deaths, --exposures or --population",
    "with a horizon of": "with a --horizon of",
    "add one as file, or as deaths with exposures or population": "name one, or use --deaths with --exposures",
}
_OTHER_ROUTE = re.compile(r"send it as (\w+) to POST .*")
_OTHER_WAYS = {"records": "use qxcast study.", "policies": "value it in Python.", "table": "read it in Python."}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def files_by_role(flags: Json) -> Json:
    """Those that a flag says the content of."""
    return {role: flags[role] for role in _ROLES if role in flags}


def settings_of(flags: Json) -> Json:
    """The settings among the flags, as the API takes them, with those of `--set` put in."""
    settings = {name: _parse(name, value) for name, value in flags.items() if name in SETTINGS and value != ""}
    for assignment in flags.get("nested", ()):
        _set_part(settings, assignment)
    return settings


def _parse(name: str, value: Any) -> Any:
    if name not in _OBJECTS:
        return value
    if name in _KEY_OF_A_WORD and not value.lstrip().startswith("{"):
        return {_KEY_OF_A_WORD[name]: value}
    parsed: Any = parse_json(value, flag_of(name))
    if name == "long_term_rate" and isinstance(parsed, int | float):
        return {"rates": [{"age": 0, "rate": parsed}]}  # It is flat outside the ages given.
    return parsed


def _set_part(settings: Json, assignment: str) -> None:
    path, equals, text = assignment.partition("=")
    name, _, part = path.strip().partition(".")
    name = name.replace("-", "_")
    if not (equals and part and name in _OBJECTS and isinstance(settings.setdefault(name, {}), dict)):
        detail = f"--set takes NAME.PART=VALUE, such as closure.max_age=115. NAME is one of {', '.join(_OBJECTS)}."
        raise InputError("invalid_request", detail)
    try:
        settings[name][part] = json.loads(text)
    except ValueError:
        settings[name][part] = text  # A bare word stands for itself.


@contextmanager
def naming_flags() -> Iterator[None]:
    """A refusal's remedy is put in the words of the command."""
    try:
        yield
    except ValidationError as error:
        field, sentence = first_fault(with_suggestions(error, ()))
        name = field.partition(".")[0]
        sentence = sentence.replace(name, flag_of(name), 1).replace(f"{flag_of(name)}.", f"{flag_of(name)}, ", 1)
        raise InputError("invalid_request", sentence if name else in_flags(sentence)) from error
    except QxcastError as error:
        raise type(error)(error.code, in_flags(error.detail)) from error


def in_flags(message: str) -> str:
    """The message, with each setting that it names as one types it."""
    if "--" in message:
        return message  # It is the command's own.
    message = _NAME.sub(_typed_name, message)
    message = _SET_A_PART.sub(lambda match: f"{'P' if match[1] == 'S' else 'p'}ass {match[2]}=", message)
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    message = _OTHER_ROUTE.sub(lambda match: _OTHER_WAYS.get(match[1], match[0]), message)
    return _with_json_quoted(message)


def _typed_name(match: re.Match[str]) -> str:
    name = match["name"]
    is_plain_word = name.isalpha()
    if is_plain_word and not (match["owner"] or _BEFORE_A_SETTING.search(match.string, 0, match.start())):
        return match[0]
    name = _SHORT_NAMES.get(name, name)
    if name in _FLAG_NAMES:
        return flag_of(name)
    if name in _MODEL_OPTIONS:
        return f"--set model.{name}"
    if name.partition(".")[0] in _OBJECTS and not name.endswith((".csv", ".txt", ".xlsx")):
        return f"--set {name}"
    return match[0]


def _with_json_quoted(message: str) -> str:
    """So that an object can be pasted into a shell."""
    before, brace, rest = message.partition("{")
    if not brace:
        return message
    try:
        _, length = json.JSONDecoder().raw_decode(brace + rest)
    except ValueError:
        return message
    return before + shlex.quote((brace + rest)[:length]) + _with_json_quoted(rest[length - 1 :])
