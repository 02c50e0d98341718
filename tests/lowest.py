"""Prints each run-time dependency pinned at its lower bound, for `make lowest`."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]


def dependencies():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return [Requirement(text) for text in project["dependencies"]]


def lower_bound(requirement):
    """The version after `>=`, or None."""
    for clause in requirement.specifier:
        if clause.operator == ">=":
            return clause.version
    return None


if __name__ == "__main__":
    for requirement in dependencies():
        print(f"{requirement.name}=={lower_bound(requirement)}")
