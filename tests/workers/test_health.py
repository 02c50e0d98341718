import socket
import subprocess
import sys

from store import presence, schema
from tests.servers import clean_environment
from tests.store.rows import backdate
from workers.health import is_healthy


def test_only_a_recent_report_from_this_host_is_healthy(connection, settings):
    presence.report_alive(connection, f"{socket.gethostname()}-2:1")
    assert not is_healthy(settings)
    presence.report_alive(connection, presence.process_name())
    assert is_healthy(settings)
    backdate(connection, schema.workers.c.seen_at, settings.lease_seconds + 1)
    assert not is_healthy(settings)


def test_the_command_says_by_its_exit_status_whether_a_worker_is_alive(connection, settings):
    def check():
        environment = clean_environment() | {"QXCAST_DATA_DIR": str(settings.data_dir), "QXCAST_LEASE_SECONDS": "3600"}
        ended = subprocess.run([sys.executable, "-m", "workers.health"], env=environment, capture_output=True)
        return ended.returncode, ended.stderr

    assert check() == (1, b"")
    presence.report_alive(connection, presence.process_name())
    assert check() == (0, b"")
