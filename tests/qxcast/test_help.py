"""`help()` on a public function teaches it."""

import doctest
import inspect

import pytest

import qxcast

FUNCTIONS = [name for name in qxcast.__all__ if inspect.isfunction(getattr(qxcast, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_names_its_arguments_and_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function = getattr(qxcast, name)
    for parameter in inspect.signature(function).parameters.values():
        assert parameter.kind is parameter.VAR_KEYWORD or parameter.name in function.__doc__
    (example,) = doctest.DocTestFinder().find(function, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
