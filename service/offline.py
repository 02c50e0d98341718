"""`qxcast project`: the main job with no server. `qxcast study` shares its steps."""

import hashlib
import json
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

import qxcast
from qxcast.errors import InputError, distinct
from qxcast.formats.writers.tables import EXTENSIONS, Format, write
from qxcast.models.fitting import FitSettings
from qxcast.reports import pages
from qxcast.values import Json

_TABLE_FORMATS: dict[str, Format] = {f".{extension}": format for format, extension in EXTENSIONS.items()}
_TABLE_FORMATS[".xtbml"] = "xtbml"
REPORT_SUFFIX = ".html"

_SUMMARY_AGES = (0, 65)


def project_files(
    files: list[Path], series: str | None, model: str, spans: Json, reading: Json, out: Path | None
) -> None:
    """`spans` holds the texts of `--ages` and `--years`, and `reading` the options of `read_dataset`."""
    if out is not None:
        require_known_suffix(out)
    settings = fit_settings(model, spans)

    with spinner() as progress:
        step = progress.add_task("Reading")
        dataset = qxcast.read_dataset(*files, **reading)
        progress.update(step, description=f"Fitting {settings.model.name}")
        fit = fit_series(settings, dataset, series)
        progress.update(step, description="Projecting")
        projection = qxcast.project(fit)
        if out is not None:
            progress.update(step, description=f"Writing {out.name}")
            _write(out, fit, projection, file_provenance(files, fit.surface.name))

    print_warnings((*dataset.warnings, *projection.warnings))
    _print_summary(fit, projection)
    if out is not None:
        print(f"Wrote {out}")


def require_known_suffix(out: Path) -> None:
    if out.suffix.lower() not in (*_TABLE_FORMATS, REPORT_SUFFIX):
        raise InputError("unknown_format", f"--out must end in {', '.join(_TABLE_FORMATS)} or {REPORT_SUFFIX}.")


def fit_settings(model: str, spans: Json) -> FitSettings:
    fields: Json = {"model": parse_named(model, "--model")}
    for name, text in spans.items():
        if text:
            fields[name] = parse_span(text)
    return FitSettings.model_validate(fields)


def parse_named(text: str, flag: str) -> Json:
    """The name of a model or an adjustment, or its options as JSON."""
    if not text.lstrip().startswith("{"):
        return {"name": text}
    return parse_json(text, flag)


def parse_json(text: str, flag: str) -> Json:
    try:
        options: Json = json.loads(text)
    except ValueError as error:
        raise InputError("invalid_request", f"{flag} is not valid JSON: {error}.") from error
    return options


def parse_span(text: str) -> list[str]:
    """The two ends of `55-89`. One number is both."""
    ends = text.split("-")
    if len(ends) == 1:
        return [text, text]
    return ends[:2]


def spinner() -> Progress:
    return Progress(
        SpinnerColumn(),
        TextColumn("{task.description}"),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )


def fit_series(settings: FitSettings, dataset: qxcast.Dataset, series: str | None) -> qxcast.Fit:
    references = settings.model.companions()
    if any(reference.dataset_id for reference in references):
        raise InputError("not_available", "A pool of other datasets needs the service: leave dataset_id out.")
    surface = dataset[series]
    companions = [dataset[reference.series] for reference in references]
    return settings.run(surface, companions)


def file_provenance(files: list[Path], series: str | None) -> Json:
    all_bytes = b"".join(file.read_bytes() for file in files)
    return {
        "dataset_name": ", ".join(file.name for file in files),
        "sha256": hashlib.sha256(all_bytes).hexdigest(),
        "series": series,
        "engine_version": qxcast.__version__,
    }


def _write(out: Path, fit: qxcast.Fit, projection: qxcast.Projection, provenance: Json) -> None:
    """The report or the q table, as the file's suffix says."""
    if out.suffix.lower() == REPORT_SUFFIX:
        out.write_text(pages.projection_report(projection, provenance, fit), encoding="utf-8")
    else:
        write_qx(out, projection, {**provenance, "fit": fit.request()})


def write_qx(out: Path, projection: qxcast.Projection, provenance: Json) -> None:
    table = qxcast.Qx().read(projection)
    table = replace(table, about=provenance | table.about)
    chunks = write([table], _TABLE_FORMATS[out.suffix.lower()])
    out.write_bytes(b"".join(chunks))


def print_warnings(notices: Iterable[qxcast.Notice]) -> None:
    for notice in distinct(notices):
        print(f"warning: {notice.detail}", file=sys.stderr)


def _print_summary(fit: qxcast.Fit, projection: qxcast.Projection) -> None:
    request = fit.request()
    ages = "-".join(map(str, request["ages"]))
    years = "-".join(map(str, request["years"]))
    print(f"{fit.model.name} on {fit.surface.name}, ages {ages}, years {years}: deviance {fit.deviance:,.1f}")
    print_projection(projection, _SUMMARY_AGES)


def print_projection(projection: qxcast.Projection, ages: Sequence[int]) -> None:
    print(f"Projected to {projection.years[-1]} and age {projection.ages[-1]}, on {projection.paths:,} paths")
    for age in ages:
        try:
            table = qxcast.LifeExpectancy(ages=(age,), quantiles=(0.025, 0.975)).read(projection)
        except InputError:
            continue  # The projection does not cover that age, or the whole of life.
        (row,) = table.rows()
        interval = f"95% interval {row['quantile_0.025']:.2f} to {row['quantile_0.975']:.2f}"
        print(f"Cohort life expectancy at {age} in {row['year']}: {row['value']:.2f} ({interval})")
