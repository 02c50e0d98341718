"""An array of colours as a PNG image."""

import base64
import struct
import zlib

import numpy as np

from qxcast.arrays import Floats

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_EIGHT_BIT_RGB = bytes([8, 2, 0, 0, 0])

_LEAST_PIXELS = 400
"""Along each side. Many a PDF viewer blurs an image that it enlarges, so each cell is a block of pixels."""


def png_url(colours: Floats) -> str:
    """A data URL of (rows, columns, 3): red, green and blue from 0 to 255, with the top row first."""
    pixels = np.round(colours).astype(np.uint8)
    for axis in 0, 1:
        pixels = pixels.repeat(-(-_LEAST_PIXELS // pixels.shape[axis]), axis)
    height, width, _ = pixels.shape
    lines = b"".join(b"\0" + row.tobytes() for row in pixels)  # The 0 says that a line is not filtered.
    header = struct.pack(">II", width, height) + _EIGHT_BIT_RGB
    content = _SIGNATURE + _chunk(b"IHDR", header) + _chunk(b"IDAT", zlib.compress(lines)) + _chunk(b"IEND", b"")
    return f"data:image/png;base64,{base64.b64encode(content).decode()}"


def _chunk(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))
