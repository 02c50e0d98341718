import hashlib

import pytest

from store import keys, schema
from store.errors import NotFoundError
from tests.store.rows import backdate


def test_a_key_is_found_by_the_digest_of_its_secret_which_is_not_stored(connection):
    key = keys.create(connection, "write", "pipeline")
    digest = hashlib.sha256(key.secret.encode()).hexdigest()
    assert keys.find(connection, digest) == (key.id, "write", None, None)
    assert keys.find(connection, key.secret) is None
    assert key.secret not in str(keys.listing(connection))


def test_a_revoked_key_is_not_found_but_still_counts_as_made(connection):
    assert not keys.ever_made(connection)
    key = keys.create(connection, "read", "")
    keys.revoke(connection, key.id)
    assert keys.find(connection, keys.digest(key.secret)) is None
    assert keys.ever_made(connection)


def test_revoking_again_keeps_the_first_time_and_leaves_other_keys_alone(connection):
    key = keys.create(connection, "read", "")
    keys.revoke(connection, key.id)
    backdate(connection, schema.api_keys.c.revoked_at, 100)
    backdate(connection, schema.api_keys.c.created_at, 100)
    first_time = keys.listing(connection)[0]["revoked_at"]
    keys.create(connection, "read", "")

    keys.revoke(connection, key.id)

    assert [row["revoked_at"] for row in keys.listing(connection)] == [first_time, None]


def test_an_unknown_key_cannot_be_revoked(connection):
    with pytest.raises(NotFoundError):
        keys.revoke(connection, "key_unknown")
