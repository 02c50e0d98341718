"""The tables of a projection. Wherever its id is taken, a table's `name` or `name@3` is too."""

from collections.abc import Iterable
from functools import partial

from anyio import to_thread

import qxcast
from qxcast.actuarial.read import Read
from service.context import Context
from service.queries import strict_router
from service.table_routes import PendingTable, add_table_route
from store import resources
from workers.jobs.projection import PROJECTION

router = strict_router("/v1/projections", "Reads")

# Routes are tried in turn, so those of a pricing loop come first.
READS: dict[str, type[Read]] = {
    "annuity": qxcast.Annuity,
    "life-expectancy": qxcast.LifeExpectancy,
    "insurance": qxcast.Insurance,
    "survival": qxcast.Survival,
    "qx": qxcast.Qx,
    "mx": qxcast.Mx,
    "improvements": qxcast.Improvements,
    "life-table": qxcast.LifeTable,
    "first-order-rates": qxcast.FirstOrderRates,
    "indices": qxcast.Indices,
    "scenarios": qxcast.Scenarios,
}

_WORK_OF_LOADING_PATHS = 1000
"""However few paths a read uses, all must be loaded. This is enough to keep such a read off the event loop."""


async def _prepare(context: Context, reference: str, read: Read) -> PendingTable:
    load = partial(context.results.load, PROJECTION, reference)
    follows_latest = "@" not in reference and not resources.ID.fullmatch(reference)
    if follows_latest:  # A new version must be priced on as soon as it is published.
        stored = await to_thread.run_sync(load)
    else:
        stored = await context.recent(reference, load)

    cells = read.cells(stored.value)
    paths = read.paths_used(stored.value)
    work = cells * max(paths, 1)
    context.settings.limit("read_work", work, "cells times paths")
    rows = work if read.has_row_for_each_path else cells
    if paths:
        work += _WORK_OF_LOADING_PATHS

    def blocks() -> Iterable[qxcast.Table]:
        projection = context.results.with_paths(stored) if paths else stored.value
        return read.blocks(projection)

    return PendingTable(stored.provenance, blocks, work=work, rows=rows, follows_latest=follows_latest)


for _path, _read in READS.items():
    add_table_route(router, f"/{{id}}/{_path}", _path.replace("-", "_"), _read, _prepare)
