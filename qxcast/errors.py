"""How the library objects: an error when it cannot answer, a notice when the answer needs a caveat."""

from collections.abc import Iterable, Mapping
from itertools import islice

from pydantic import ValidationError

from qxcast.values import Json, Record

Choice = str | int | list[str] | list[int] | Mapping[str, str | int | list[str]]
"""A value that a request field can take."""

MOST_CHOICES = 1000


class Notice(Record):
    """A warning about something that was dropped, filled, assumed or capped."""

    code: str
    detail: str


def distinct(notices: Iterable[Notice]) -> tuple[Notice, ...]:
    """Each notice once, in the order in which they first came."""
    by_text = {(notice.code, notice.detail): notice for notice in notices}
    return tuple(by_text.values())


class QxcastError(Exception):
    """An error with a stable `code`, and a `detail` that names the cause and the remedy.

    The keywords say where the cause lies: a request `field`, or a `file`, `line` and `column`.
    `choices` are the values that the field can take, each as it would be sent: a map for `filter` or `columns`.
    """

    def __init__(self, code: str, detail: str, *, choices: Iterable[Choice] = (), **place: str | int | None) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail
        self.choices = list(islice(choices, MOST_CHOICES))
        self.place: Json = {key: value for key, value in place.items() if value is not None}

    def __str__(self) -> str:
        return self.detail

    @property
    def errors(self) -> list[Json]:
        """The place, as the `errors` of a problem."""
        if not self.place:
            return []
        offered = {"choices": self.choices} if self.choices else {}
        return [{**self.place, "detail": self.detail, **offered}]


class InputError(QxcastError):
    """The data or the options do not allow an answer."""


class TooLargeError(InputError):
    """A file is past a size limit."""


class ConvergenceError(QxcastError):
    """An estimation did not reach its optimum."""


def first_fault(error: ValidationError) -> tuple[str, str]:
    """The field of a validation error's first fault, and a sentence about it."""
    fault = error.errors()[0]
    field = ".".join(map(str, fault["loc"]))
    message = fault["msg"].removeprefix("Value error, ")
    if not field:
        return field, f"{message}."
    return field, f"{field}: {message}."
