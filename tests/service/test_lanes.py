"""Turns and admission, step by step, with stand-ins for the routes and the server."""

from types import SimpleNamespace
from unittest.mock import AsyncMock, Mock

import anyio
import pytest

from qxcast import InputError, deadline
from qxcast.formats.containers.sheet import FileLimits, Source
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.readers.datasets import dataset_of
from qxcast.formats.readers.records import dataset_of_records
from qxcast.formats.records.options import RecordOptions
from service import lanes, problems
from service.heavy_lane import HeavyLaneMiddleware
from service.synthetic import synthetic_csv, synthetic_records
from store.errors import BusyError
from workers.settings import Settings

pytestmark = pytest.mark.anyio


@pytest.fixture
def anyio_backend():
    return "asyncio"


def scope_of(key_id, method="GET"):
    app = SimpleNamespace(state=SimpleNamespace(context=SimpleNamespace(heavy_process=None)))
    return {"type": "http", "method": method, "headers": [], "state": {"key_id": key_id}, "app": app}


def client_sending(*chunks, is_complete=True):
    """Its `receive`. After the chunks it is silent."""
    unsent = list(chunks)

    async def receive():
        if not unsent:
            await anyio.sleep_forever()
        return {"type": "http.request", "body": unsent.pop(0), "more_body": bool(unsent) or not is_complete}

    return receive


async def test_a_key_does_not_wait_behind_the_lines_of_others():
    turns = lanes.Turns(2)
    order = []
    may_end = anyio.Event()

    async def work(key):
        async with turns.take(key):
            order.append(key)
            await may_end.wait()
            await anyio.lowlevel.checkpoint()

    async with anyio.create_task_group() as tasks:
        for key in "aaaabbbbc":
            tasks.start_soon(work, key)
        await anyio.wait_all_tasks_blocked()
        assert order == ["a", "b"]
        may_end.set()
    assert order[2] == "c"


async def test_a_full_lane_still_admits_one_request_of_a_new_key():
    admitted = []

    async def route(scope, receive, send):
        lanes.require_heavy_lane()
        admitted.append(scope["state"]["key_id"])
        await anyio.sleep_forever()

    middleware = HeavyLaneMiddleware(route, Settings(max_heavy_requests=2))
    async with anyio.create_task_group() as tasks:
        for key in "aabbccdde":
            tasks.start_soon(middleware, scope_of(key), client_sending(b""), None)
        await anyio.wait_all_tasks_blocked()
        with pytest.raises(BusyError, match="no room"):
            await middleware(scope_of("e"), client_sending(b""), None)
        tasks.cancel_scope.cancel()
    assert sorted(admitted) == list("aabbccdde")


@pytest.mark.parametrize(("size", "is_heavy", "passes"), [(10, False, 1), (10, True, 2), (200_000, True, 1)])
async def test_each_pass_gets_the_whole_body_and_a_long_one_skips_the_light_lane(size, is_heavy, passes):
    chunks = [letter * size for letter in (b"a", b"b", b"c")]
    bodies = []

    async def route(scope, receive, send):
        bodies.append([(await receive())["body"] for _ in chunks])
        if is_heavy:
            lanes.require_heavy_lane()

    await HeavyLaneMiddleware(route, Settings())(scope_of("a", "POST"), client_sending(*chunks), None)
    assert bodies == [chunks] * passes


async def test_an_upload_that_stalls_gives_up_its_place():
    async def route(scope, receive, send):
        while True:
            await receive()

    middleware = HeavyLaneMiddleware(route, Settings(max_read_seconds=0.01, max_heavy_requests=1))
    for _ in range(2):
        with pytest.raises(InputError, match="send it again"):
            await middleware(scope_of("a", "POST"), client_sending(bytes(300_000), is_complete=False), None)


@pytest.mark.parametrize(("headers", "chunks_read"), [([], 3), ([(b"expect", b"100-continue")], 0)])
async def test_a_refused_upload_is_read_to_its_end_unless_its_client_waits_to_be_asked(headers, chunks_read):
    async def route(scope, receive, send):
        await anyio.sleep_forever()

    middleware = HeavyLaneMiddleware(route, Settings(max_heavy_requests=1))
    scope = scope_of("a", "POST") | {"headers": [(b"content-type", b"multipart/form-data"), *headers]}
    receive = AsyncMock(side_effect=client_sending(b"a", b"b", b"c"))
    async with anyio.create_task_group() as tasks:
        tasks.start_soon(middleware, scope, client_sending(b""), None)
        await anyio.wait_all_tasks_blocked()
        with pytest.raises(BusyError):
            await middleware(scope, receive, None)
        tasks.cancel_scope.cancel()
    assert receive.await_count == chunks_read


def test_a_file_is_not_read_to_its_end_once_nobody_wants_it():
    table = Source("synthetic.csv", synthetic_csv())
    records = Source("synthetic.csv", synthetic_records(50))
    with deadline.within(60, Mock(side_effect=ConnectionAbortedError)):
        with pytest.raises(ConnectionAbortedError):
            dataset_of([table], ReadingOptions(), FileLimits())
        with pytest.raises(ConnectionAbortedError):
            dataset_of_records(records, RecordOptions(), FileLimits())


@pytest.mark.parametrize("error", [MemoryError(), OSError(28, "No space left on device")])
def test_a_shortage_is_neither_a_fault_nor_blamed_on_the_database(error):
    response = problems.response_for(error)
    assert (response.status_code, b'"out_of_resources"' in response.body) == (503, True)
