"""A stored projection, with the settings of all the requests that led to it."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from qxcast import Projection
from qxcast.formats.writers.tables import dumps
from qxcast.values import Json
from service.names import Names
from store import lineage
from store.errors import NotFoundError
from store.lineage import Node
from store.results import ResultStore
from workers.jobs.projection import PROJECTION

_DIGEST_DIGITS = 16


class TracedProjection(NamedTuple):
    value: Projection
    """Its `source_settings` are from the requests. Those say more than its own, and every release has kept them."""
    name: str
    reference: str
    provenance: Json


def load_traced(results: ResultStore, reference: str, field: str | None = None) -> TracedProjection:
    stored = results.load(PROJECTION, reference, field)
    with results.database.reading() as connection:
        nodes = lineage.ancestry(connection, [stored.id])
    if stored.id not in nodes:
        raise NotFoundError("not_found", f"{stored.id} has just been deleted: use another.", field=field)
    projection = replace(stored.value, source_settings=_stages(nodes[stored.id], nodes))
    return TracedProjection(projection, Names(nodes).of(stored.id), stored.reference, stored.provenance)


def _stages(node: Node, nodes: Mapping[str, Node]) -> dict[str, Json]:
    """Of a resource and all behind it. A study's reference is behind its basis only if that adjusts it."""
    stages: dict[str, Json] = {}
    if node.kind != "study":
        for source in node.sources:
            stages |= _stages(nodes[source], nodes)
    return stages | _own_stages(node, nodes)


def _own_stages(node: Node, nodes: Mapping[str, Node]) -> dict[str, Json]:
    """What a projection's `about` does not have. Ids are left out: two uploads of one file are the same data."""
    request = node.request
    if node.kind == "fit":
        data = _dataset(node, nodes) | _without(request, "dataset_id", "model")
        model = request.get("model")
        return {"data": data, "model": model if isinstance(model, dict) else {}}  # An imported request may be anything.
    if node.kind == "bootstrap":
        return {"bootstrap": _without(request, "fit_id")}
    if node.kind == "study":
        settings = _without(request, "dataset_id", "reference")
        reference_sha256 = node.provenance["reference"].get("sha256")
        return {"study": _dataset(node, nodes) | {"request": settings, "reference_sha256": reference_sha256}}
    if node.kind == "projection" and not node.sources:
        files = [file["name"] for file in node.provenance.get("files", [])]
        return {"import": {"files": files, "sha256": node.provenance.get("sha256"), **_without(request, "lives")}}
    if node.kind == "projection" and request.get("lives"):
        digest = hashlib.sha256(dumps(request["lives"])).hexdigest()
        return {"margins": {"lives_digest": digest[:_DIGEST_DIGITS]}}
    return {}


def _dataset(node: Node, nodes: Mapping[str, Node]) -> Json:
    """The files of a fit or a study, and how they were read."""
    provenance = node.provenance
    described = {
        "dataset_name": provenance.get("dataset_name"),
        "sha256": provenance.get("sha256"),
        "pooled_sha256": sorted(provenance.get("pooled_datasets", {}).values()),
    }
    if node.request.get("dataset_id") in node.sources:
        described["reading"] = nodes[node.request["dataset_id"]].request
    return described


def _without(request: Json, *names: str) -> Json:
    return {name: value for name, value in request.items() if name not in names}
