"""The programs that the tests take from the system. `.ci/run` installs them."""

import os
import shutil
from pathlib import Path

import pytest


def installed(*names):
    """The path of the first of these programs that there is. Without any, the test is skipped, or fails in CI."""
    # Debian keeps its servers off an ordinary user's PATH.
    postgres_folders = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    folders = [os.environ["PATH"], "/usr/sbin", *map(str, postgres_folders)]
    for name in names:
        if path := shutil.which(name, path=os.pathsep.join(folders)):
            return Path(path)
    reason = f"{' or '.join(names)} is not installed"
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    raise pytest.skip.Exception(reason)
