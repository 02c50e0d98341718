"""A database of the first release: migrated on each server, then pruned and shrunk while it is served."""

import json
import re
import zipfile

import pytest
from alembic import command as alembic
from sqlalchemy import MetaData, create_engine, insert, select, text

from store import keys, migrating, resources, schema
from tests.client import refusal
from tests.servers import deployment
from tests.service.access import command, finished_table, on
from tests.store.release import FIXTURES, answers, assert_holds
from tests.store.rows import backdate

OLD_ROLES = "read", "write", "publish"
DAY = 86400


def unpack(name, folder):
    """The fixture's database, with a key of each role as the release stored them; and what the release answered."""
    with zipfile.ZipFile(FIXTURES / f"{name}.zip") as archive:
        file = archive.extract("qxcast.db", folder)
        expected = json.loads(archive.read("expected.json"))
    engine = create_engine(f"sqlite:///{file}")
    with engine.begin() as connection:
        assert connection.scalar(text("SELECT version_num FROM alembic_version")) == "0001"
        for role in OLD_ROLES:
            values = {"id": f"key_{role}", "role": role, "digest": keys.digest(f"qxk_{role}")}
            connection.execute(text("INSERT INTO api_keys VALUES (:id, :role, :role, :digest, 1, NULL)"), values)
    return engine, expected


def copy_to_postgres(engine, database):
    """The same rows in the first release's schema, in place of all that is there."""
    tables = MetaData()
    tables.reflect(engine, only=lambda name, _: name != "alembic_version")
    with engine.connect() as source, database.writing() as target:
        target.exec_driver_sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
        config = migrating._alembic_config()
        config.attributes["connection"] = target
        alembic.upgrade(config, "0001")
        for table in tables.sorted_tables:
            if rows := source.execute(select(table)).mappings().all():
                target.execute(insert(table), rows)
        for name in "resources", "table_names":
            target.exec_driver_sql(f"SELECT setval('{name}_number_seq', max(number)) FROM {name}")


@pytest.fixture(scope="module", params=["embedded", "distributed"])
def upgraded(request, tmp_path_factory):
    expected = {}

    def prepare(folder):
        engine, answered = unpack("format-1", folder / "data")
        expected.update(answered)
        engine.dispose()

    with deployment(request.param, prepare, with_key=True, concurrency=1) as service:
        if request.param == "distributed":
            engine = create_engine(f"sqlite:///{service.folder / 'data/qxcast.db'}")
            copy_to_postgres(engine, service.database)
            engine.dispose()
            assert command(service, "migrate").exit_code == 0
        yield service, service.client_with("qxk_publish"), expected


def test_it_gives_the_same_reads_and_its_trail_starts_with_what_it_knew(upgraded):
    service, client, expected = upgraded
    assert_holds(answers(client, expected), expected)
    entries = [each for each in client.read("/v1/audit", limit=1000)["items"] if each["source"] == "migration"]
    created = {entry["subject"] for entry in entries if entry["action"] == "created"}
    assert created >= {id for (id,) in service.query("SELECT id FROM resources")} | {"key_read"}
    (publication,) = (entry for entry in entries if entry["action"] == "published")
    table = expected["/v1/tables/kept"]
    assert (publication["at"], publication["actor"]) == (table["published_at"], table["publisher"])
    assert client.read("/v1/projections/kept")["creator"] == table["publisher"]


def test_its_keys_keep_their_rights(upgraded):
    service, _, _ = upgraded
    released = json.loads((FIXTURES.parent / "compatibility/releases/470248e/openapi.json").read_text())
    for rank, role in enumerate(OLD_ROLES):
        client = service.client_with(f"qxk_{role}")
        for template, operations in released["paths"].items():
            for method in operations:
                status = client.request(method, re.sub(r"\{\w+\}", "0", template)).status_code
                rank_needed = {"get": 0, "post": 1, "delete": 1, "put": 2}[method]
                assert status != 401 and (status != 403) == (rank >= rank_needed), (role, method, template)


def megabytes_on_disk(service):
    return float(re.search(r"takes ([\d.]+) MB of disk", command(service, "size").stdout)[1])


def test_pruning_keeps_what_is_needed_and_reclaiming_shrinks_the_disk(upgraded):
    service, client, expected = upgraded
    held_on, built_on, bulky = (finished_table(client) for _ in range(3))
    held = client.run("valuation", **on(held_on))["id"]
    client.put(f"/v1/valuations/{held}/hold", json={"reason": "Accounts"})
    with service.database.writing() as connection:
        resources.put_blobs(connection, bulky, {"padding": bytes(20_000_000)})
        backdate(connection, schema.resources.c.finished_at, 4000 * DAY)
    young = client.run("valuation", **on(built_on))["id"]
    table = client.read("/v1/tables/kept")
    behind_table = {table["provenance"][f"{kind}_id"] for kind in ("dataset", "fit", "bootstrap")}
    needed = {held, held_on, young, built_on, table["projection_id"], *behind_table}

    def stored():
        return {id for (id,) in service.query("SELECT id FROM resources")}

    def listed(result):
        assert result.exit_code == 0, result.output
        return set(re.findall(resources.ID, result.stdout))

    everything = stored()
    assert listed(command(service, "prune", "--older-than", "50y")) == set()
    assert command(service, "prune", "--older-than", "2999-01-01").exit_code == 2
    assert listed(command(service, "prune", "--older-than", "30d", "--dry-run")) == everything - needed
    assert stored() == everything
    before = megabytes_on_disk(service)

    assert listed(command(service, "prune", "--older-than", "30d")) == everything - needed
    assert stored() == needed
    entries = client.read("/v1/audit", action="pruned", limit=1000)["items"]
    assert {(entry["subject"], entry["source"]) for entry in entries} == {(id, "command") for id in everything - needed}
    refusal(client.get(f"/v1/projections/{bulky}"), 404)

    reclaimed = command(service, "reclaim")
    assert reclaimed.exit_code == 0, reclaimed.exception
    assert megabytes_on_disk(service) < before - 19
    # Not the table's job, whose time was moved back.
    of_table = {path: answer for path, answer in expected.items() if "kept" in path and path != "/v1/projections/kept"}
    assert_holds(answers(client, of_table), of_table)
    assert client.get("/v1/projections/kept/report").status_code == 200
