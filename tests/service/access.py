"""What the tests of access, the audit trail and pruning share."""

import secrets
from contextlib import contextmanager
from unittest.mock import patch

from typer.testing import CliRunner

from service import cli
from tests.client import Client
from tests.servers import QXCAST, Process, free_port

POLICY = {"id": "A", "series": "male", "age": 65, "product": "insurance", "amount": 1000, "term": 3}


def command(service, *arguments):
    """`qxcast` on the service's database, in this process, which spares the start of another."""
    with patch("workers.logs.configure"):
        return CliRunner().invoke(cli.app, arguments, env=service.environment)


def finished_table(client, qx=0.01):
    """The id of a projection with that q at ages 60-69."""
    table = "\n".join(["age,qx", *(f"{age},{qx}" for age in range(60, 70)), "70,1"])
    response = client.post("/v1/projections/import", files={"table": ("t.csv", table)}, data={"base_year": "2020"})
    assert response.status_code == 201, response.text
    return response.json()["id"]


def new_name():
    return f"table-{secrets.token_hex(4)}"


def publish(client, *projection_ids):
    """The name of a new table with these versions."""
    name = new_name()
    for id in projection_ids:
        assert client.put(f"/v1/tables/{name}", json={"projection_id": id}).status_code == 201
    return name


def on(projection, **fields):
    """The body of a valuation, or of a batch of prices."""
    return {"projections": {"male": projection}, "year": 2020, "interest": 0.02, "policies": [POLICY]} | fields


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


@contextmanager
def second_api(service):
    """A client of another API process on the same database."""
    port = free_port()
    headers = {"Authorization": f"Bearer {service.key}"}
    with Client(base_url=f"http://127.0.0.1:{port}", headers=headers, trust_env=False, timeout=90) as client:
        serve = [QXCAST, "serve", "--port", port]
        api = Process(serve, service.folder / "second.log", lambda: client.get("/healthz"), env=service.environment)
        try:
            api.start()
            yield client
        finally:
            api.kill()
