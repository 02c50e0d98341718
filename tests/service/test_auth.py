"""Nobody is let in by mistake."""

import re
import socket

import pytest

from service.auth import is_loopback
from tests.client import refusal
from tests.servers import deployment, until
from tests.service.access import command

PUBLIC = {"/healthz", "/readyz"}


def test_every_route_with_no_key_and_a_revoked_key(service):
    revoked_id, revoked = service.new_key("publish")
    assert service.client_with(revoked).get("/v1/jobs").status_code == 200
    assert command(service, "keys", "revoke", revoked_id).exit_code == 0
    strangers = [service.client_with(key) for key in (None, revoked, "qxk_made_up")]
    paths = strangers[0].read("/openapi.json")["paths"]
    routes = [(method, path) for path, operations in paths.items() for method in operations]
    assert len(routes) > 50
    for method, template in routes:
        path = re.sub(r"\{\w+\}", "0", template)
        for client in strangers:
            response = client.request(method, path)
            if template in PUBLIC:
                assert response.status_code == 200, (method, path)
            else:
                refusal(response, 401)
    for path in "/", "/docs", "/console/console.js":
        assert strangers[0].get(path).status_code == 200
    for path in "/console/%2e%2e/app.py", "/docs/%2e%2e/v1/jobs":
        assert strangers[0].get(path).status_code == 404


def test_a_key_is_checked_before_an_upload_is_read(service):
    with socket.create_connection(("127.0.0.1", service.client.base_url.port), timeout=30) as connection:
        head = "POST /v1/datasets HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: multipart/form-data; boundary=x\r\n"
        connection.sendall(f"{head}Content-Length: 1000000\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 401")


def test_a_key_is_stored_hashed_and_recorded_on_what_it_makes(service):
    id, secret = service.new_key("write")
    client = service.client_with(secret)
    assert client.read(f"/v1/datasets/{client.upload()}")["created_by"] == id
    assert secret[4:] not in str(service.query("SELECT * FROM api_keys"))


def test_a_service_without_keys_is_for_this_machine_only_and_closes_for_good():
    with deployment("embedded", concurrency=1, heavy_process=False) as service:
        client = service.client
        for headers in ({}, {"Origin": service.url, "Sec-Fetch-Site": "same-origin"}, {"Host": "localhost:8000"}):
            assert client.get("/v1/jobs", headers=headers).status_code == 200
        for name, value in [
            ("Host", "example.org"),
            ("Host", "127.0.0.1.example.org"),
            ("Origin", "http://example.org"),
            ("Origin", "http://127.0.0.1:1"),
            ("Origin", "null"),
            ("Sec-Fetch-Site", "cross-site"),
            ("Sec-Fetch-Site", "same-site"),
            ("X-Forwarded-For", "127.0.0.1"),
            ("Forwarded", "for=127.0.0.1"),
        ]:
            refusal(client.get("/v1/jobs", headers={name: value}), 403, "not_local")

        secret = service.command("keys", "create", "--role", "read", "--name", "pricing").stdout.strip()
        refusal(client.get("/v1/jobs"), 401)
        assert service.client_with(secret).get("/v1/jobs", headers={"Host": "example.org"}).status_code == 200
        listing = command(service, "keys", "list").stdout
        assert "pricing" in listing and secret not in listing
        service.command("keys", "revoke", listing.split()[0])
        for caller in client, service.client_with(secret):
            refusal(caller.get("/v1/jobs"), 401)


def test_distributed_mode_needs_keys_from_the_start():
    with deployment("distributed", workers=0, heavy_process=False) as service:
        with service.database.writing() as connection:
            connection.exec_driver_sql("DELETE FROM api_keys")
        until(lambda: service.client.get("/v1/jobs").status_code == 401)
        refusal(service.client_with(None).get("/v1/jobs"), 401)


@pytest.mark.parametrize(
    ("host", "expected"), [("127.0.0.1", True), ("::1", True), ("localhost", True), ("0.0.0.0", False), ("", False)]
)
def test_which_addresses_may_do_without_keys(host, expected):
    assert is_loopback(host) is expected
