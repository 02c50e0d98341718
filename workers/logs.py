"""Logs as one JSON object a line. A request's id follows its job into the worker."""

import logging
import os
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime

import orjson

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

logger = logging.getLogger("qxcast")

_STANDARD_ERROR = 2


def log(event: str, level: int = logging.INFO, **fields: object) -> None:
    """Written directly: a logging record would cost a read more than its mathematics does."""
    if logger.isEnabledFor(level):
        _write(_json_line(event, level, fields))


def _write(line: bytes) -> None:
    with suppress(OSError):  # A full disk or a closed pipe must not fail a request or a job.
        os.write(_STANDARD_ERROR, line)


def _json_line(event: str, level: int, fields: dict[str, object]) -> bytes:
    line = {
        "time": datetime.now(UTC),
        "level": logging.getLevelName(level).lower(),
        "event": event,
        "request_id": request_id.get(),
        "pid": os.getpid(),
        **fields,
    }
    return orjson.dumps(line, default=str, option=orjson.OPT_APPEND_NEWLINE)


class _Handler(logging.Handler):
    """For the libraries' records, and for tracebacks."""

    def emit(self, record: logging.LogRecord) -> None:
        # JSON cannot hold half of a surrogate pair, which a message may have from a file's name.
        text = self.format(record).encode(errors="replace").decode()
        first_line, line_break, _ = text.partition("\n")
        fields: dict[str, object] = {}
        if line_break:
            fields["detail"] = text
        _write(_json_line(first_line, record.levelno, fields))


def configure(level: str) -> None:
    """`level` applies to our own events. The libraries log only their warnings and errors."""
    logging.basicConfig(level=logging.WARNING, format="%(message)s", handlers=[_Handler()], force=True)
    logging.captureWarnings(True)
    logger.setLevel(level.upper())
