"""`qxcast project`: the main job with no server."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar, get_args

import qxcast
from qxcast.errors import InputError
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.writers.tables import Layout
from qxcast.formats.writers.workbook import WorkbookTable, write_workbook
from qxcast.models.fitting import FitSettings
from qxcast.projection.projecting import ProjectionSettings
from qxcast.public.writing import FORMATS
from qxcast.reports import pages
from qxcast.values import Json, Options
from service import offline
from service.offline_flags import files_by_role, in_flags, naming_flags, settings_of

T = TypeVar("T", bound=Options)

_BOTH_SEXES = ("male", "female")
_SUMMARY_AGES = (0, 65)


class _Pool(NamedTuple):
    """The larger population of `--pool`."""

    dataset: qxcast.Dataset
    provenance: Json


class _Projected(NamedTuple):
    fit: qxcast.Fit
    projection: qxcast.Projection
    provenance: Json


def project_files(flags: Json) -> None:
    """`flags` holds those that were given, under the names of their parameters."""
    by_role = files_by_role(flags)
    files = [*flags.get("files", ()), *by_role.values()]
    pool_files = flags.get("pool", [])
    out = flags.get("out")
    if out is not None:
        offline.require_safe_outs([out], [*files, *pool_files, flags.get("reading"), flags.get("pool_reading")])
    _require_usable_layout(flags["layout"], out)

    with offline.spinner() as progress:
        step = progress.add_task("Reading")
        with naming_flags():
            settings = settings_of(flags)
            reading = _options(ReadingOptions, settings)
            fitting = _options(FitSettings, settings)
            projecting = _options(ProjectionSettings, settings)
            told = reading.model_dump(exclude_unset=True) | {"reading": offline.reading_in(flags.get("reading"))}
            dataset = qxcast.read_dataset(*flags.get("files", ()), **by_role, **told)
        pool = _read_pool(pool_files, flags.get("pool_reading"))

        results: dict[str, _Projected] = {}
        for name in _chosen_series(dataset, flags.get("series")):
            progress.update(step, description=f"Projecting {name} with {fitting.model.name}")
            with naming_flags():
                fit = _fit(fitting, dataset, name, pool)
                projection = projecting.run(fit)
            provenance = offline.file_provenance(files, name) | ({"pool": pool.provenance} if pool else {})
            results[name] = _Projected(fit, projection, provenance)

        progress.update(step, description="Writing")
        written = [] if out is None else _write(out, flags["layout"], results)

    _print_warnings((*dataset.warnings, *(pool.dataset.warnings if pool else ())), results)
    for fit, projection, _ in results.values():
        _print_summary(fit, projection)
    for file in written:
        print(f"Wrote {file}")


def _require_usable_layout(layout: str, out: Path | None) -> None:
    if layout not in get_args(Layout):
        raise InputError("invalid_request", "Set --layout to long or wide.")
    if layout == "wide" and (out is None or FORMATS.get(out.suffix.lower()) in (None, "xtbml")):
        detail = "--layout is for an --out that ends in .csv, .json, .xlsx or .parquet: name one, or leave it out."
        raise InputError("invalid_request", detail)


def _options(options: type[T], settings: Json) -> T:
    return options.model_validate({name: value for name, value in settings.items() if name in options.model_fields})


def _chosen_series(dataset: qxcast.Dataset, given: str | None) -> list[str]:
    """A name of the dataset's own goes first, since it may hold a comma."""
    names: list[str | None] = [given]
    if given is not None and given not in dataset.series:
        names = [*_BOTH_SEXES] if given == "both" else [name.strip() for name in given.split(",")]
    try:
        return list(dict.fromkeys(dataset[name].name for name in names))
    except InputError as error:
        has_both = set(_BOTH_SEXES) <= set(dataset.series)
        remedy = "--series male, or --series both for both sexes" if has_both else f"--series {dataset.series[0]}"
        raise InputError(error.code, f"{error.detail} For example, pass {remedy}.") from error


