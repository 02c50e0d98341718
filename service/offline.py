"""`qxcast project`: the main job with no server."""

import hashlib
import json
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

import qxcast
from qxcast.formats.writers.tables import EXTENSIONS, write
from qxcast.models.fitting import FitSettings
from qxcast.reports import pages
from qxcast.values import Json

_FORMATS = {f".{extension}": format for format, extension in EXTENSIONS.items()} | {".xtbml": "xtbml"}


def project_files(
    files: list[Path], series: str | None, model: str, spans: Json, reading: Json, out: Path | None
) -> None:
    suffix = out.suffix.lower() if out else None
    if suffix is not None and suffix not in (*_FORMATS, ".html"):
        raise qxcast.InputError("unknown_format", f"--out must end in {', '.join(_FORMATS)} or .html.")
    window = {name: [*text.split("-"), text][:2] for name, text in spans.items() if text}
    try:
        options = json.loads(model) if model.lstrip().startswith("{") else {"name": model}
    except ValueError as error:
        raise qxcast.InputError("invalid_request", f"--model is not valid JSON: {error}.") from error
    settings = FitSettings.model_validate({"model": options, **window})

    columns = SpinnerColumn(), TextColumn("{task.description}"), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as progress:
        step = progress.add_task("Reading")
        dataset = qxcast.read_dataset(*files, **reading)
        if any(other.dataset_id for other in settings.model.companions()):
            raise qxcast.InputError(
                "not_available", "A pool of other datasets needs the service: leave dataset_id out."
            )
        progress.update(step, description=f"Fitting {settings.model.name}")
        fit = settings.run(dataset[series], [dataset[other.series] for other in settings.model.companions()])
        progress.update(step, description="Projecting")
        projection = qxcast.project(fit)
        provenance = {
            "dataset_name": ", ".join(file.name for file in files),
            "sha256": hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest(),
            "series": fit.surface.name,
            "engine_version": qxcast.__version__,
        }
        if out:
            progress.update(step, description=f"Writing {out.name}")
            if suffix == ".html":
                out.write_text(pages.projection_report(projection, provenance, fit), encoding="utf-8")
            else:
                table = qxcast.Qx().read(projection)
                table = replace(table, about=provenance | {"fit": fit.request()} | table.about)
                out.write_bytes(b"".join(write([table], _FORMATS[out.suffix.lower()])))  # type: ignore[arg-type]
    for notice in qxcast.errors.distinct((*dataset.warnings, *projection.warnings)):
        print(f"warning: {notice.detail}", file=sys.stderr)
    _summarise(fit, projection)
    if out:
        print(f"Wrote {out}")


def _summarise(fit: qxcast.Fit, projection: qxcast.Projection) -> None:
    ages, years = ("-".join(map(str, fit.request()[axis])) for axis in ("ages", "years"))
    print(f"{fit.model.name} on {fit.surface.name}, ages {ages}, years {years}: deviance {fit.deviance:,.1f}")
    print(f"Projected to {projection.years[-1]} and age {projection.ages[-1]}, on {projection.paths:,} paths")
    for age in 0, 65:
        with suppress(qxcast.InputError):  # The table may not cover that age, or the whole of life.
            (row,) = qxcast.LifeExpectancy(ages=(age,), quantiles=(0.025, 0.975)).read(projection).rows()
            interval = f"95% interval {row['quantile_0.025']:.2f} to {row['quantile_0.975']:.2f}"
            print(f"Cohort life expectancy at {age} in {row['year']}: {row['value']:.2f} ({interval})")
