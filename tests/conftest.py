from contextlib import ExitStack
from functools import cache

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

pytest.register_assert_rewrite("tests.client")

import qxcast  # noqa: E402
from qxcast.formats.containers.sheet import FileLimits, Source  # noqa: E402
from qxcast.formats.meaning.measures import ReadingOptions  # noqa: E402
from qxcast.formats.readers.datasets import dataset_of  # noqa: E402
from service.demo import synthetic_csv  # noqa: E402
from tests.servers import deployment  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
threadpool_limits(1)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """The library's many short files come last, so that no process is left to end a long one alone."""
    library = config.rootpath / "tests" / "qxcast"
    items.sort(key=lambda item: item.path.is_relative_to(library))


@pytest.fixture(scope="session")
def sample():
    """The synthetic sample: ages 0-100, 1975-2019."""
    return dataset_of([Source("s.csv", synthetic_csv())], ReadingOptions(), FileLimits())


@pytest.fixture(scope="session")
def sample_fit(sample):
    return qxcast.fit(sample["male"], "lee_carter")


@pytest.fixture(scope="session")
def sample_projection(sample_fit):
    return qxcast.project(sample_fit, paths=400)


@pytest.fixture(scope="session")
def shared_service():
    """Gives the deployment of a mode, which is started at the first call and lasts the session.

    `service` cannot own it: pytest ends a fixture whenever its parameter changes, which is twice in every file.
    """
    with ExitStack() as stack:
        yield cache(lambda mode: stack.enter_context(deployment(mode, with_key=True)))


@pytest.fixture(scope="session", params=["embedded", "distributed"])
def service(request, shared_service):
    """Shared by the tests that do it no harm. It holds what other files left, so a test chooses names of its own."""
    return shared_service(request.param)


@pytest.fixture(scope="session")
def client(service):
    return service.client


@pytest.fixture(scope="session")
def dataset_id(client):
    return client.upload()


@pytest.fixture(scope="session")
def projection_id(client, dataset_id):
    return client.projected(dataset_id)


@pytest.fixture(scope="session")
def fit_id(client, projection_id):
    return client.read(f"/v1/projections/{projection_id}")["request"]["fit_id"]
