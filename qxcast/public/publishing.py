"""Gives a public function or class its help, and its errors for wrong arguments."""

import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ParamSpec, TypeVar

from pydantic import ValidationError

from qxcast.errors import InputError
from qxcast.public.arguments import is_mistyped, kind_fault, with_suggestions
from qxcast.public.docstrings import class_doc, function_doc
from qxcast.public.examples import EXAMPLES
from qxcast.values import Options

P = ParamSpec("P")
R = TypeVar("R")

_METHODS_THAT_TAKE_RESULTS = ("read", "run")

_SYMPTOMS_OF_A_WRONG_KIND = (TypeError, AttributeError, KeyError)
"""How Python fails on such an argument. These say nothing to a user, so they are replaced."""


def public_function(function: Callable[P, R], *settings: type[Options]) -> Callable[P, R]:
    """`settings` hold the fields that it takes as keywords."""
    public = _explaining(function, [name for options in settings for name in options.model_fields])
    public.__doc__ = function_doc(function, settings)
    public.__module__ = "qxcast"  # Where pickle finds it.
    return public


def publish_classes(exports: Iterable[Any]) -> None:
    """In place, since the library's own functions must return these very classes."""
    for cls in filter(inspect.isclass, exports):
        _publish_class(cls)


def _publish_class(cls: Any) -> None:
    cls.__doc__ = class_doc(cls, EXAMPLES.get(cls.__name__))
    if not issubclass(cls, Options):
        return
    cls.__init__ = _explaining(cls.__init__, list(cls.model_fields))
    for name in _METHODS_THAT_TAKE_RESULTS:
        if hasattr(cls, name):
            setattr(cls, name, _explaining(getattr(cls, name)))


def _explaining(function: Callable[P, R], settings: Sequence[str] = ()) -> Callable[P, R]:
    """The same function. If it fails on a wrong argument, the error says what to pass."""

    @functools.wraps(function)
    def explaining(*args: P.args, **keywords: P.kwargs) -> R:
        try:
            return function(*args, **keywords)
        except ValidationError as error:
            if is_mistyped(error):
                raise with_suggestions(error, _keywords(function, settings)) from None
            raise
        except InputError:
            raise
        except Exception as error:
            fault = kind_fault(function, args, keywords)
            if fault is None:
                raise
            if isinstance(error, _SYMPTOMS_OF_A_WRONG_KIND):
                raise fault from None
            error.add_note(fault.detail)  # It must stay the error that it was.
            raise

    return explaining


def _keywords(function: Callable[..., Any], settings: Sequence[str]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    optional = [parameter.name for parameter in parameters if parameter.default is not parameter.empty]
    return list(dict.fromkeys([*optional, *settings]))
