"""What was stored stays readable: across releases, and through a dump and a restore."""

import json
import subprocess
import zipfile

import pytest

from tests.servers import deployment
from tests.store.release import FIXTURES, answers, assert_holds, fill


@pytest.mark.parametrize("name", ["format-1"])
def test_a_database_of_each_release_opens_whole_and_can_be_built_on(name):
    with zipfile.ZipFile(FIXTURES / f"{name}.zip") as archive:
        expected = json.loads(archive.read("expected.json"))
        with deployment(
            "embedded", lambda folder: archive.extract("qxcast.db", folder / "data"), with_key=True
        ) as service:
            client = service.client
            assert_holds(answers(client, expected), expected)
            for kind in "projection", "valuation":
                assert client.run(kind, **client.read(f"/v1/{kind}s", limit=3)["items"][-1]["request"])["result"]


def test_a_postgresql_dump_and_restore_gives_the_same_reads():
    with deployment("distributed") as source, deployment("distributed", workers=0) as target:
        expected = answers(source.client, fill(source.client))
        tools, dump = source.postgres.bin, source.folder / "qxcast.dump"
        subprocess.run(
            [tools / "pg_dump", "--format=custom", "--file", dump, source.postgres.url("qxcast")], check=True
        )
        restore = [tools / "pg_restore", "--clean", "--if-exists", "--single-transaction", "--dbname"]
        subprocess.run([*restore, target.postgres.url("qxcast"), dump], check=True)
        restored = target.client_with(source.key)
        assert answers(restored, expected) == expected
        assert restored.put("/v1/tables/kept", json={"projection_id": "kept@1"}).json()["version"] == 2
        restored.upload()
