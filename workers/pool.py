"""Embedded mode's workers: a few processes beside the server, replaced when they die."""

import multiprocessing
import os
import signal
import sys
from ctypes import c_bool
from multiprocessing.connection import Connection, Pipe
from multiprocessing.process import BaseProcess
from typing import NamedTuple

from workers import logs
from workers.runner import Runner, prepare_process
from workers.settings import Settings

_MOST_BY_DEFAULT = 4


class _Child(NamedTuple):
    process: BaseProcess
    bell: Connection


def default_concurrency(settings: Settings) -> int:
    return settings.concurrency or min(os.cpu_count() or 1, _MOST_BY_DEFAULT)


class Pool:
    """Pipes and a plain flag join the processes: a lock would stay held by one that was killed."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._context = settings, multiprocessing.get_context("spawn")
        self._stopping = self._context.RawValue(c_bool, False)
        self._children = [self._spawn() for _ in range(default_concurrency(settings))]

    def _spawn(self) -> _Child:
        ours, theirs = Pipe()
        process = self._context.Process(target=_serve, args=(self._settings, theirs, self._stopping), daemon=True)
        process.start()
        theirs.close()
        ours.send_bytes(b"")
        return _Child(process, ours)

    def wake(self, waiting: int) -> None:
        for number, (process, bell) in enumerate(self._children):
            try:
                if waiting and bell.poll():  # It has said that it is idle, so the pipe never fills up.
                    bell.recv_bytes()
                    bell.send_bytes(b"")
            except (EOFError, OSError):
                process.join(1)
            if not process.is_alive() and not self._stopping.value:
                bell.close()
                self._children[number] = self._spawn()

    def is_reachable(self) -> bool:
        return True

    def close(self) -> None:
        """Running tasks are handed back, for the next start."""
        self._stopping.value = True
        for _, bell in self._children:
            bell.close()
        for process, _ in self._children:
            process.join(10)
            process.kill()


def _serve(settings: Settings, bell: Connection, stopping: c_bool) -> None:
    logs.configure(settings.log_level)
    prepare_process()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    parent = multiprocessing.parent_process()
    runner = Runner(settings, lambda: stopping.value or not (parent and parent.is_alive()))
    try:
        while bell.recv_bytes() == b"":
            runner.drain()
            bell.send_bytes(b"")
    except (EOFError, OSError):  # The server has closed the pipe, or died.
        return
