"""pyproject.toml says what the source needs. `make lowest` tests that the bounds themselves work."""

import ast
import sys
from importlib.metadata import packages_distributions

import pytest
from packaging.utils import canonicalize_name

from tests.lowest import ROOT, dependencies, lower_bound

PACKAGES = {"qxcast", "store", "workers", "service", "migrations"}

PART_OF_A_DEPENDENCY = {"pydantic_core"}
"""pydantic requires one exact version of it, so a bound of our own could only conflict."""


def pinned_versions():
    pins = {}
    for line in (ROOT / "constraints.txt").read_text().splitlines():
        if line and not line.startswith("#"):
            name, version = line.split("==")
            pins[canonicalize_name(name)] = version
    return pins


def imported_modules(path):
    """The top-level names that a file imports."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield alias.name.partition(".")[0]
        elif isinstance(node, ast.ImportFrom) and node.level == 0:
            yield node.module.partition(".")[0]


@pytest.mark.parametrize("requirement", dependencies(), ids=lambda requirement: requirement.name)
def test_a_dependency_has_a_lower_bound_that_its_pinned_version_meets(requirement):
    assert lower_bound(requirement) is not None
    assert pinned_versions()[canonicalize_name(requirement.name)] in requirement.specifier


def test_every_library_that_the_source_imports_is_a_dependency():
    modules = set()
    for package in PACKAGES:
        for path in (ROOT / package).rglob("*.py"):
            modules.update(imported_modules(path))
    declared = {canonicalize_name(requirement.name) for requirement in dependencies()}
    providers = packages_distributions()

    for module in modules - PACKAGES - PART_OF_A_DEPENDENCY - sys.stdlib_module_names:
        assert declared & {canonicalize_name(name) for name in providers[module]}, module
