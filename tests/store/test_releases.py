"""What was stored stays readable: across releases, and through a dump and a restore."""

import json
import subprocess
import zipfile
from contextlib import contextmanager

import pytest

from tests.servers import deployment
from tests.store.release import FIXTURES, answers, assert_holds, fill, results

FORMATS = ["format-1", "format-2", "format-3"]
SINGLE_PRECISION = 1e-6
"""Paths and replicates are stored as float32, so on another machine a new one may round the other way."""


@contextmanager
def served(name):
    """A client of a service on that fixture's database, and what the release answered."""
    with zipfile.ZipFile(FIXTURES / f"{name}.zip") as archive:

        def unpack(folder):
            archive.extract("qxcast.db", folder / "data")

        with deployment("embedded", unpack, with_key=True, concurrency=1, heavy_process=False) as service:
            yield service.client, json.loads(archive.read("expected.json"))


@pytest.mark.parametrize("name", FORMATS)
def test_a_database_of_each_release_opens_whole_and_can_be_built_on(name):
    with served(name) as (client, expected):
        assert_holds(answers(client, expected), expected)
        for job in client.read("/v1/jobs", limit=1000)["items"]:
            assert job["id"] not in job["name"] and ", " in job["name"]
        for kind in "projection", "valuation":
            request = client.read(f"/v1/{kind}s", limit=3)["items"][-1]["request"]
            assert client.run(kind, **request)["result"]


@pytest.mark.parametrize("name", FORMATS)
def test_jobs_that_a_release_left_unfinished_end_as_it_would_have_ended_them(name):
    with served(f"{name}-unfinished") as (client, expected):
        assert {id.partition("_")[0] for id in expected} >= {"backtest", "bootstrap", "fit", "projection", "valuation"}
        assert_holds(results(client, expected), expected, tolerance=SINGLE_PRECISION)


def test_a_postgresql_dump_and_restore_gives_the_same_reads():
    with (
        deployment("distributed", concurrency=1, heavy_process=False) as source,
        deployment("distributed", workers=0, heavy_process=False) as target,
    ):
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
