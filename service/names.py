"""What people call a resource, such as "Netherlands, male, auto".

A name is worked out from requests and provenances, which never change. So what an earlier release stored has one too.
A `price` key sees the name of a published projection, so that may say what it was made from, but nothing of any lives.
"""

from collections.abc import Iterable, Mapping
from pathlib import PurePosixPath

from qxcast.values import Json
from store.lineage import Node
from store.provenance import IMPORTED_FROM

_MOST_CANDIDATES_NAMED = 3


class Names:
    def __init__(self, nodes: Mapping[str, Node]) -> None:
        """`nodes` is an `ancestry`: it has each resource to be named, and all that those were made from."""
        self._nodes = nodes

    def of(self, id: str) -> str:
        node = self._nodes[id]
        if self._came_in_an_export(node):
            return _joined(_of_export(node))
        parts_by_kind = {
            "fit": self._of_fit,
            "bootstrap": self._of_bootstrap,
            "projection": self._of_projection,
            "backtest": self._of_backtest,
            "study": self._of_study,
            "valuation": self._of_valuation,
        }
        if node.kind in parts_by_kind:
            return _joined(parts_by_kind[node.kind](node))
        return _joined(_population(node.provenance)) or node.kind

    def _came_in_an_export(self, node: Node) -> bool:
        """Its request is another installation's, so the ids in it lead nowhere. What is made from it inherits
        `imported_from`, but names its own sources."""
        if IMPORTED_FROM not in node.provenance:
            return False
        if any(self._nodes[id].kind != "fit" for id in node.sources):
            return False
        return node.request.get("fit_id") not in node.sources

    def _of_fit(self, node: Node) -> list[str | None]:
        return [*_population(node.provenance), node.request["model"]["name"]]

    def _of_bootstrap(self, node: Node) -> list[str | None]:
        return [self.of(node.request["fit_id"]), f"{node.request['method']} bootstrap"]

    def _of_projection(self, node: Node) -> list[str | None]:
        """Each way of making one has a field of its own in the request."""
        request = node.request
        provenance = node.provenance
        if "fit_id" in request:
            return [self.of(request["fit_id"]), *_choices(request)]
        if "method" in request:
            return [self.of(provenance["best_estimate_id"]), _first_order(request)]
        if "donor" in request:
            return [self.of(provenance["finished_table_id"]), f"with the trend of {self._cited(provenance['donor'])}"]
        if "levels" in request:
            trend = provenance.get("trend") or provenance["reference"]
            return [*_population(provenance), *_levels(provenance), f"basis on {self._cited(trend)}"]
        return _of_finished_table(node)

    def _of_backtest(self, node: Node) -> list[str | None]:
        labels = [each.get("label") or each["model"]["name"] for each in node.request["candidates"]]
        subject = " against ".join(labels) if len(labels) <= _MOST_CANDIDATES_NAMED else f"{len(labels)} models"
        return [*_population(node.provenance), f"backtest of {subject}"]

    def _of_study(self, node: Node) -> list[str | None]:
        return [*_population(node.provenance), f"against {self._cited(node.provenance['reference'])}"]

    def _of_valuation(self, node: Node) -> list[str | None]:
        tables = dict.fromkeys(self._cited(source) for source in node.provenance["projections"].values())
        date = node.request.get("valuation_date") or node.request["year"]
        interest = node.request["interest"]
        rate = f"{interest * 100:g}%" if isinstance(interest, int | float) else "a yield curve"
        return [f"Policies of {date} at {rate}", f"on {' and '.join(tables)}"]

    def _cited(self, source: Json) -> str:
        """Of a source's whole provenance: the version that was asked for, or else its name in brackets."""
        if "table" in source:
            return str(source["table"])
        if "projection_id" in source:
            return f"({self.of(source['projection_id'])})"
        return f"({_joined([*_population(source), 'observed'])})"


def _population(provenance: Json) -> list[str | None]:
    return [provenance.get("dataset_name"), provenance.get("series")]


def _levels(provenance: Json) -> list[str]:
    return [f"{factor} {level}" for factor, level in provenance.get("levels", {}).items() if factor != "sex"]


def _choices(request: Json) -> list[str]:
    """Those that most often tell two projections of one fit apart."""
    choices: list[str] = []
    if request.get("bootstrap_id"):
        choices.append("bootstrapped")
    if request.get("long_term_rate"):
        choices.append("long-term rate")
    if request.get("select_factors"):
        choices.append("select")
    return choices


def _first_order(request: Json) -> str:
    return f"first order ({request['method']}, {request.get('direction', 'longevity')})"


def _of_finished_table(node: Node) -> list[str | None]:
    request = node.request
    table, *other_files = [PurePosixPath(file["name"]).stem for file in node.provenance["files"]]
    part = request.get("part")
    parts = [table, request.get("sheet"), f"part {part}" if isinstance(part, int) else part, request.get("series")]
    if request.get("base_year"):
        parts.append(f"base {request['base_year']}")
    if other_files:
        parts.append(f"improved by {other_files[0]}")
    elif request.get("trend"):
        parts.append("with its trend")
    parts += _choices(request)
    if request.get("first_order"):
        parts.append("first order")
    return [*parts, "imported"]


def _of_export(node: Node) -> list[str | None]:
    """The request is a stranger's word, of any shape, so only its keys are looked at."""
    order = "first order" if node.kind == "projection" and "method" in node.request else None
    origin = f"imported from {node.provenance[IMPORTED_FROM]['table']}"
    return [*_population(node.provenance), *_levels(node.provenance), order, origin]


def _joined(parts: Iterable[str | None]) -> str:
    """A dataset of one series may have the same name as that."""
    return ", ".join(dict.fromkeys(part for part in parts if part))
