"""The `name` and `made_from` of jobs and published versions, and the filter that lists what was made from a thing."""

from collections.abc import Mapping, Sequence

from sqlalchemy import Connection

from qxcast.values import Json
from service import http
from service.names import Names
from store import lineage, published, resources
from store.errors import NotFoundError
from store.lineage import Node
from store.provenance import sources_of
from workers.jobs.base import Id


class MadeFromFilter(http.Paging):
    made_from: Id | None = None
    """Only what was made from this, directly or not: any id, or a table's `name` or `name@3`."""

    def ancestor(self, connection: Connection) -> str | None:
        """Its id. One that does not exist is refused, since an empty list would say that nothing was made from it."""
        if self.made_from is None:
            return None
        id, _ = published.resolve(connection, self.made_from, "made_from")
        if not resources.exists(connection, id):
            detail = f"There is no {id}: find its id in GET /v1/datasets or /v1/jobs."
            raise NotFoundError("not_found", detail, field="made_from")
        return id


def named_jobs(connection: Connection, rows: Sequence[Json]) -> list[Json]:
    """With `name` and `made_from`. A job that has been deleted since its row was read keeps only its id."""
    nodes = lineage.ancestry(connection, [row["id"] for row in rows])
    names = Names(nodes)
    named: list[Json] = []
    for row in rows:
        id = row["id"]
        try:
            named.append(row | {"name": names.of(id), "made_from": _made_from(nodes[id], nodes, names)})
        except KeyError:
            if resources.exists(connection, id):
                raise
            named.append(row | {"name": id, "made_from": []})
    return named


def named_versions(connection: Connection, rows: Sequence[Json]) -> list[Json]:
    """With `made_from`, which is the projection. A version's `name` is its table's."""
    names = Names(lineage.ancestry(connection, [row["projection_id"] for row in rows]))
    named: list[Json] = []
    for row in rows:
        id = row["projection_id"]
        named.append(row | {"made_from": [{"id": id, "kind": "projection", "name": names.of(id), "table": None}]})
    return named


def _made_from(node: Node, nodes: Mapping[str, Node], names: Names) -> list[Json]:
    versions = {source.projection_id: source.reference for source in sources_of(node.provenance) if source.reference}
    return [{"id": id, "kind": nodes[id].kind, "name": names.of(id), "table": versions.get(id)} for id in node.sources]
