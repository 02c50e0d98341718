"""Distributed mode's workers: Celery on Redis.

A message only wakes a worker, which then asks the database whose turn it is. So a message may be lost or
delivered twice, and a short job never queues behind a long one's messages.
"""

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
_TIMEOUTS: dict[str, Any] = {"socket_timeout": 1, "socket_connect_timeout": 1}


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
        if waiting:
            for _ in range(min(waiting, _MOST_MESSAGES) - int(self._redis.llen(_QUEUE))):
                self.app.send_task(_TASK)

    def is_reachable(self) -> bool:
        try:
            return bool(self._redis.ping())
        except redis.RedisError:
            return False

    def close(self) -> None:
        self._redis.close()
        self.app.close()


def run_worker(settings: Settings, concurrency: int) -> None:
    """Until SIGTERM, on which running tasks are handed back."""
    broker, parent = Broker(settings), os.getpid()
    stopping, runners = multiprocessing.RawValue(c_bool, False), list[Runner]()
    sweeper = Sweeper(settings.database(), Broker(settings), settings.lease_seconds, has_workers=True)

    def start_process(**_: object) -> None:
        prepare_process()
        # Made after the fork, so that it shares no database connection with the parent.
        runners.append(Runner(settings, lambda: stopping.value or os.getppid() != parent))

    def wake() -> None:
        runners[0].drain()

    broker.app.task(name=_TASK)(wake)
    signals.setup_logging.connect(lambda **_: logs.configure(settings.log_level), weak=False)
    signals.worker_process_init.connect(start_process, weak=False)
    signals.worker_ready.connect(lambda **_: sweeper.start(), weak=False)
    signals.worker_shutting_down.connect(lambda **_: setattr(stopping, "value", True), weak=False)
    signals.worker_shutdown.connect(lambda **_: sweeper.stop(), weak=False)
    options = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    broker.app.worker_main(["--quiet", "worker", f"--concurrency={concurrency}", *options])
