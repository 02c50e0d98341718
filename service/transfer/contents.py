"""From a file's blobs to a projection and a fit that can be relied on.

A checksum shows that a file is undamaged, but anybody can write one. The codec runs no code and makes only the
classes that are listed for it. Here their sizes and rates are checked, and then they are put to use once, since a
published version can never be deleted.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from qxcast import Fit, InputError, Notice, Projection, Qx
from qxcast.arrays import Floats, Ints
from qxcast.formats.writers.tables import dumps
from qxcast.values import Record
from service.transfer import archive
from service.transfer.archive import refusal
from service.transfer.manifest import Manifest
from store import codec
from workers.jobs.fit import FitResult
from workers.jobs.projection import ProjectionResult
from workers.settings import Settings

_MOST_DOCUMENT_BYTES = 2**23
"""Parsed, JSON can take thirty times its length."""

_LAST_YEAR = 9999

_CONTROL_AGES = 12
_CONTROL_YEARS = 3
_CONTROL_TOLERANCE = 1e-5
"""Paths are in single precision, whose last digit may differ between processors."""


class Contents(NamedTuple):
    projection: Projection
    """With its paths."""
    fit: Fit | None


def checked(manifest: Manifest, blobs: Mapping[str, bytes], settings: Settings) -> Contents:
    try:
        contents = _decode(blobs, settings)
        _require(bool(contents.fit) == bool(manifest.fit), "the manifest and the file differ on whether there is a fit")
        _require_sound_table(contents.projection, settings)
        _require_control_totals(contents.projection, manifest.control_totals)
        _put_to_use(contents)
    except InputError:
        raise
    except Exception as error:  # Objects from a stranger's bytes can fail in any way.
        cause = f"its contents cannot be used ({str(error)[:200].rstrip('.')})"
        raise refusal(f"{cause}. If a later release exported it, upgrade this one") from error
    return contents


def control_totals(projection: Projection) -> list[float]:
    """The mean of q over all paths, at a few ages and projected years from the first to the last of each."""
    if projection.simulation is None:
        return []
    projected_years = projection.years[-projection.horizon :]
    grids = np.meshgrid(_spread(projection.ages, _CONTROL_AGES), _spread(projected_years, _CONTROL_YEARS))
    ages, years = (grid.ravel() for grid in grids)
    totals = np.zeros(len(ages))
    for paths in projection.simulation.blocks(len(ages)):
        _, qx = projection.path_rates(ages, years, paths)
        _require(qx.shape == (len(ages), paths.stop - paths.start), "some of its paths are missing")
        totals += qx.sum(axis=1, dtype=float)
    return [float(total) / projection.paths for total in totals]


def _spread(labels: Ints, count: int) -> Ints:
    return np.unique(np.linspace(labels[0], labels[-1], count).astype(int))


def _require(is_true: object, cause: str) -> None:
    if not is_true:
        raise refusal(cause)


def _decode(blobs: Mapping[str, bytes], settings: Settings) -> Contents:
    values: dict[str, Any] = {}
    for name, blob in blobs.items():
        is_short = codec.document_length(blob) <= _MOST_DOCUMENT_BYTES
        _require(is_short, f"{name} is not a stored result, or its description is too long")
        values[name] = codec.decode(blob)
    _require_bounded_arrays(values, settings)

    projection = values[archive.PROJECTION]
    fit = values.get(archive.FIT)
    _require(isinstance(projection, Projection), f"{archive.PROJECTION} holds no projection")
    _require(archive.FIT not in values or isinstance(fit, Fit), f"{archive.FIT} holds no fit")
    return Contents(replace(projection, simulation=values.get(archive.PATHS)), fit)


def _require_bounded_arrays(values: Mapping[str, Any], settings: Settings) -> None:
    """An array counts each time that it is referred to, since it is worked on each time."""
    size = 0
    for array in _arrays(values):
        _require(array.dtype.kind in "biuf", "it holds an array of something other than numbers")
        size += array.itemsize * int(np.prod(np.maximum(array.shape, 1), dtype=float))  # An empty one may be wide.
    _require(size <= 2 * settings.max_unpacked_bytes, "its arrays come to far more than QXCAST_MAX_UNPACKED_BYTES")


def _arrays(value: Any) -> Iterator[np.ndarray]:
    if isinstance(value, np.ndarray):
        yield value
    elif isinstance(value, Record):
        record: Any = value
        yield from _arrays([getattr(record, field.name) for field in dataclasses.fields(record)])
    elif isinstance(value, Mapping):
        yield from _arrays(list(value.values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _arrays(item)


def _require_sound_table(projection: Projection, settings: Settings) -> None:
    _require(_are_labels(projection.ages, settings.max_age), "its ages are not consecutive, or pass QXCAST_MAX_AGE")
    _require(_are_labels(projection.years, _LAST_YEAR), "its years are not consecutive")
    most_years = settings.max_years + settings.max_horizon
    _require(
        len(projection.years) <= most_years, "it has more years than QXCAST_MAX_YEARS and QXCAST_MAX_HORIZON allow"
    )
    _require(isinstance(projection.horizon, int), "its horizon is not a whole number")
    _require(1 <= projection.horizon <= len(projection.years), "its horizon does not fit its years")

    shape = len(projection.ages), len(projection.years)
    _require(projection.qx.shape == projection.mx.shape == shape, "its rates do not fit its ages and years")
    _require(_lie_within(projection.qx, 1), "it has a q that is missing, or outside 0 to 1")
    _require(_lie_within(projection.mx, np.inf), "it has an m that is missing or negative")

    stored_paths = 0 if projection.simulation is None else projection.simulation.paths
    _require(type(projection.paths) is int and projection.paths == stored_paths, "its paths are not all there")
    settings.limit("paths", projection.paths, "paths", "file")


def _are_labels(labels: Ints, most: int) -> bool:
    if labels.dtype.kind != "i" or labels.ndim != 1 or not len(labels):
        return False
    return bool(labels[0] >= 0 and labels[-1] <= most and np.all(np.diff(labels) == 1))


def _lie_within(rates: Floats, most: float) -> bool:
    return rates.dtype.kind == "f" and bool(np.all((rates >= 0) & (rates <= most)))


def _require_control_totals(projection: Projection, expected: list[float]) -> None:
    found = control_totals(projection)
    if len(found) != len(expected) or not np.allclose(found, expected, rtol=_CONTROL_TOLERANCE, atol=0):
        detail = (
            "The table's paths give other rates here than where it was exported. Export it again, and if that does "
            "not help, bring both installations to the same release."
        )
        raise InputError("control_totals_differ", detail, field="file")


def _put_to_use(contents: Contents) -> None:
    """What every answer about them needs, and a read of the rates."""
    projection, fit = contents
    ProjectionResult.model_validate_json(dumps(projection.summary()))
    _require(isinstance(projection.about.get("model"), str), "it does not say which model it is of")
    dumps(Qx(years=(projection.first_projected_year,)).read(projection).about)
    if fit is not None:
        FitResult.model_validate_json(dumps(fit.summary()))
    for notice in (*projection.warnings, *(fit.warnings if fit else ())):
        is_text = isinstance(notice, Notice) and isinstance(notice.detail, str)
        # A code goes into a header.
        _require(is_text and notice.code.isascii() and notice.code.isidentifier(), "one of its warnings is malformed")
        dumps(notice)
