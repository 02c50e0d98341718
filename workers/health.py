"""A worker container's health check: `python -m workers.health` fails unless this host's worker is alive."""

import sys

from store import presence
from workers.settings import Settings


def is_healthy(settings: Settings) -> bool:
    with settings.database().reading() as connection:
        alive = presence.workers_alive(connection, within=settings.lease_seconds, prefix=presence.host_prefix())
    return alive > 0


if __name__ == "__main__":
    sys.exit(0 if is_healthy(Settings()) else 1)
