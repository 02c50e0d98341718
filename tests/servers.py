"""Real, throwaway servers on loopback: PostgreSQL, Redis, the API and workers.

Each runs in a process group of its own, which is all that is ever signalled.
"""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx2
import psutil
import psycopg
import redis

from store import keys
from store.database import Database
from store.migrating import migrate
from tests.client import Client
from tests.programs import installed

QXCAST = str(Path(sys.executable).with_name("qxcast"))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, seconds=60, what="the condition"):
    """The condition's first true value. The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError, httpx2.TransportError, psycopg.OperationalError, redis.RedisError):
            if value := condition():
                return value
        time.sleep(0.05)
    raise TimeoutError(f"{what} did not come about in {seconds} s")


def clean_environment():
    return {name: value for name, value in os.environ.items() if not name.startswith("QXCAST_")}


class Process:
    def __init__(self, command, log, ready=lambda: True, **options):
        self.command, self.log, self.ready, self.options = list(map(str, command)), Path(log), ready, options
        self.process = None

    def start(self, wait=True):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdout=log, stderr=log, start_new_session=True, **self.options
            )
        return self.wait() if wait else self

    def wait(self):
        def is_up():
            assert self.process.poll() is None, self.log.read_text()[-3000:]
            return self.ready()

        until(is_up, what=self.command[0])
        return self

    def family(self):
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(self.process.pid)
            return [parent, *parent.children(recursive=True)]
        return []

    def signal(self, number):
        """To the process and all its children. PostgreSQL's leave its group, so they are found by parent."""
        family = self.family() if self.process.returncode is None else []
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.send_signal(number)
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)
        return family

    def kill(self):
        if self.process:
            family = self.signal(signal.SIGKILL)
            self.process.wait()
            until(lambda: not any(map(_is_alive, family)))
            self.process = None

    def terminate(self):
        """SIGTERM to the main process alone, as a container runtime sends it."""
        self.process.terminate()
        return self.process.wait(60)


def _is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Postgres(Process):
    def __init__(self, folder, user="postgres", password=None):
        self.port, self.user, self.password = free_port(), user, password
        self.bin = installed("initdb").resolve().parent
        self.data = folder / "data"
        self.owner = {}
        if os.geteuid() == 0:  # PostgreSQL refuses root.
            shutil.chown(folder, "nobody")
            self.owner = {"user": "nobody", "cwd": folder}
        access = ["--auth=trust"]
        if password:
            (folder / "password").write_text(password)
            access = ["--auth=scram-sha-256", f"--pwfile={folder / 'password'}"]
        setup = [self.bin / "initdb", "-D", self.data, "-U", user, "-E", "UTF8", "--no-locale", "--no-sync", *access]
        subprocess.run(setup, check=True, capture_output=True, **self.owner)
        command = [self.bin / "postgres", "-D", self.data, "-p", self.port, "-h", "127.0.0.1", "-k", ""]
        super().__init__(command, folder / "log", lambda: self.execute("SELECT 1"), **self.owner)

    def start(self, wait=True):
        (self.data / "postmaster.pid").unlink(missing_ok=True)
        return super().start(wait)

    def stop(self):
        """An immediate shutdown, which unlike a kill gives the shared memory back."""
        if self.process:
            self.signal(signal.SIGCONT)
            self.process.send_signal(signal.SIGQUIT)
            self.process.wait(60)
        self.kill()

    def url(self, database):
        return (
            f"postgresql://{self.user}{f':{self.password}' if self.password else ''}@127.0.0.1:{self.port}/{database}"
        )

    def execute(self, statement):
        with psycopg.connect(self.url("postgres"), autocommit=True, connect_timeout=2) as connection:
            return connection.execute(statement)

    def new_database(self, name):
        self.execute(f"CREATE DATABASE {name}")
        return self.url(name)


