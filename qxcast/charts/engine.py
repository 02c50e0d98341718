"""Turns specifications into pictures, with vl-convert in a process of its own.

Its JavaScript engine takes over 100 MiB that it never gives back, holds the GIL while it draws, and does not survive a
fork. So it lives in `engine_process.py`, which starts when it is needed and ends when it has been idle for a while.
"""

import atexit
import base64
import json
import os
import re
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

from qxcast import deadline
from qxcast.values import Json

_SCRIPT = Path(__file__).with_name("engine_process.py")

_TAG_WITH_AN_ID = re.compile(rb'<[^<>]*(?: id="|="url\(#)[^<>]*>')
_VEGA_ID = re.compile(rb"\b(?:gradient_|clip)\d+\b")

_PIXELS_TO_A_POINT = 2
"""Enough for print, and for a sharp screen."""


class _Engine:
    """One request at a time, as a line of JSON, and likewise its answer."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """A forked process must not share its parent's pipes."""
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def call(self, function: str, **arguments: object) -> bytes:
        request = json.dumps({"function": function, "arguments": arguments}).encode() + b"\n"
        with self._lock:
            deadline.check()
            line = self._exchange(request)
            if not line:  # It had been idle, and has ended.
                line = self._exchange(request)
        if not line:
            raise MemoryError("The process that draws charts died.")
        answer = json.loads(line)
        if "error" in answer:
            raise RuntimeError(f"A chart could not be drawn: {answer['error']}")
        return base64.b64decode(answer["content"])

    def _exchange(self, request: bytes) -> bytes:
        """The answer, or nothing if the process has gone."""
        if self._process is None:
            # With -P, this folder's modules cannot hide those of the standard library.
            command = [sys.executable, "-P", str(_SCRIPT)]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._process.stdin and self._process.stdout
        line = b""
        try:
            with suppress(BrokenPipeError):
                self._process.stdin.write(request)
                self._process.stdin.flush()
                line = self._process.stdout.readline()
        finally:
            # After an interrupt too, or the next caller would get this one's picture.
            if not line.endswith(b"\n"):
                self.stop()
                line = b""
        return line

    def stop(self) -> None:
        process = self._process
        self._process = None
        if process is not None:
            with suppress(BrokenPipeError), process:
                process.kill()


_BUNDLING = threading.Lock()
_ENGINE = _Engine()
atexit.register(_ENGINE.stop)
os.register_at_fork(after_in_child=_ENGINE.forget)


def svg(spec: Json) -> bytes:
    """Vega numbers its gradients and clips from its own start. Numbered anew, one chart always has the same bytes."""
    numbers: dict[bytes, int] = {}

    def renumber(match: re.Match[bytes]) -> bytes:
        return b"shape%d" % numbers.setdefault(match[0], len(numbers))

    content = _ENGINE.call("vegalite_to_svg", vl_spec=spec, allowed_base_urls=[])
    return _TAG_WITH_AN_ID.sub(lambda tag: _VEGA_ID.sub(renumber, tag[0]), content)


def png(spec: Json) -> bytes:
    return _ENGINE.call("vegalite_to_png", vl_spec=spec, allowed_base_urls=[], scale=_PIXELS_TO_A_POINT)


def browser_bundle() -> bytes:
    """Vega, Vega-Lite and Vega-Embed as one script, which sets `window.vegaEmbed` and loads nothing else."""
    with _BUNDLING:  # It takes seconds, so callers that come meanwhile wait for the first one's.
        return _bundle()


@cache
def _bundle() -> bytes:
    """By a process that ends at once, since a console's visitor may never ask for a picture."""
    bundler = _Engine()
    try:
        return bundler.call("javascript_bundle", snippet=None)
    finally:
        bundler.stop()
