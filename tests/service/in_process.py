"""The service inside the test's own process: real routes and a real database, but no server and no workers."""

import zipfile
from contextlib import contextmanager
from unittest.mock import Mock, patch

from starlette.testclient import TestClient

from service.app import create_app
from store import keys, migrating
from tests.store.release import FIXTURES
from workers.runner import Runner
from workers.settings import Settings


@contextmanager
def local_client(folder, **settings):
    """A client of an embedded service without keys. Jobs wait until `run_jobs` is called."""
    settings = Settings(data_dir=folder, heavy_process=False, **settings)
    migrating.migrate(settings.database())
    app = create_app(settings, on_loopback=True)
    with (
        patch("service.app.start_workforce", return_value=Mock()),
        TestClient(app, base_url="http://127.0.0.1", client=("127.0.0.1", 1)) as client,
    ):
        yield client


@contextmanager
def local_client_of_release(name, folder, **settings):
    """The same on the database of that fixture, with a key that may do anything."""
    with zipfile.ZipFile(FIXTURES / f"{name}.zip") as archive:
        archive.extract("qxcast.db", folder)
    with local_client(folder, **settings) as client:
        with client.app.state.context.database.writing() as connection:
            client.headers["Authorization"] = f"Bearer {keys.create(connection, 'publish', 'test system').secret}"
        yield client


def run_jobs(client):
    Runner(client.app.state.context.settings, lambda: False).drain()


def upload_small_dataset(client):
    """Ages 60-62 in 2000 and 2001, with 10, 11, 12 and then 20, 21, 22 deaths."""
    lines = ["year,age,deaths,exposure"]
    for year, first_deaths in (2000, 10), (2001, 20):
        for age in 60, 61, 62:
            lines.append(f"{year},{age},{first_deaths + age - 60},1000")
    response = client.post("/v1/datasets", files={"file": ("small.csv", "\n".join(lines))})
    assert response.status_code == 201, response.text
    return response.json()["id"]
