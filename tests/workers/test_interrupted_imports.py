"""A task is not abandoned in the middle of an import, which would leave a library half loaded."""

import importlib
import sys
import time

import pytest

from workers.lease import Abandoned, only_while

HANG_GUARD = 30


def test_an_import_is_finished_before_its_task_is_abandoned(tmp_path, monkeypatch):
    (tmp_path / "slow_to_load.py").write_text("import time\nfor _ in range(50):\n    time.sleep(0.01)\n")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(Abandoned), only_while(lambda: "slow_to_load" not in sys.modules):
        importlib.import_module("slow_to_load")
        for _ in range(100 * HANG_GUARD):
            time.sleep(0.01)
    assert sys.modules.pop("slow_to_load", None)
