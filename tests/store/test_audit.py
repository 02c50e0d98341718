import pytest
from sqlalchemy import select

from store import audit, holds, keys, published, resources, schema
from tests.store.rows import queued

CHANGES = {
    "create": lambda connection, ids: resources.create(
        connection, [], id=resources.new_id("fit"), kind="fit", status="queued", request={}, provenance={}
    ),
    "delete": lambda connection, ids: resources.remove(connection, ids["free"], "valuation", audit.COMMAND),
    "hold": lambda connection, ids: holds.place(connection, ids["free"], "valuation", "why", audit.COMMAND),
    "release": lambda connection, ids: holds.release(connection, ids["held"], "valuation", audit.COMMAND),
    "publish": lambda connection, ids: published.publish(connection, "a", ids["table"], "", None, None),
    "withdraw": lambda connection, ids: published.withdraw(connection, "a@1", "why", audit.COMMAND),
    "new key": lambda connection, ids: keys.create(connection, "read", ""),
    "expiry": lambda connection, ids: keys.set_expiry(connection, ids["key"], 1e10),
    "revoke": lambda connection, ids: keys.revoke(connection, ids["key"]),
}


@pytest.mark.parametrize("change", CHANGES)
def test_an_entry_stands_or_falls_with_its_change(connection, change):
    ids = {name: queued(connection, kind="valuation", status="succeeded") for name in ("free", "held")}
    ids["table"] = queued(connection, kind="projection")
    ids["key"] = keys.create(connection, "read", "").id
    holds.place(connection, ids["held"], "valuation", "why", audit.COMMAND)
    published.publish(connection, "a", ids["table"], "", None, None)
    before = connection.execute(select(schema.audit)).all()

    with connection.begin_nested() as undone:
        CHANGES[change](connection, ids)
        assert len(connection.execute(select(schema.audit)).all()) == len(before) + 1
        undone.rollback()

    assert connection.execute(select(schema.audit)).all() == before