@contextmanager
def postgres(**options):
    with tempfile.TemporaryDirectory(prefix="qxcast-postgres-") as folder:
        server = Postgres(Path(folder), **options)
        try:
            yield server.start()
        finally:
            server.stop()


class Redis(Process):
    def __init__(self, folder, options=("--save", ""), password=None):
        self.port = free_port()
        self.url = f"redis://{f':{password}@' if password else ''}127.0.0.1:{self.port}/0"
        program = installed("redis-server", "valkey-server")
        command = [program, "--port", self.port, "--bind", "127.0.0.1", *options]
        super().__init__(command, folder / "redis.log", self._answers, cwd=folder)

    def _answers(self):
        with redis.Redis.from_url(self.url, retry=None) as client:
            return client.ping()


class Service:
    """One deployment, in either mode. Its `client` has a key that may do anything, if keys are needed."""

    def __init__(self, folder, stack, mode, workers=1, concurrency=2, with_key=False, serve=(), **settings):
        self.folder, self._stack, self.workers, self._concurrency = folder, stack, [], concurrency
        settings |= {"data_dir": folder / "data", "concurrency": concurrency}
        if mode == "distributed":
            self.postgres = stack.enter_context(postgres())
            self.redis = self._own(Redis(folder)).start()
            settings |= {"database_url": self.postgres.new_database("qxcast"), "broker_url": self.redis.url}
        (folder / "data").mkdir(exist_ok=True)
        self.environment = clean_environment() | {f"QXCAST_{name.upper()}": str(v) for name, v in settings.items()}
        self.database = Database(settings.get("database_url", f"sqlite:///{folder / 'data/qxcast.db'}"))
        stack.callback(self.database.engine.dispose)
        migrate(self.database)
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.key = self.new_key("publish")[1] if with_key or mode == "distributed" else None
        self.client = self.client_with(self.key)
        command = [QXCAST, "serve", "--port", port, *serve]
        self.api = self._own(
            Process(command, folder / "api.log", lambda: self.client.get("/healthz"), env=self.environment)
        )
        self.api.start(wait=False)
        for worker in [self.add_worker(wait=False) for _ in range(workers if mode == "distributed" else 0)]:
            worker.wait()
        self.api.wait()

    def _own(self, process):
        self._stack.callback(process.kill)
        return process

    def add_worker(self, wait=True):
        def has_reported():
            names = [row[0] for row in self.query("SELECT name FROM workers")]
            return any(name.endswith(f":{worker.process.pid}") for name in names)

        command, log = (
            [QXCAST, "worker", "--concurrency", self._concurrency],
            self.folder / f"worker{len(self.workers)}.log",
        )
        worker = self._own(Process(command, log, has_reported, env=self.environment))
        self.workers.append(worker)
        return worker.start(wait)

    def client_with(self, key):
        client = Client(
            base_url=self.url, headers={"Authorization": f"Bearer {key}"} if key else {}, timeout=90, trust_env=False
        )
        self._stack.callback(client.close)
        return client

    def new_key(self, role):
        with self.database.writing() as connection:
            return keys.create(connection, role, f"a {role} key")

    def query(self, statement):
        with self.database.reading() as connection:
            return connection.exec_driver_sql(statement).all()

    def command(self, *arguments):
        return subprocess.run([QXCAST, *arguments], env=self.environment, capture_output=True, text=True, timeout=120)

    def holders(self, job_id=None):
        """The live processes of this deployment that hold a task."""
        rows = self.query("SELECT job_id, worker FROM tasks WHERE worker IS NOT NULL")
        pids = {int(worker.rpartition(":")[2]) for job, worker in rows if job_id in (None, job)}
        members = (member for own in (self.api, *self.workers) if own.process for member in own.family())
        return [member for member in members if member.pid in pids and _is_alive(member)]


@contextmanager
def deployment(mode, prepare=None, **options):
    """`prepare` is given the folder first, to put a database there."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="qxcast-")))
        if prepare:
            prepare(folder)
        yield Service(folder, stack, mode, **options)
