"""The steps that `qxcast project` and `qxcast study` share. Neither needs a server."""

import hashlib
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

import qxcast
from qxcast.errors import InputError, distinct
from qxcast.models.fitting import FitSettings
from qxcast.public.writing import FORMATS
from qxcast.values import Json

REPORT_SUFFIX = ".html"


def require_safe_outs(outs: Sequence[Path], inputs: Sequence[Path | None]) -> None:
    """Before any work is done. An input that was not given is None."""
    for out in outs:
        if out.suffix.lower() not in (*FORMATS, REPORT_SUFFIX):
            raise InputError("unknown_format", f"--out must end in {', '.join(FORMATS)} or {REPORT_SUFFIX}.")
        if not out.parent.is_dir():
            raise InputError("invalid_request", f"--out is in {out.parent}, which is no folder: make it first.")
        if out.exists() and any(out.samefile(file) for file in inputs if file):
            raise InputError("invalid_request", f"--out would overwrite {out.name}, which is read: name another file.")


def reading_in(file: Path | None) -> str | None:
    """The JSON that `qxcast preview --save` wrote."""
    return None if file is None else file.read_text(encoding="utf-8-sig", errors="replace")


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


def spinner() -> Progress:
    return Progress(
        SpinnerColumn(),
        TextColumn("{task.description}"),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )


def fit_series(
    settings: FitSettings,
    dataset: qxcast.Dataset,
    series: str | None,
    others: Mapping[str, qxcast.Dataset] | None = None,
) -> qxcast.Fit:
    """`others` are the datasets that the model may name, by id."""
    datasets: dict[str | None, qxcast.Dataset] = {None: dataset, "": dataset}
    datasets.update((others or {}).items())
    references = settings.model.companions()
    if any(reference.dataset_id not in datasets for reference in references):
        detail = "A dataset_id needs the service: leave it out. qxcast project takes a pool's files as --pool."
        raise InputError("not_available", detail)
    companions = [datasets[reference.dataset_id][reference.series] for reference in references]
    return settings.run(dataset[series], companions)


def file_provenance(files: list[Path], series: str | None) -> Json:
    all_bytes = b"".join(file.read_bytes() for file in files)
    return {
        "dataset_name": ", ".join(file.name for file in files),
        "sha256": hashlib.sha256(all_bytes).hexdigest(),
        "series": series,
        "engine_version": qxcast.__version__,
    }


def qx_table(projection: qxcast.Projection, provenance: Json) -> qxcast.Table:
    table = qxcast.Qx().read(projection)
    return replace(table, about=provenance | table.about)


def print_warnings(notices: Iterable[qxcast.Notice]) -> None:
    for notice in distinct(notices):
        print(f"warning: {notice.detail}", file=sys.stderr)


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
