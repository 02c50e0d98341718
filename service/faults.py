"""Pydantic's errors as faults: a field and a sentence each, without the input, which may be huge or not even JSON."""

from collections.abc import Iterable, Sequence
from typing import Any

from qxcast.values import Json
from service.http import LONGEST_NAME_QUOTED

# These keep the answer, and the work of making it, small for a body that is wrong in a million places.
_MOST_ERRORS_READ = 1000
_MOST_FAULTS_LISTED = 20
_MOST_FAULTS_IN_SUMMARY = 3
_LONGEST_MESSAGE = 500

_WHOLE_REQUEST = "request"
"""The field of a fault that lies in no one field."""

_REQUEST_PARTS = ("body", "query", "path", "header")
"""FastAPI begins an error's place with one of these."""

_TAGGED_UNIONS = {"model", "index_model", "cohort_model"}
"""After one of these fields, an error's place repeats the `name` that chose the branch."""

_NOT_AN_OBJECT = ("model_attributes_type", "missing", "model_type")


def faults_by_field(errors: Sequence[Any]) -> list[Json]:
    """One fault for each field, and none for a field that has one further in."""
    faults: dict[str, Json] = {}
    for error in sorted(errors[:_MOST_ERRORS_READ], key=_deepest_first):
        field, detail = _field_and_detail(error)
        if not _is_covered(field, faults):
            faults[field] = {"field": field, "detail": detail}
    return list(faults.values())[:_MOST_FAULTS_LISTED]


def summarise_faults(faults: Sequence[Json]) -> str:
    """The first few, as one sentence."""
    clauses: list[str] = []
    for fault in faults[:_MOST_FAULTS_IN_SUMMARY]:
        if fault["field"] == _WHOLE_REQUEST:
            clauses.append(fault["detail"])
        else:
            clauses.append(f"{fault['field']}: {fault['detail']}")
    return "; ".join(clauses) + "."


def _deepest_first(error: Json) -> tuple[int, bool]:
    """Of a union's branches, the one that was meant got deepest, or at least got past the value's type."""
    is_wrong_type = error["type"].endswith("_type")
    return -len(error["loc"]), is_wrong_type


def _is_covered(field: str, known_fields: Iterable[str]) -> bool:
    return any(known == field or known.startswith(f"{field}.") for known in known_fields)


def _field_and_detail(error: Json) -> tuple[str, str]:
    place = _place(error)
    steps = _without_branches(place)
    field = ".".join(steps) or _WHOLE_REQUEST
    if error["type"] == "extra_forbidden":
        return field, "this is not known here; see /docs for the names that are"
    if error["type"] == "json_invalid":
        reason = error.get("ctx", {}).get("error")
        position = f", at character {place[0]}" if place else ""
        return "body", f"this is not valid JSON ({reason}{position})"
    if not steps and error["type"] in _NOT_AN_OBJECT:
        return "body", "send a JSON object, with the header Content-Type: application/json"
    message = error["msg"].removeprefix("Value error, ")
    return field, message[:_LONGEST_MESSAGE]


def _place(error: Json) -> list[str]:
    """The steps from the top of the body or the query to the fault."""
    steps = error["loc"]
    if steps and steps[0] in _REQUEST_PARTS:
        steps = steps[1:]
    return [str(step)[:LONGEST_NAME_QUOTED] for step in steps]


def _without_branches(place: Sequence[str]) -> list[str]:
    """The steps that the caller wrote. Pydantic adds one for each branch of a union that it tried."""
    steps: list[str] = []
    previous = ""
    for step in place:
        if previous not in _TAGGED_UNIONS and not _is_branch_label(step):
            steps.append(step)
        previous = step
    return steps


def _is_branch_label(step: str) -> bool:
    """Such as `tuple[Policy, ...]` or `constrained-float`. A class in a union is given a `Tag` in brackets."""
    return "[" in step or step.startswith("constrained-")
