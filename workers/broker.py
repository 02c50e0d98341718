"""Distributed mode's workers: Celery on Redis.

A message only wakes a worker, which then asks the database whose turn it is. So a message may be lost or
delivered twice, and a short job never queues behind a long one's messages.
"""

import logging
import multiprocessing
import os
from ctypes import c_bool
from typing import Any

import redis
from celery import Celery, signals

from workers import logs
from workers.runner import Runner, prepare_process
from workers.settings import Settings
from workers.sweeper import Sweeper

_QUEUE = "qxcast"
_TASK = "qxcast.wake"

_MOST_MESSAGES = 32
"""A woken process runs tasks until none waits, so a long queue needs no more messages than a short one."""

_TIMEOUTS: dict[str, Any] = {"socket_timeout": 1, "socket_connect_timeout": 1}
"""In seconds. By default, a message to a frozen Redis would hold the sweeper up for over 40."""


class Broker:
    def __init__(self, settings: Settings) -> None:
        url = settings.url_of("broker")
        self._redis = redis.Redis.from_url(url, retry=None, **_TIMEOUTS)
        self.app = Celery("qxcast", broker=url, set_as_current=False)
        self.app.conf.update(
            task_default_queue=_QUEUE,
            task_ignore_result=True,
            # A busy process must not hold a message that an idle one could take.
            task_acks_late=True,
            worker_prefetch_multiplier=1,
            # Requeueing would loop for ever on a task that kills its process; the sweeper counts attempts.
            task_reject_on_worker_lost=False,
            task_publish_retry=False,
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            # With ack emulation, the worker crashes if Redis dies while one slot is busy and one is free.
            broker_transport_options={"ack_emulation": False, "max_retries": 0, **_TIMEOUTS},
            worker_cancel_long_running_tasks_on_connection_loss=False,
            worker_enable_remote_control=False,
            worker_redirect_stdouts=False,
        )

    def wake(self, waiting: int) -> None:
        """Top the queue up, which also refills a Redis that was restarted empty."""
        if not waiting:
            return
        wanted = min(waiting, _MOST_MESSAGES)
        queued = int(self._redis.llen(_QUEUE))
        for _ in range(wanted - queued):
            self.app.send_task(_TASK)

    def is_reachable(self) -> bool:
        try:
            return bool(self._redis.ping())
        except redis.RedisError as error:
            logs.log("broker unreachable", logging.WARNING, cause=str(error))
            return False

    def close(self) -> None:
        self._redis.close()
        self.app.close()


class _Worker:
    """What a Celery worker does at each stage of its life. Its pool's processes are forks, each with a copy."""

    _runner: Runner

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._main_pid = os.getpid()
        self._stopping = multiprocessing.RawValue(c_bool, False)  # Shared memory, so the forks see it change.
        self._sweeper = Sweeper(settings.database(), Broker(settings), settings.lease_seconds, has_workers=True)

    # In the main process.

    def configure_logs(self, **_: object) -> None:
        logs.configure(self._settings.log_level)

    def start_sweeper(self, **_: object) -> None:
        self._sweeper.start()

    def stop_tasks(self, **_: object) -> None:
        self._stopping.value = True

    def stop_sweeper(self, **_: object) -> None:
        self._sweeper.stop()

    # In a process of the pool.

    def start_process(self, **_: object) -> None:
        prepare_process()
        # Made after the fork, so that it shares no database connection with the parent.
        self._runner = Runner(self._settings, self._is_stopping)

    def drain(self) -> None:
        self._runner.drain()

    def _is_stopping(self) -> bool:
        is_orphan = os.getppid() != self._main_pid
        return self._stopping.value or is_orphan


def run_worker(settings: Settings, concurrency: int) -> None:
    """Until SIGTERM, on which running tasks are handed back."""
    app = Broker(settings).app
    worker = _Worker(settings)

    def wake() -> None:
        worker.drain()

    app.task(name=_TASK)(wake)
    signals.setup_logging.connect(worker.configure_logs, weak=False)
    signals.worker_process_init.connect(worker.start_process, weak=False)
    signals.worker_ready.connect(worker.start_sweeper, weak=False)
    signals.worker_shutting_down.connect(worker.stop_tasks, weak=False)
    signals.worker_shutdown.connect(worker.stop_sweeper, weak=False)
    # Workers learn all they need from the database, and nothing from each other.
    options = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    app.worker_main(["--quiet", "worker", f"--concurrency={concurrency}", *options])
