"""Records what a release promises, for every later one to be compared with.

    python -m tests.compatibility.snapshot COMMIT

writes `releases/COMMIT/` from the code that is checked out. Never rewrite one.
"""

import json
import shutil
import sys
from pathlib import Path

from tests.compatibility.answers import answer_shapes
from tests.compatibility.interface import current_interface
from tests.servers import deployment

ROOT = Path(__file__).parents[2]
FOLDER = Path(__file__).with_name("releases")
RELEASES = sorted(release.name for release in FOLDER.iterdir())


def released(release, name):
    return json.loads((FOLDER / release / name).read_text(encoding="utf-8"))


def main(commit):
    folder = FOLDER / commit
    folder.mkdir()
    shutil.copy(ROOT / "openapi/openapi.json", folder)
    shutil.copytree(ROOT / "examples", folder / "examples")
    with deployment("embedded", with_key=True) as service:
        answers = answer_shapes(service.client)
    for name, content in {"interface.json": current_interface(), "answers.json": answers}.items():
        (folder / name).write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1])
