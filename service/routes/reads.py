"""The tables of a projection. Wherever its id is taken, a table's `name` or `name@3` is too."""

from collections.abc import Iterable
from functools import partial

from anyio import to_thread

import qxcast
from qxcast.actuarial.read import Read
from service import http
from service.context import Context
from service.table_routes import Prepared, table_route
from store.resources import ID

router = http.router("/v1/projections", "Reads")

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


async def _prepare(context: Context, reference: str, read: Read) -> Prepared:
    load = partial(context.results.load, qxcast.Projection, reference)
    follows_latest = "@" not in reference and not ID.fullmatch(reference)
    stored = await (to_thread.run_sync(load) if follows_latest else context.recent(reference, load))
    cells, paths = read.cells(stored.value), read.paths_used(stored.value)
    work = cells * max(paths, 1)
    context.settings.limit("read_work", work, "cells times paths")
    rows = work if read.has_row_for_each_path else cells
    work += 1000 * bool(paths)  # However few are used, all the paths must be loaded.

    def blocks() -> Iterable[qxcast.Table]:
        return read.blocks(context.results.with_paths(stored) if paths else stored.value)

    return Prepared(stored.provenance, blocks, work, rows, follows_latest)


for _path, _read in READS.items():
    table_route(router, f"/{{id}}/{_path}", _read, _path.replace("-", "_"))(_prepare)
