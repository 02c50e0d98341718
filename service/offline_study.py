"""`qxcast study`: from a portfolio's records and national files to its own table, with no server."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import qxcast
from qxcast.errors import InputError
from qxcast.formats.records.options import RecordOptions
from qxcast.models.fitting import FitSettings
from qxcast.reports import pages
from qxcast.studies.levels import DURATION
from qxcast.studies.study import StudySettings
from qxcast.values import Json
from service import offline

_BUILT_IN_FACTORS = (DURATION, "amount_band", "sex")
"""These need no column of their own."""

_SUMMARY_AGE = 65

_FLAGS = {
    "study_start": "--study-start",
    "study_end": "--study-end",
    "date_format": "--date-format",
    "header_rows": "--header-rows",
    "death_status": "--death-status",
    "adjustment.name": "--adjustment",
    "adjustment.factors": "--factors",
    "durations joined in adjustment.groups": "durations joined by --durations",
    "actual-expected": "the report",
    "the nation's observed rates": "the nation's observed rates (--reference observed)",
}
"""What this command has for the fields and the remedies that the library's messages name."""

_NEXT_LEVEL = re.compile(r",(?=[^,]*=)")
"""A comma that a `name=` follows. Any other belongs to a level."""


@dataclass(frozen=True, kw_only=True)
class StudyFlags:
    """The command's options, as they were typed."""

    reading: Json
    """Those that `read_records` takes as they are."""
    national_reading: Path | None = None
    columns: str | None
    model: str
    national_series: str | None
    is_on_observed_rates: bool
    series: str | None
    spans: Json
    """The texts of `--ages` and `--years`."""
    weight: str
    adjustment: str
    factors: str | None
    durations: str | None
    shock_years: str
    levels: str | None


def study_files(records: Path, national: list[Path], flags: StudyFlags, outs: Sequence[Path]) -> None:
    """A study with rating factors has a basis only for given levels. Without them it can still write its report."""
    offline.require_safe_outs(outs, [records, *national, flags.national_reading])
    reports = [out for out in outs if out.suffix.lower() == offline.REPORT_SUFFIX]
    tables = [out for out in outs if out not in reports]
    settings = _study_settings(flags)
    reading = _record_options(flags, settings)
    fit_settings = FitSettings.model_validate({"model": offline.parse_named(flags.model, "--model")})
    levels = _parse_levels(flags.levels)
    wants_basis = bool(tables or levels or not settings.adjustment.factors)

    with _naming_flags(), offline.spinner() as progress:
        step = progress.add_task("Reading")
        portfolio = qxcast.read_records(records, **reading.model_dump())
        series = portfolio[flags.series].name
        nation = qxcast.read_dataset(*national, reading=offline.reading_in(flags.national_reading))
        national_series = _national_series(nation, flags.national_series, series)

        progress.update(step, description=f"Projecting the nation with {fit_settings.model.name}")
        fit = offline.fit_series(fit_settings, nation, national_series)
        projection = qxcast.project(fit)

        progress.update(step, description="Studying")
        reference = nation[national_series] if flags.is_on_observed_rates else projection
        study = settings.run(portfolio, series, reference)
        basis = qxcast.StudyBasis(levels=levels).run(study, projection) if wants_basis else None

        progress.update(step, description="Writing")
        provenance = offline.file_provenance([records], series)
        provenance["reference"] = offline.file_provenance(national, national_series)
        for out in reports:
            out.write_text(pages.study_report(study, provenance), encoding="utf-8")
        if basis is not None:
            choices = {"records": reading.model_dump(mode="json"), "fit": fit.request(), "study": study.about}
            for out in tables:
                qxcast.write_table(offline.qx_table(basis, provenance | choices | {"levels": levels}), out)

    notices = (*portfolio.warnings, *nation.warnings, *(basis or study).warnings)
    offline.print_warnings(replace(notice, detail=_with_flags(notice.detail)) for notice in notices)
    _print_summary(study, basis)
    for out in outs:
        print(f"Wrote {out}")


def _study_settings(flags: StudyFlags) -> StudySettings:
    adjustment = offline.parse_named(flags.adjustment, "--adjustment")
    if flags.factors:
        _add_once(adjustment, "factors", [name.strip() for name in flags.factors.split(",")], "--factors")
    if flags.durations:
        _add_once(adjustment, "groups", {DURATION: flags.durations}, "--durations")
        if DURATION not in str(adjustment.get("factors")):
            raise InputError("invalid_request", "--durations groups a rating factor: add duration to --factors.")
    fields: Json = {"weight": flags.weight, "adjustment": adjustment, "shock_years": flags.shock_years}
    for name, text in flags.spans.items():
        if text:
            fields[name] = text
    return StudySettings.model_validate(fields)


def _add_once(adjustment: Json, name: str, value: object, flag: str) -> None:
    if name in adjustment:
        raise InputError("invalid_request", f"--adjustment has {name} already: leave out either that or {flag}.")
    adjustment[name] = value


def _record_options(flags: StudyFlags, settings: StudySettings) -> RecordOptions:
    """The columns that are kept are those of the rating factors."""
    fields = dict(flags.reading)
    fields["factors"] = [name for name in settings.adjustment.factors if name not in _BUILT_IN_FACTORS]
    if flags.columns:
        fields["columns"] = offline.parse_json(flags.columns, "--columns")
    return RecordOptions.model_validate(fields)


def _parse_levels(text: str | None) -> dict[str, str]:
    """Of `smoker=no,duration=5+`."""
    levels: dict[str, str] = {}
    for item in _NEXT_LEVEL.split(text) if text else []:
        name, equals, level = (part.strip() for part in item.partition("="))
        if not equals or name in levels:
            detail = "--levels must name each factor once with its level, as in smoker=no,duration=5+."
            raise InputError("invalid_request", detail)
        levels[name] = level
    return levels


def _national_series(nation: qxcast.Dataset, given: str | None, portfolio_series: str) -> str:
    if given is None and len(nation.series) == 1:
        return nation.series[0]
    name = given or portfolio_series
    if name not in nation.series:
        detail = (
            f"The national files have no series {name!r}: set --national-series to one of {', '.join(nation.series)}."
        )
        raise InputError("unknown_series", detail)
    return name


@contextmanager
def _naming_flags() -> Iterator[None]:
    """An error's remedy is put in the words of this command."""
    try:
        yield
    except InputError as error:
        raise InputError(error.code, _with_flags(error.detail)) from error


def _with_flags(message: str) -> str:
    message = re.sub(r"set levels\.(.+?) to ", r"set \1 in --levels to ", message)
    for field, flag in _FLAGS.items():
        message = message.replace(field, flag)
    return message


def _print_summary(study: qxcast.Study, basis: qxcast.Projection | None) -> None:
    summary = study.summary()
    youngest, oldest = summary["ages"]
    first_year, last_year = summary["years"]
    print(
        f"{summary['series']}, ages {youngest}-{oldest}, years {first_year}-{last_year}: {summary['deaths']:,.0f} "
        f"deaths against {summary['lives']['expected']:,.1f} expected, in {summary['exposure']:,.0f} years of life"
    )
    for finding in study.findings:
        print(_with_flags(finding.detail))
    if basis is not None:
        offline.print_projection(basis, [min(max(_SUMMARY_AGE, youngest), oldest)])
        return
    for name, levels in summary["adjustment"]["levels"].items():
        print(f"For a table, set {name} in --levels to one of {', '.join(levels)}.")
