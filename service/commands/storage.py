"""`qxcast size`, `qxcast prune` and `qxcast reclaim`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from service.commands.moments import moment
from service.commands.setup import current_database, load_settings

if TYPE_CHECKING:
    from store.database import Database

app = typer.Typer()


@contextmanager
def _unhurried_database() -> Iterator["Database"]:
    settings = load_settings()
    if settings.is_embedded and not settings.data_dir.exists():  # Otherwise an empty one would be made, and reported.
        sys.exit(f"error: there are no data in {settings.data_dir.resolve()}: set QXCAST_DATA_DIR.")
    with current_database(settings).for_maintenance() as database:
        yield database


def _megabytes(size: int) -> str:
    return f"{size / 1e6:,.1f} MB"


@app.command()
def size() -> None:
    """Report what takes up the database."""
    from store import pruning, space
    from store.times import clock

    with _unhurried_database() as database, database.reading() as connection:
        usages = space.by_kind(connection)
        unprotected = pruning.candidates(connection, cutoff=clock(connection))
        on_disk = space.on_disk(connection)

    stored = sum(usage.size for usage in usages)
    _print_row("kind", "count", "size")
    for usage in usages:
        _print_row(usage.kind, f"{usage.resources:,}", _megabytes(usage.size))
    _print_row("all", f"{sum(usage.resources for usage in usages):,}", _megabytes(stored))
    print(f"Of that, `qxcast prune` could delete up to {_megabytes(sum(each.size for each in unprotected))}.")
    print(f"The database takes {_megabytes(on_disk)} of disk. `qxcast reclaim` gives back what is empty in it.")


def _print_row(kind: str, count: str, size: str) -> None:
    print(f"{kind:<12}{count:>10}{size:>14}")


@app.command()
def prune(
    older_than: Annotated[str, typer.Option(help="An age such as 90d, 12w or 2y; or a date such as 2026-01-01.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List what would go, and delete nothing.")] = False,
) -> None:
    """Delete old datasets and jobs, unless they are behind a published table, a held valuation or anything younger."""
    from store import pruning
    from store.times import clock, timestamp

    with _unhurried_database() as database:
        with database.reading() as connection:
            now = clock(connection)
            cutoff = moment(older_than, now, -1, "--older-than")
            if cutoff > now:
                raise typer.BadParameter("that date lies ahead: give an earlier one.", param_hint="--older-than")
            candidates = pruning.candidates(connection, cutoff)
        sizes: list[int] = []
        for candidate in candidates:
            if dry_run or pruning.prune(database, candidate):
                print(candidate.id, timestamp(candidate.finished_at), _megabytes(candidate.size), sep="\t")
                sizes.append(candidate.size)

    total = f"{len(sizes):,} datasets and jobs from before {timestamp(cutoff)}, with {_megabytes(sum(sizes))}"
    if dry_run:
        print(f"Would delete {total}. Nothing was deleted.")
        return
    print(f"Deleted {total}. New results reuse the space; `qxcast reclaim` gives it back to the disk.")
    if len(sizes) < len(candidates):
        print(f"Passed over {len(candidates) - len(sizes):,} that came into use, or were deleted, meanwhile.")


@app.command()
def reclaim() -> None:
    """Give the space of what was deleted back to the disk. A running service waits meanwhile."""
    from store import space

    with _unhurried_database() as database:
        with database.reading() as connection:
            before = space.on_disk(connection)
        space.reclaim(database)
        with database.reading() as connection:
            after = space.on_disk(connection)
    print(f"The database took {_megabytes(before)} of disk, and takes {_megabytes(after)}.")
