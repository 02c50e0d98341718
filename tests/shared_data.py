"""The real files, which lie beside the checkout and are never copied into it."""

import os
from functools import cache
from pathlib import Path

import pytest

import qxcast

SHARED = Path(os.environ.get("QXCAST_SHARED_DIR", Path(__file__).resolve().parents[2] / "shared"))
POPULATIONS = ["AUS", "BEL", "CHE", "DNK", "FRATNP", "GBRTENW", "GBR_NP", "ISL", "JPN", "NLD", "NOR", "SWE", "USA"]


def shared(path):
    if not SHARED.is_dir():
        reason = f"{SHARED} is absent; set QXCAST_SHARED_DIR to the folder with the real data"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    return SHARED / path


def hmd_files(population):
    return [shared(f"data/hmd/{population}/{name}_1x1.txt") for name in ("Deaths", "Exposures")]


@cache
def hmd(population):
    return qxcast.read_dataset(*hmd_files(population))
