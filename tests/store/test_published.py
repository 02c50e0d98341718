import pytest

from qxcast import InputError
from store import published, resources
from store.errors import NotFoundError, PreconditionError
from store.preconditions import Preconditions
from tests.store.rows import queued


def publish(connection, name, if_match=None, **once):
    """The number of a new version, of a new projection."""
    projection_id = queued(connection, kind="projection")
    return published.publish(connection, name, projection_id, "a note", None, Preconditions(if_match), **once)


def versions(connection, reference):
    return [row["version"] for row in published.history(connection, reference)]


def test_each_name_counts_its_own_versions(connection):
    assert [publish(connection, name) for name in ("a", "a", "b", "a")] == [1, 2, 1, 3]
    assert versions(connection, "a") == [3, 2, 1]
    assert versions(connection, "a@2") == [2, 1]


def test_a_reference_resolves_to_a_projection_and_to_what_always_means_it(connection):
    first = queued(connection, kind="projection")
    second = queued(connection, kind="projection")
    for id in first, second:
        published.publish(connection, "a", id, "", None, None)
    assert published.resolve(connection, "a") == (second, "a@2")
    assert published.resolve(connection, "a@1") == (first, "a@1")
    assert published.resolve(connection, first) == (first, first)


@pytest.mark.parametrize("reference", ["b", "a@0", "a@2", "a@", "a@12345678901", "a b"])
def test_an_unknown_reference_is_not_found(connection, reference):
    publish(connection, "a")
    with pytest.raises(NotFoundError) as refusal:
        published.resolve(connection, reference, "projection_id")
    assert refusal.value.place == {"field": "projection_id"}


@pytest.mark.parametrize("name", ["", "-a", "a@1", "a" * 81, "Import", "fit_" + "0" * 24])
def test_a_name_that_could_mean_something_else_is_refused(connection, name):
    with pytest.raises(InputError, match="A name is"):
        publish(connection, name)


def test_if_match_must_name_the_latest_version(connection):
    with pytest.raises(PreconditionError, match="has not been published"):
        publish(connection, "a", if_match="*")
    assert publish(connection, "a", if_match="0") == 1
    assert publish(connection, "a", if_match="*") == 2
    assert publish(connection, "a", if_match='"7", "2"') == 3
    for stale in '"2"', "0", "":
        with pytest.raises(PreconditionError, match="is at version 3"):
            publish(connection, "a", if_match=stale)


def test_a_repeat_gets_its_earlier_number_although_its_precondition_no_longer_holds(connection):
    once = {"idempotency_key": "key", "fingerprint": "request"}
    assert publish(connection, "a", if_match="0", **once) == 1
    assert publish(connection, "a", if_match="0", **once) == 1
    assert publish(connection, "a") == 2


def test_a_projection_that_has_just_been_deleted_is_not_found(connection):
    with pytest.raises(NotFoundError, match="just been deleted"):
        published.publish(connection, "a", resources.new_id("projection"), "", None, None)


def test_pages_hold_the_latest_version_of_each_name_newest_name_first(connection):
    for name in "a", "b", "c", "a":
        publish(connection, name)
    first_page = published.page(connection, limit=2, before=None)
    second_page = published.page(connection, limit=2, before=first_page[-1]["number"])
    assert [(row["name"], row["version"]) for row in first_page] == [("c", 1), ("b", 1)]
    assert [(row["name"], row["version"]) for row in second_page] == [("a", 2)]
