import json
import logging
import os

import pytest

from workers import logs


@pytest.fixture
def logged_lines(capfd, monkeypatch):
    """Logs at the level `info` for this test alone, and gives a function that reads them."""
    root = logging.getLogger()
    levels = {logger: logger.level for logger in (root, logs.logger)}
    monkeypatch.setattr(root, "handlers", [])
    logs.configure("info")
    yield lambda: [json.loads(line) for line in capfd.readouterr().err.splitlines()]
    logging.captureWarnings(False)
    for logger, level in levels.items():
        logger.setLevel(level)


def test_an_event_is_one_line_with_its_fields_and_the_id_of_its_request(logged_lines):
    token = logs.request_id.set("trace-me")
    logs.log("too quiet", logging.DEBUG)
    logs.log("accepted", id="fit_1")
    logs.request_id.reset(token)

    (line,) = logged_lines()
    assert line.pop("time").endswith("+00:00")
    assert line == {"level": "info", "event": "accepted", "request_id": "trace-me", "pid": os.getpid(), "id": "fit_1"}


def test_a_library_logs_its_warnings_and_a_long_one_goes_into_the_detail(logged_lines):
    library = logging.getLogger("library")
    library.info("too quiet")
    library.warning("short")
    library.error("first\nsecond")

    short, long = logged_lines()
    assert (short["event"], "detail" in short) == ("short", False)
    assert (long["event"], long["level"], long["detail"]) == ("first", "error", "first\nsecond")
