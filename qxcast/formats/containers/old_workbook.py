"""Excel's old format, xls.

Unlike xlsx, it cannot be measured before it is read, and a small file can be vast. So another process reads it, within
a limit on its memory and its time.
"""

import subprocess
import sys

import orjson

from qxcast.formats.containers.sheet import FileLimits, Sheet
from qxcast.formats.containers.values import sheet_of

_MOST_SECONDS = 30
_MOST_MEMORY = 2**29
_MOST_BYTES_OF_CELLS = 2**24
"""As JSON. A table of 150 ages and 500 years takes a tenth of this."""

_READER = f"""
import io, json, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, ({_MOST_MEMORY}, {_MOST_MEMORY}))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
sys.path[:] = json.loads(sys.argv[1])
from python_calamine import CalamineWorkbook, SheetVisibleEnum
book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
rows = {{name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}}
text = json.dumps(rows, default=str)
if len(text) <= {_MOST_BYTES_OF_CELLS}:
    sys.stdout.write(text)
"""


def read_old_workbook(content: bytes, file: str, limits: FileLimits) -> list[Sheet] | None:
    """None if it is too large, damaged or locked. Hidden sheets are left out, and a cell with an error is empty."""
    command = [sys.executable, "-I", "-c", _READER, orjson.dumps(sys.path).decode()]
    try:
        reading = subprocess.run(command, input=content, capture_output=True, timeout=_MOST_SECONDS, check=True)
        rows_by_sheet = orjson.loads(reading.stdout)
    except (subprocess.SubprocessError, OSError, ValueError):
        return None
    limits.require_unpacked(len(reading.stdout), file)
    return [sheet_of(file, name, rows) for name, rows in rows_by_sheet.items()]
