from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sqlalchemy import insert, select

from store import audit, holds, pruning, published, resources, schema
from tests.store.rows import empty_sqlite, queued

CUTOFF = 100
STATES = {
    "old": {"status": "succeeded", "finished_at": 50},
    "failed": {"status": "failed", "finished_at": 50},
    "published": {"status": "succeeded", "finished_at": 50},
    "held": {"status": "succeeded", "finished_at": 50},
    "young": {"status": "succeeded", "created_at": 50, "finished_at": 150},
    "running": {"status": "running", "created_at": 50},
}
STATE = st.sampled_from(["old"] * 5 + list(STATES))


def stored(connection, state, *sources):
    id = queued(connection, **STATES[state])
    for source in sources:
        connection.execute(insert(schema.dependencies).values(dependent_id=id, required_id=source))
    if state == "published":
        published.publish(connection, "a", id, "", None, None)
    if state == "held":
        holds.place(connection, id, "fit", "why", audit.COMMAND)
    return id


@settings(max_examples=15, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(STATE, st.sets(st.integers(0, 11), max_size=2)), min_size=6, max_size=12))
def test_exactly_what_is_old_and_behind_nothing_that_stays_is_listed_newest_first(connection, graph):
    with connection.begin_nested() as undone:
        ids = []
        for number, (state, sources) in enumerate(graph):
            ids.append(stored(connection, state, *(ids[source] for source in sources if source < number)))
        kept = set()
        for number, (state, sources) in reversed(list(enumerate(graph))):
            if number in kept or state not in ("old", "failed"):
                kept |= {number, *(source for source in sources if source < number)}
        expected = [id for number, id in enumerate(ids) if number not in kept]
        assert [each.id for each in pruning.candidates(connection, CUTOFF)] == expected[::-1]
        undone.rollback()


def test_what_comes_into_use_after_it_was_listed_is_passed_over(tmp_path):
    database = empty_sqlite(tmp_path)
    with database.writing() as connection:
        source = stored(connection, "old")
        to_publish = stored(connection, "old", source)
        to_hold, to_build_on, to_delete, unwanted = (stored(connection, "old") for _ in range(4))
        listed = pruning.candidates(connection, CUTOFF)
        published.publish(connection, "a", to_publish, "", None, None)
        holds.place(connection, to_hold, "fit", "why", audit.COMMAND)
        newcomer = stored(connection, "running", to_build_on)
        resources.remove(connection, to_delete, "fit", audit.COMMAND)

    assert [each.id for each in listed if pruning.prune(database, each)] == [unwanted]
    with database.reading() as connection:
        left = set(connection.scalars(select(schema.resources.c.id)))
    assert left == {source, to_publish, to_hold, to_build_on, newcomer}
    database.engine.dispose()
