"""The audit trail, and holds."""

import pytest
from sqlalchemy import exc

from tests.client import refusal
from tests.service.access import finished_table, on, publish


def trail(client, **query):
    """Oldest first."""
    return client.read("/v1/audit", **query)["items"][::-1]


def test_the_trail_says_who_did_what_and_outlives_its_subjects(service, client, fit_id):
    key_id, secret = service.new_key("publish")
    actor = service.client_with(secret)
    kept = finished_table(actor)
    name = publish(actor, kept)
    dataset = actor.upload()
    actor.delete(f"/v1/datasets/{dataset}", headers={"X-Request-Id": "ticket-7"})
    job = actor.submit("bootstrap", fit_id=fit_id, replicates=20_000)
    for _ in range(2):
        actor.post(f"/v1/jobs/{job}/cancel")
    refusal(actor.delete(f"/v1/projections/{kept}"), 409)

    entries = trail(client, key_id=key_id)
    assert [(entry["action"], entry["kind"], entry["subject"]) for entry in entries] == [
        ("created", "projection", kept),
        ("published", "table", f"{name}@1"),
        ("created", "dataset", dataset),
        ("deleted", "dataset", dataset),
        ("created", "bootstrap", job),
        ("cancelled", "bootstrap", job),
    ]
    assert {(entry["source"], entry["actor"]) for entry in entries} == {("api", "a publish key")}
    assert (entries[3]["request_id"], entries[3]["details"]["dataset_name"]) == ("ticket-7", "s.csv")
    assert client.read(f"/v1/projections/{kept}")["creator"] == "a publish key"

    assert trail(client, subject=name) == trail(client, subject=f"{name}@1") == entries[1:2]
    assert trail(client, subject=name.upper()) == trail(client, subject=name[:-1]) == []
    assert trail(client, key_id=key_id, kind="dataset", action="deleted") == entries[3:4]
    assert trail(client, key_id=key_id, since="2001-01-01", until="2999-01-01T00:00:00Z") == entries
    assert trail(client, since="2999-01-01") == trail(client, until="2001-01-01") == []
    newest = client.read("/v1/audit", key_id=key_id, limit=4)
    assert trail(client, key_id=key_id, cursor=newest["next_cursor"]) == entries[:2]


def test_a_repeat_and_a_refusal_leave_no_entry(client):
    id = finished_table(client)
    name = publish(client, id)
    for _ in range(2):
        client.put(f"/v1/tables/{name}", json={"projection_id": id}, headers={"Idempotency-Key": name})
    refusal(client.put(f"/v1/tables/{name}", json={"projection_id": id}, headers={"If-Match": '"1"'}), 412)
    assert [entry["subject"] for entry in trail(client, subject=name)] == [f"{name}@1", f"{name}@2"]


def test_the_database_refuses_to_change_the_trail(service):
    columns = "number, at, action, kind, subject, source, details"
    overwrite = f"INSERT OR REPLACE INTO audit ({columns}) VALUES (1, 0, 'created', 'key', '', 'api', '{{}}')"
    is_sqlite = service.database.engine.name == "sqlite"
    for statement in "UPDATE audit SET actor = ''", "DELETE FROM audit", overwrite if is_sqlite else "TRUNCATE audit":
        with pytest.raises(exc.IntegrityError, match="append-only"), service.database.writing() as connection:
            connection.exec_driver_sql(statement)


def test_a_held_valuation_cannot_be_deleted_until_a_publish_key_releases_it(service, client):
    writer_id, secret = service.new_key("write")
    writer = service.client_with(secret)
    projection = finished_table(client)
    id = client.run("valuation", **on(projection))["id"]
    path = f"/v1/valuations/{id}"
    before = client.get(path)
    assert before.json()["hold"] is None

    hold = writer.put(f"{path}/hold", json={"reason": "Accounts"}).json()
    assert (hold["reason"], hold["held_by"]) == ("Accounts", writer_id)
    assert writer.put(f"{path}/hold", json={"reason": "Accounts"}).json() == hold
    refusal(writer.put(f"{path}/hold", json={"reason": "Other"}), 409, "on_hold")
    assert client.get(path, headers={"If-None-Match": before.headers["etag"]}).json()["hold"] == hold
    assert f"DELETE {path}/hold" in refusal(client.delete(path), 409, "on_hold")["detail"]
    refusal(client.delete(f"/v1/projections/{projection}"), 409, "in_use")
    refusal(writer.delete(f"{path}/hold"), 403)
    refusal(writer.put(f"/v1/valuations/{projection}/hold", json={"reason": "Accounts"}), 404)
    with pytest.raises(exc.IntegrityError), service.database.writing() as connection:
        connection.exec_driver_sql(f"DELETE FROM resources WHERE id = '{id}'")

    assert [client.delete(f"{path}/hold").status_code for _ in range(2)] == [204, 204]
    assert writer.delete(path).status_code == 204
    assert [entry["action"] for entry in trail(client, subject=id)] == ["created", "held", "released", "deleted"]
