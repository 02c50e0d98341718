"""Embedded mode's workers: a few processes beside the server, replaced when they die.

Each has a pipe to the server, its bell. The server rings it to have the process look for tasks, and the process
rings back when it is idle again.
"""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_bool
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, Pipe
from multiprocessing.process import BaseProcess
from typing import NamedTuple

from workers import logs
from workers.runner import Runner, prepare_process
from workers.settings import Settings

_MOST_PROCESSES_BY_DEFAULT = 4

_RING = b""
_PIPE_CLOSED = (EOFError, OSError)

_EXIT_SECONDS = 1
"""How long to wait for a process whose pipe has closed to be gone, so that it can be replaced at once."""

_HAND_BACK_SECONDS = 10
"""How long a process gets to hand its task back before it is killed."""


class _Child(NamedTuple):
    process: BaseProcess
    bell: Connection


def default_concurrency(settings: Settings) -> int:
    if settings.concurrency is not None:
        return settings.concurrency
    cores = os.cpu_count() or 1
    return min(cores, _MOST_PROCESSES_BY_DEFAULT)


class Pool:
    """Pipes and a plain flag join the processes: a lock would stay held by one that was killed."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._context = multiprocessing.get_context("spawn")
        self._stopping = self._context.RawValue(c_bool, False)
        self._children = [self._spawn() for _ in range(default_concurrency(settings))]

    def _spawn(self) -> _Child:
        server_end, child_end = Pipe()
        process = self._context.Process(target=_serve, args=(self._settings, child_end, self._stopping), daemon=True)
        with ctrl_c_blocked():
            process.start()
        child_end.close()
        server_end.send_bytes(_RING)
        return _Child(process, bell=server_end)

    def wake(self, waiting: int) -> None:
        for number, child in enumerate(self._children):
            if waiting:
                _ring_if_idle(child)
            if not child.process.is_alive() and not self._stopping.value:
                child.bell.close()
                self._children[number] = self._spawn()

    def is_reachable(self) -> bool:
        return True

    def close(self) -> None:
        """Running tasks are handed back, for the next start."""
        self._stopping.value = True
        for child in self._children:
            child.bell.close()
        for child in self._children:
            child.process.join(_HAND_BACK_SECONDS)
            child.process.kill()


@contextmanager
def ctrl_c_blocked() -> Iterator[None]:
    """A child inherits the block, so Ctrl-C cannot end it with a traceback while it is still importing."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it lifts the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _ring_if_idle(child: _Child) -> None:
    """Only a process that has rung back is rung again, so the pipe never fills up."""
    try:
        if child.bell.poll():
            child.bell.recv_bytes()
            child.bell.send_bytes(_RING)
    except _PIPE_CLOSED:
        child.process.join(_EXIT_SECONDS)


def _serve(settings: Settings, bell: Connection, stopping: c_bool) -> None:
    """The life of a child process."""
    logs.configure(settings.log_level)
    prepare_process()
    signal.signal(signal.SIGTERM, _exit_in_order)
    parent = multiprocessing.parent_process()

    def is_stopping() -> bool:
        is_orphan = parent is None or not parent.is_alive()
        return stopping.value or is_orphan

    runner = Runner(settings, is_stopping)
    try:
        while bell.recv_bytes() == _RING:
            runner.drain()
            bell.send_bytes(_RING)
    except _PIPE_CLOSED:  # The server has closed the pipe, or died.
        return


def _exit_in_order(_signal: int, _frame: object) -> None:
    """By an exception, on which the runner hands its task back."""
    sys.exit()
