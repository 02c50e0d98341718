"""What may stand before qxcast or its servers, on loopback: nginx, PgBouncer, and TLS in front of Redis."""

import os
import re
import select
import socket
import socketserver
import ssl
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg

from tests.programs import installed
from tests.servers import Process, free_port

MANUAL = Path(__file__).parents[1] / "docs/integration.md"


@contextmanager
def pgbouncer(postgres, database):
    """Gives the URL of a pooler whose clients take turns, by transaction, on a few of the server's sessions."""
    program = installed("pgbouncer")
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="qxcast-pooler-") as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "pooler.ini").write_text(
            f"[databases]\n{database} = host=127.0.0.1 port={postgres.port} user={postgres.user}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
        )
        url = f"postgresql://{postgres.user}@127.0.0.1:{port}/{database}"
        owner = {"user": "nobody"} if os.geteuid() == 0 else {}  # It refuses to run as root.

        def answers():
            with psycopg.connect(url, connect_timeout=2):
                return True

        pooler = Process([program, folder / "pooler.ini"], folder / "log", answers, cwd=folder, **owner)
        try:
            pooler.start()
            yield url
        finally:
            pooler.kill()


@contextmanager
def behind_tls(port, certificate):
    """Gives a port that speaks TLS with this certificate, and passes all on to `port`."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    certificate.configure_cert(context)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with (
                suppress(OSError),
                context.wrap_socket(self.request, server_side=True) as outer,
                socket.create_connection(("127.0.0.1", port)) as inner,
            ):
                _relay(outer, inner)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def _relay(one, other):
    """Until either side hangs up."""
    while True:
        ready, _, _ = select.select([one, other], [], [])
        for source in ready:
            data = source.recv(2**16)
            if not data:
                return
            target = other if source is one else one
            target.sendall(data)


@contextmanager
def nginx(service_url):
    """Gives the URL of an nginx that has the manual's configuration, but for its two ports."""
    program = installed("nginx")
    port = free_port()
    (shown,) = re.findall(r"```nginx\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    assert "server 127.0.0.1:8000;" in shown and "listen 8080;" in shown
    site = shown.replace("127.0.0.1:8000", service_url.removeprefix("http://"))
    site = site.replace("listen 8080;", f"listen 127.0.0.1:{port};")
    with tempfile.TemporaryDirectory(prefix="qxcast-nginx-") as name:
        folder = Path(name)
        folder.chmod(0o755)
        # Nothing is read from the system's nginx, or written to its folders.
        own_files = "".join(f"{use}_temp_path {use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (folder / "nginx.conf").write_text(
            f"daemon off; pid nginx.pid; events {{}} http {{ access_log off; {own_files}\n{site} }}"
        )

        def answers():
            with socket.create_connection(("127.0.0.1", port)):
                return True

        proxy = Process([program, "-p", folder, "-c", "nginx.conf", "-e", "stderr"], folder / "log", answers)
        try:
            proxy.start()
            yield f"http://127.0.0.1:{port}"
        finally:
            proxy.kill()
