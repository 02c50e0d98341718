"""`help()` on anything public teaches it."""

import doctest
import inspect
import pydoc
import re

import pytest

import qxcast
from qxcast.projection.projecting import ProjectionSettings

SELF_EVIDENT = {"Notice": {"code", "detail"}}
"""Arguments that are listed with no description."""


def entries(doc):
    """Each argument that a docstring lists, with its description."""
    pattern = r"^    (\w+)(?: \(.*?\))?:(.*?)(?=^ {0,4}\S|\Z)"
    return {name: " ".join(text.split()) for name, text in re.findall(pattern, doc, re.MULTILINE | re.DOTALL)}


@pytest.mark.parametrize("name", qxcast.__all__)
def test_each_argument_is_described(name):
    exported = getattr(qxcast, name)
    if inspect.isclass(exported) and issubclass(exported, Exception):
        return  # They are caught, and never made.
    listed = entries(exported.__doc__)
    for parameter in inspect.signature(exported).parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD:
            assert "Settings, by keyword:" in exported.__doc__
        else:
            assert parameter.name in listed
    assert {argument for argument, text in listed.items() if not text} == SELF_EVIDENT.get(name, set())


@pytest.mark.parametrize("name", qxcast.__all__)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(qxcast, name).__doc__, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_settings_are_described_by_their_own_fields():
    listed = entries(qxcast.project.__doc__)
    for name, field in ProjectionSettings.model_fields.items():
        assert listed[name] == " ".join(field.description.split())
    assert "jump_off ('fitted' | 'observed' | 'smoothed'; default 'fitted')" in pydoc.render_doc(qxcast.project)


def test_the_help_of_a_class_stays_out_of_its_schema():
    description = qxcast.Policy.model_json_schema()["description"]
    assert qxcast.Policy.__doc__.startswith(f"{description}\n\nArgs:\n    id (required): ")