def _read_pool(files: list[Path], reading: Path | None) -> _Pool | None:
    if not files and reading is not None:
        raise InputError("invalid_request", "--pool-reading is for the files of --pool: name those, or leave it out.")
    if not files:
        return None
    try:
        dataset = qxcast.read_dataset(*files, reading=offline.reading_in(reading))
    except InputError as error:
        remedy = (
            "The reading flags are not for a pool: give them to qxcast preview --save, and that file to --pool-reading."
        )
        raise InputError(error.code, f"Of --pool: {in_flags(error.detail)} {remedy}") from error
    return _Pool(dataset, offline.file_provenance(files, None))


def _fit(settings: FitSettings, dataset: qxcast.Dataset, series: str, pool: _Pool | None) -> qxcast.Fit:
    """The model's pool is taken from the files of `--pool`. If it names no series, it is the one of the same name."""
    if pool is None:
        return offline.fit_series(settings, dataset, series)
    model = settings.model.model_dump()
    if "pool" not in model:
        raise InputError(
            "invalid_request", f"{settings.model.name} has no pool: leave --pool out, or use --model auto."
        )
    names = [reference["series"] for reference in model["pool"]]
    if not names:
        names = pool.dataset.series if len(pool.dataset.series) == 1 else [series]
    for name in set(names) - set(pool.dataset.series):
        detail = f'The files of --pool have no series {name!r}: pass --set \'model.pool=[{{"series": "NAME"}}]\''
        raise InputError("unknown_series", f"{detail}, with one of {', '.join(pool.dataset.series)}.")

    pool_id = pool.provenance["dataset_name"]
    model["pool"] = [{"dataset_id": pool_id, "series": name} for name in names]
    settings = FitSettings.model_validate(settings.model_dump() | {"model": model})
    return offline.fit_series(settings, dataset, series, {pool_id: pool.dataset})


def _write(out: Path, layout: Layout, results: dict[str, _Projected]) -> list[Path]:
    """The files that were written. A report, or a table in XTbML, is for one series, so several take a file each."""
    suffix = out.suffix.lower()
    if len(results) > 1 and FORMATS.get(suffix) in (None, "xtbml"):
        files = [out.with_stem(f"{out.stem}-{_fit_for_a_file(name)}") for name in results]
        if len(set(files)) < len(files):
            raise InputError("invalid_request", "These series would share a file's name: project one at a time.")
        for file, name in zip(files, results, strict=True):
            _write(file, layout, {name: results[name]})
        return files

    fit, projection, provenance = next(iter(results.values()))
    if suffix == offline.REPORT_SUFFIX:
        out.write_text(pages.projection_report(projection, provenance, fit), encoding="utf-8")
        return [out]
    if len(results) > 1 and suffix == ".xlsx":
        out.write_bytes(write_workbook([WorkbookTable(each.projection, _about(each)) for each in results.values()]))
        return [out]
    tables = {name: offline.qx_table(each.projection, _about(each)) for name, each in results.items()}
    qxcast.write_table(tables if len(tables) > 1 else tables[fit.surface.name], out, layout)
    return [out]


def _about(result: _Projected) -> Json:
    return {**result.provenance, "fit": result.fit.request()}


def _fit_for_a_file(name: str) -> str:
    return "".join(character if character.isalnum() else "_" for character in name)


def _print_warnings(of_files: Sequence[qxcast.Notice], results: dict[str, _Projected]) -> None:
    """One that not every series has starts with the name of its own."""
    details = {name: [notice.detail for notice in result.projection.warnings] for name, result in results.items()}
    notices = [replace(notice, detail=in_flags(notice.detail)) for notice in of_files]
    for name, result in results.items():
        for notice in result.projection.warnings:
            is_shared = all(notice.detail in each for each in details.values())
            prefix = "" if is_shared else f"{name}: "
            notices.append(replace(notice, detail=prefix + in_flags(notice.detail)))
    offline.print_warnings(notices)


def _print_summary(fit: qxcast.Fit, projection: qxcast.Projection) -> None:
    request = fit.request()
    ages = "-".join(map(str, request["ages"]))
    years = "-".join(map(str, request["years"]))
    print(f"{fit.model.name} on {fit.surface.name}, ages {ages}, years {years}: deviance {fit.deviance:,.1f}")
    offline.print_projection(projection, _SUMMARY_AGES)
