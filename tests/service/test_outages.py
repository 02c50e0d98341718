"""What an operator sees while the database is away, misnamed, of another release, or behind a pooler."""

import pytest

from store.migrating import latest_revision
from tests.client import refusal
from tests.gateways import pgbouncer
from tests.servers import deployment, until


@pytest.fixture(scope="module")
def own():
    with deployment("distributed", workers=0, concurrency=1, lease_seconds=2) as service:
        yield service


def set_revision(service, revision):
    with service.database.writing() as connection:
        connection.exec_driver_sql(f"UPDATE alembic_version SET version_num = '{revision}'")


def test_a_server_that_starts_without_its_database_says_so_and_then_checks_the_schema(own):
    set_revision(own, "9999")
    own.api.kill()
    own.postgres.stop()
    own.api.start()

    metrics = own.client.get("/metrics")
    assert metrics.status_code == 200
    assert [line for line in metrics.text.splitlines() if not line.startswith("#")] == ["qxcast_database_up 0.0"]
    until(lambda: "Connection refused" in own.api.log.read_text())

    own.postgres.start()
    upload = {"file": ("d.csv", "age,year,deaths,exposure\n60,2020,1,100\n")}
    assert "revision 9999" in refusal(own.client.post("/v1/datasets", files=upload), 503)["detail"]
    assert own.query("SELECT * FROM resources") == []
    until(lambda: "revision 9999" in own.api.log.read_text())

    set_revision(own, latest_revision())
    assert "qxcast_database_up 1.0" in own.client.get("/metrics").text
    refusal(own.client_with(None).get("/metrics"), 401)
    until(lambda: "database is back" in own.api.log.read_text())


def test_a_mistyped_database_name_stops_the_server_with_the_reason(own, monkeypatch):
    monkeypatch.setitem(own.environment, "QXCAST_DATABASE_URL", own.postgres.url("qxcats"))
    ended = own.command("serve", "--port", "0")
    assert ended.returncode == 1
    assert '"qxcats" does not exist. Check QXCAST_DATABASE_URL' in ended.stderr
    assert "Traceback" not in ended.stderr


def test_the_main_job_runs_behind_a_pooler_in_transaction_mode(own):
    with pgbouncer(own.postgres, "qxcast") as url:
        own.api.kill()
        own.environment["QXCAST_DATABASE_URL"] = url
        own.api.start(wait=False)
        worker = own.add_worker()
        own.api.wait()
        projection = own.client.projected()
        assert 15 < own.client.value(projection, "life-expectancy", ages=65) < 30
        # The driver would prepare a statement on its sixth run.
        for _ in range(20):
            assert own.client.read(f"/v1/projections/{projection}")["status"] == "succeeded"
    assert "prepared statement" not in own.api.log.read_text() + worker.log.read_text()
