"""What resources were made from, and what was made from them. Nothing here reads a result."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from sqlalchemy import CTE, Connection, Select, select

from qxcast.values import Json
from store.schema import dependencies, resources


class Node(NamedTuple):
    """A resource, with the ids of those that it was directly made from, oldest first."""

    id: str
    kind: str
    request: Json
    provenance: Json
    sources: list[str]


def ancestry(connection: Connection, ids: Iterable[str]) -> dict[str, Node]:
    """These resources and all that they were made from, by id. It takes one query for each generation."""
    nodes: dict[str, Node] = {}
    wanted = set(ids)
    while wanted:
        generation = _nodes(connection, wanted)
        nodes |= generation
        wanted = {source for node in generation.values() for source in node.sources} - nodes.keys()
    return nodes


def _nodes(connection: Connection, ids: Collection[str]) -> dict[str, Node]:
    source = resources.alias("source")
    joined = resources.outerjoin(dependencies, dependencies.c.dependent_id == resources.c.id)
    joined = joined.outerjoin(source, source.c.id == dependencies.c.required_id)
    query = select(*resources.c["id", "kind", "request", "provenance"], dependencies.c.required_id).select_from(joined)
    query = query.where(resources.c.id.in_(ids)).order_by(source.c.number)

    nodes: dict[str, Node] = {}
    for row in connection.execute(query):
        node = nodes.setdefault(row.id, Node(row.id, row.kind, row.request, row.provenance, sources=[]))
        if row.required_id is not None:
            node.sources.append(row.required_id)
    return nodes


def descendants(id: str) -> Select[str]:
    """A subquery of the ids of all that was made from a resource, directly or not."""
    children = select(dependencies.c.dependent_id.label("id")).where(dependencies.c.required_id == id)
    found: CTE = children.cte("descendants", recursive=True)
    their_children = select(dependencies.c.dependent_id).join(found, dependencies.c.required_id == found.c.id)
    found = found.union(their_children)
    return select(found.c.id)
