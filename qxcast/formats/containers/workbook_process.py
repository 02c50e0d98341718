"""Workbooks in xls, xlsb and ods.

Unlike xlsx, they are not measured before they are read, and a small file can be vast. So another process reads them,
within a limit on its memory and its time. If a parser crashes, only that process ends.
"""

import json
import re
import subprocess
import sys
import time
from typing import Literal

from qxcast.errors import TooLargeError
from qxcast.formats.containers import workbook_reader
from qxcast.formats.containers.sheet import FileLimits, Sheet
from qxcast.formats.containers.values import sheet_of

WorkbookKind = Literal["xls", "xlsb", "ods"]

_MOST_SECONDS = 60.0
"""For all the workbooks of an upload together."""

_LEAST_MEMORY = 2**26
_MEMORY_PER_CELL = 200
"""Together they give about a gibibyte under the default limit on cells."""

_SAYS_TOO_LARGE = re.compile(rb"memory allocation of|limit exceeded")
"""What Rust prints before it aborts, and what calamine says at limits of its own."""


class WorkbookProcess:
    """Reads the workbooks of one upload, which share one allowance of time."""

    def __init__(self, limits: FileLimits) -> None:
        self._limits = limits
        self._seconds_left = _MOST_SECONDS

    def read(self, kind: WorkbookKind, content: bytes, file: str) -> list[Sheet]:
        """Hidden sheets are left out. A damaged workbook raises `CalledProcessError`."""
        request = {
            "kind": kind,
            "path": list(map(str, sys.path)),
            "memory": _LEAST_MEMORY + _MEMORY_PER_CELL * self._limits.cells,
            "cells": self._limits.cells,
            "characters": self._limits.unpacked_bytes,
        }
        command = [sys.executable, "-I", "-S", workbook_reader.__file__, json.dumps(request)]
        start = time.monotonic()
        try:
            reading = subprocess.run(command, input=content, capture_output=True, timeout=self._seconds_left)
        except subprocess.TimeoutExpired:
            raise _too_large(file, f"takes more than {_MOST_SECONDS:.0f} seconds to read") from None
        finally:
            self._seconds_left -= time.monotonic() - start
        if reading.returncode == workbook_reader.TOO_LARGE or _SAYS_TOO_LARGE.search(reading.stderr):
            raise _too_large(file, f"holds more than the limit of {self._limits.cells:,} cells, or too much text")
        reading.check_returncode()
        return [sheet_of(file, sheet["name"], sheet["rows"], sheet["merged"]) for sheet in json.loads(reading.stdout)]


def _too_large(file: str, cause: str) -> TooLargeError:
    return TooLargeError("too_many_cells", f"{file} {cause}: send the part that you need, or CSV.", file=file)
