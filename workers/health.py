"""A worker container's health check: `python -m workers.health` fails unless this host's worker is alive."""

import socket
import sys

from store import presence
from workers.settings import Settings

if __name__ == "__main__":
    settings = Settings()
    with settings.database().reading() as connection:
        sys.exit(not presence.workers_alive(connection, settings.lease_seconds, f"{socket.gethostname()}:"))
