"""The tables of a projection. Wherever its id is taken, a table's `name` or `name@3` is too."""

from collections.abc import Iterable
from functools import partial

from anyio import to_thread

import qxcast
from qxcast.actuarial.contingencies import Endowment, PureEndowment
from qxcast.actuarial.life_read import LifeRead
from qxcast.actuarial.net_premium import NetPremium
from qxcast.actuarial.read import Read
from service import lanes
from service.context import Context
from service.queries import strict_router
from service.table_routes import PendingTable, add_table_route
from store import resources
from store.results import Stored
from workers.jobs.projection import PROJECTION

router = strict_router("/v1/projections", "Reads")

# Routes are tried in turn, so those of a pricing loop come first.
READS: dict[str, type[Read]] = {
    "annuity": qxcast.Annuity,
    "life-expectancy": qxcast.LifeExpectancy,
    "insurance": qxcast.Insurance,
    "endowment": Endowment,
    "pure-endowment": PureEndowment,
    "net-premium": NetPremium,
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
"""The paths may have to be fetched from the database. This is enough to keep such a read off the event loop."""


_SPOUSE_ID = {"spouse_projection_id": "The spouse's projection, by id, `name` or `name@3`; unless given, this one."}


def _follows_latest(reference: str) -> bool:
    return "@" not in reference and not resources.ID.fullmatch(reference)


async def _load(context: Context, reference: str, field: str | None = None) -> Stored[qxcast.Projection]:
    load = partial(context.results.load, PROJECTION, reference, field)
    # A new version must be priced on as soon as it is published. And only the API's own process hears of a delete.
    if _follows_latest(reference) or lanes.is_in_heavy_lane():
        return await to_thread.run_sync(load)
    return await context.recent(reference, load)


def _size(context: Context, read: Read, cells: int, paths: int) -> tuple[int, int]:
    """The work and the rows of a `PendingTable`. Too much work is refused."""
    work = cells * max(paths, 1)
    context.settings.limit("read_work", work, "cells times paths")
    rows = work if read.has_row_for_each_path else cells
    if paths:
        work += _WORK_OF_LOADING_PATHS
    return work, rows


async def _prepare(context: Context, reference: str, read: Read) -> PendingTable:
    stored = await _load(context, reference)
    paths = read.paths_used(stored.value)
    work, rows = _size(context, read, read.cells(stored.value), paths)

    def blocks() -> Iterable[qxcast.Table]:
        projection = context.results.with_paths(stored) if paths else stored.value
        return read.blocks(projection)

    return PendingTable(stored.provenance, blocks, work, rows, _follows_latest(reference))


async def _prepare_life_read(
    context: Context, reference: str, read: LifeRead, spouse_projection_id: str | None = None
) -> PendingTable:
    if spouse_projection_id is None:
        return await _prepare(context, reference, read)
    stored = await _load(context, reference)
    spouse = await _load(context, spouse_projection_id, "spouse_projection_id")
    paths = read.paths_used(stored.value)
    work, rows = _size(context, read, read.cells(stored.value, spouse.value), paths)

    def blocks() -> Iterable[qxcast.Table]:
        by_id = {each.id: context.results.with_paths(each) if paths else each.value for each in (stored, spouse)}
        return [read.read(by_id[stored.id], by_id[spouse.id])]  # One id gives one object, whose paths need no pairing.

    # The ETag is made from the provenance, so it changes with either table.
    provenance = stored.provenance | {"spouse": spouse.provenance}
    follows_latest = _follows_latest(reference) or _follows_latest(spouse_projection_id)
    return PendingTable(provenance, blocks, work, rows, follows_latest)


for _path, _read in READS.items():
    _route = partial(add_table_route, router, f"/{{id}}/{_path}", _path.replace("-", "_"), _read)
    if issubclass(_read, LifeRead):
        _route(_prepare_life_read, _SPOUSE_ID)
    else:
        _route(_prepare)
