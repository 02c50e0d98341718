"""The files within archives: which the user asks for, and which were read."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Annotated, Any, NamedTuple

import orjson
from pydantic import BeforeValidator, Field, WithJsonSchema

from qxcast.errors import InputError
from qxcast.values import Json

_MOST_LISTED = 100
_MENDED_BY_A_MEMBER = (None, "sheet", "columns")
"""The fields of the refusals that fewer members may mend."""


def _names(value: Any) -> Any:
    """One name, or a list. A form has only text, so its list comes as JSON."""
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if not isinstance(value, str):
        return value
    if re.match(r'\s*\[\s*["\]]', value):
        try:
            return orjson.loads(value) or None
        except ValueError:
            raise ValueError('this must be a name, or a JSON list such as ["deaths.csv", "exposures.csv"]') from None
    return [value] if value else None


_Name = Annotated[str, Field(min_length=1, max_length=500)]
MemberNames = Annotated[
    Annotated[list[_Name], Field(max_length=1000)] | None, BeforeValidator(_names), WithJsonSchema({"type": "string"})
]


class Member(NamedTuple):
    """A file within an uploaded archive."""

    archive: str
    name: str
    """Its path within the archive, as the option `member` takes it."""
    ignored_because: str | None = None
    """None if it was read."""


class Members:
    """Those of all the archives of one upload."""

    def __init__(self, wanted: Sequence[str] | None) -> None:
        self._wanted = list(wanted or ())
        self._members: dict[tuple[str, str], Member] = {}

    def __iter__(self) -> Iterator[Member]:
        return iter(self._members.values())

    def asked_for(self, archive: str, names: Sequence[str]) -> set[str]:
        """Note an archive's members, and return those to read. A full path that is given means only itself."""
        chosen = set(names)
        if self._wanted:
            chosen = {name for wanted in self._wanted for name in _named_by(wanted, names)}
            if not chosen:
                raise _unknown_member(archive, self._wanted[0], names)
        for name in names:
            self._members[archive, name] = Member(archive, name, None if name in chosen else "not named in member")
        return chosen

    def ignore(self, archive: str, name: str, reason: str) -> None:
        """The first reason stands, since it is the most exact."""
        if self._members[archive, name].ignored_because is None:
            self._members[archive, name] = Member(archive, name, reason)

    def require_all_found(self) -> None:
        """Where all that is named will be read together, a misspelt name would leave out part of the data."""
        names = [member.name for member in self]
        for wanted in self._wanted:
            if names and not _named_by(wanted, names):
                raise _unknown_member(next(iter(self)).archive, wanted, names)

    @contextmanager
    def offered_in_refusals(self) -> Iterator[None]:
        """A refusal of an archive with several members also says how to choose among them."""
        try:
            yield
        except InputError as error:
            names = [member.name for member in self if _is_about(error, member.archive)]
            if len(names) < 2 or error.place.get("field") not in _MENDED_BY_A_MEMBER:
                raise
            detail = f"{error.detail} To read only part of the archive, set member to some of: {listing(names)}."
            place: Json = {"field": "member", **error.place}
            choices = names if place["field"] == "member" else error.choices
            raise type(error)(error.code, detail, choices=choices, **place) from error


def listing(names: Sequence[str]) -> str:
    shown = ", ".join(names[:_MOST_LISTED])
    return shown if len(names) <= _MOST_LISTED else f"{shown} and {len(names) - _MOST_LISTED} more"


def _named_by(wanted: str, names: Sequence[str]) -> list[str]:
    """By their path, their own name or one of their folders, in any letter case."""
    if wanted in names:
        return [wanted]
    steps = f"/{wanted.strip('/')}/".casefold()
    return [name for name in names if steps in f"/{name}/".casefold()]


def _is_about(error: InputError, archive: str) -> bool:
    return f"{error.place.get('file', '')}/".startswith(f"{archive}/")


def _unknown_member(archive: str, wanted: str, names: Sequence[str]) -> InputError:
    detail = f"{archive} has no member {wanted!r}: choose among {listing(names)}."
    return InputError("unknown_member", detail, file=archive, field="member", choices=names)
