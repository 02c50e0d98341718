"""Large paths: mapped from a file, loaded once, and within their budget."""

import mmap
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as st_numpy
from sqlalchemy import delete

from qxcast import Table
from store import codec, mapping, resources, schema
from store.errors import NotFoundError
from store.results import ResultStore
from tests.store.rows import empty_sqlite, queued

PIECE = 2**18
VALUES = np.arange(2**20, dtype=float)
BLOB = codec.encode(Table({"value": VALUES}))
CACHE = 2**20


@pytest.fixture
def database(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "_BLOB_PIECE", PIECE)
    database = empty_sqlite(tmp_path)
    yield database
    database.engine.dispose()


@pytest.fixture
def fetches(monkeypatch):
    """The number of each piece that is fetched."""
    numbers = []
    blob_piece = resources.blob_piece

    def fetch(connection, id, name, number):
        numbers.append(number)
        return blob_piece(connection, id, name, number)

    monkeypatch.setattr(resources, "blob_piece", fetch)
    return numbers


def stored(database):
    with database.writing() as connection:
        id = queued(connection)
        resources.put_blobs(connection, id, {"paths": BLOB, "result": codec.encode(Table({}))})
    return id


ARRAYS = st_numpy.arrays(
    st.sampled_from(["i2", "f4", "f8", "?", "U3"]), st_numpy.array_shapes(min_dims=0, min_side=0, max_side=4)
)


@given(st.lists(ARRAYS, max_size=4), st.booleans(), st.integers(1, 300))
def test_a_mapped_blob_has_the_same_arrays_and_they_are_aligned(arrays, is_transposed, piece):
    columns = {str(number): array.T if is_transposed else array for number, array in enumerate(arrays)}
    blob = codec.encode(Table(columns))
    table = mapping.decode(blob[start : start + piece] for start in range(0, len(blob), piece))
    for name, array in columns.items():
        np.testing.assert_array_equal(table.columns[name], array, strict=True)
        assert table.columns[name].flags.aligned


def test_a_blob_that_is_cut_short_is_refused():
    with pytest.raises(ValueError, match="cut short"):
        mapping.decode(iter([BLOB[:-1]]))


def test_readers_at_once_load_large_paths_once_and_not_into_memory(database, fetches):
    id = stored(database)
    results = ResultStore(database, CACHE, file_capacity=len(BLOB))
    tracemalloc.start()
    with ThreadPoolExecutor(4) as threads:
        tables = list(threads.map(lambda _: results.blob(id, "paths"), range(4)))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert fetches == list(range(len(BLOB) // PIECE + 1))
    assert all(table is tables[0] for table in tables)
    assert isinstance(tables[0]["value"].base, mmap.mmap)
    np.testing.assert_array_equal(tables[0]["value"], VALUES)
    assert peak < len(BLOB) / 2


def test_a_file_beyond_the_budget_lasts_only_while_it_is_read(database, fetches):
    first, second = stored(database), stored(database)
    results = ResultStore(database, CACHE, file_capacity=len(BLOB))
    in_use = results.blob(first, "paths")
    results.blob(second, "paths")
    assert results.blob(first, "paths") is in_use
    assert fetches.count(0) == 2

    file = weakref.ref(in_use["value"].base)
    del in_use
    assert file() is not None
    results.blob(second, "paths")
    assert file() is None


def test_a_large_blob_can_be_refused_before_any_of_it_is_fetched(database, fetches):
    id = stored(database)
    results = ResultStore(database, CACHE, before_large=Mock(side_effect=PermissionError))
    with pytest.raises(PermissionError):
        results.blob(id, "paths")
    assert fetches == []
    assert results.blob(id, "result").columns == {}


def test_a_blob_that_loses_a_piece_while_it_is_read_is_not_found(database):
    def delete_a_piece():
        with database.writing() as connection:
            connection.execute(delete(schema.blobs).where(schema.blobs.c.name == "paths/3"))

    results = ResultStore(database, CACHE, before_large=delete_a_piece)
    with pytest.raises(NotFoundError):
        results.blob(stored(database), "paths")
