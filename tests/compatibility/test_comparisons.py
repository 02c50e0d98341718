"""The comparisons with a release notice each kind of break, and let additions pass."""

from collections.abc import Sequence
from functools import reduce
from operator import getitem

import pytest

import qxcast
from tests.compatibility.answers import answer_breaks
from tests.compatibility.interface import current_interface, describe, interface_breaks, python_breaks
from tests.compatibility.schemas import openapi_breaks
from tests.compatibility.snapshot import released

RELEASE = "470248e"
GONE = object()
ANNUITY = ("paths", "/v1/projections/{id}/annuity", "get")
SCHEMAS = ("components", "schemas")


def breaks_after(compare, file, path, value):
    """The breaks of the release's own file, once the entry at `path` is set or deleted."""
    changed = released(RELEASE, file)
    parent = reduce(getitem, path[:-1], changed)
    if value is GONE:
        del parent[path[-1]]
    else:
        parent[path[-1]] = value
    return " | ".join(compare(released(RELEASE, file), changed))


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("paths", "/v1/jobs/{id}/cancel"), GONE, "POST /v1/jobs/{id}/cancel is gone"),
        ((*ANNUITY, "parameters", 1), GONE, "query:ages is gone"),
        ((*ANNUITY, "parameters", 1, "required"), True, "query:ages is now required"),
        ((*ANNUITY, "responses", "200", "content", "text/csv"), GONE, "as text/csv is gone"),
        ((*ANNUITY, "operationId"), "price", "another operationId"),
        ((*SCHEMAS, "ValuationResult", "properties", "total"), GONE, "result total is gone"),
        ((*SCHEMAS, "ValuationResult", "properties", "total", "type"), "string", "total may now be string"),
        ((*SCHEMAS, "ValuationResult", "required"), [], "total may now be absent"),
        ((*SCHEMAS, "LeeCarter", "properties", "rank", "maximum"), 4, "model rank has a narrower maximum"),
        ((*SCHEMAS, "Closure", "properties", "method", "enum"), ["kannisto"], "method does not take none"),
        ((*SCHEMAS, "FitRequest", "properties", "model", "oneOf", 1), GONE, "does not take lee_carter"),
        ((*SCHEMAS, "Policy", "properties", "amount", "type"), "integer", "amount does not take number"),
    ],
)
def test_a_break_in_the_openapi_file_is_named(path, value, words):
    assert words in breaks_after(openapi_breaks, "openapi.json", path, value)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("paths", "/v1/new"), {}),
        ((*SCHEMAS, "ValuationResult", "properties", "new"), {"type": "number"}),
        ((*SCHEMAS, "LeeCarter", "properties", "rank", "maximum"), 6),
        ((*SCHEMAS, "Closure", "properties", "method", "enum"), ["kannisto", "denuit_goderniaux", "none", "new"]),
    ],
)
def test_an_addition_to_the_openapi_file_is_no_break(path, value):
    assert breaks_after(openapi_breaks, "openapi.json", path, value) == ""


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("python", "diagnose"), GONE, "qxcast.diagnose is gone"),
        (("python", "InputError", "bases"), ["Exception"], "is no QxcastError"),
        (("python", "Annuity", "schema", "properties", "escalation"), GONE, "Annuity escalation is gone"),
        (("commands", "qxcast keys revoke"), GONE, "qxcast keys revoke is gone"),
        (("commands", "qxcast serve", "properties", "--demo"), GONE, "qxcast serve --demo is gone"),
        (("commands", "qxcast keys create", "properties", "--role", "anyOf", 0, "enum"), ["read"], "take write"),
        (("settings", "properties", "QXCAST_MAX_PATHS"), GONE, "QXCAST_MAX_PATHS is gone"),
        (("codes",), [], "the code horizon_too_short is gone"),
    ],
)
def test_a_break_in_the_interface_is_named(path, value, words):
    assert words in breaks_after(interface_breaks, "interface.json", path, value)


def test_deleting_a_public_method_is_a_break(monkeypatch):
    monkeypatch.delattr(qxcast.Table, "to_frame")
    breaks = interface_breaks(released(RELEASE, "interface.json"), current_interface())
    assert "qxcast.Table.to_frame is gone" in breaks


def old(a: list | None, b=1, **rest): ...
def widened(a: Sequence | None, b=2, c=3, **rest): ...
def narrowed(a: list, b=1, **rest): ...
def reordered(b=1, a: list | None = None, **rest): ...
def by_keyword(a: list | None, *, b=1, **rest): ...
def without_default(a: list | None, b, **rest): ...
def without_keywords(a: list | None, b=1): ...


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (widened, []),
        (narrowed, ["f(a) does not take None any more"]),
        (reordered, ["f(a) is passed in another way", "f(b) is passed in another way"]),
        (by_keyword, ["f(b) is passed in another way"]),
        (without_default, ["f(b) is now required"]),
        (without_keywords, ["f(rest) is gone"]),
    ],
)
def test_signatures_may_only_widen(function, expected):
    assert list(python_breaks(describe(old), describe(function), "f")) == expected


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("GET /v1/projections/projection/life-table?year=2020", "fields"), [], "has lost .rows[].ex"),
        (("GET /v1/projections/projection/qx?ages=5", "code"), "other", "not 422 ages_out_of_range"),
        (("POST /v1/datasets", "headers"), [], "has lost location"),
    ],
)
def test_a_break_in_an_answer_is_named(path, value, words):
    assert words in breaks_after(answer_breaks, "answers.json", path, value)
