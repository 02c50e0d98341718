"""What each public result says of itself when it is printed."""

from collections.abc import Iterable

import numpy as np

from qxcast.actuarial.contingencies import LifeExpectancy
from qxcast.actuarial.prudence import direction_of
from qxcast.backtesting.backtest import Backtest
from qxcast.bootstrapping.bootstrap import Bootstrap
from qxcast.comparison.comparison import Comparison
from qxcast.diagnostics.diagnosis import Diagnosis
from qxcast.display import Description, counted, describe
from qxcast.errors import InputError, Notice
from qxcast.models.base import Fit
from qxcast.projection.projection import Projection
from qxcast.studies.study import Study
from qxcast.surface import Dataset, Surface
from qxcast.table import Table
from qxcast.valuation.valuing import Valuation
from qxcast.values import spans

_HEADLINE_AGE = 65
_MOST_SERIES = 6

_TERMS_OF_A_READ = ("measure", "basis", "interest", "timing", "term", "method")
"""Those of a table's `about` without which its numbers could be taken for others."""


def _details(notices: Iterable[Notice]) -> list[str]:
    return [notice.detail for notice in notices]


def _extent(table: Surface | Projection) -> str:
    plus = "+" if isinstance(table, Surface) and table.open_top else ""
    return f"ages {spans(table.ages)}{plus}, years {spans(table.years)}"


def _contents(surface: Surface) -> str:
    if not surface.has_counts:
        return "rates alone"
    deaths, exposure = surface.counts(surface.exposure_kind)
    return f"{np.nansum(deaths):,.0f} deaths, {surface.exposure_kind} exposure {np.nansum(exposure):,.0f}"


@describe.register
def _surface(surface: Surface) -> Description:
    facts = [("holds", _contents(surface)), ("usable cells", f"{surface.usable.sum():,} of {surface.usable.size:,}")]
    return Description(f"Surface: {surface.name}, {_extent(surface)}", facts, warnings=_details(surface.warnings))


@describe.register
def _dataset(dataset: Dataset) -> Description:
    parts = [dataset.name, counted(len(dataset.surfaces), "series", "series"), *map(_extent, dataset.surfaces[:1])]
    facts = [(surface.name, _contents(surface)) for surface in dataset.surfaces[:_MOST_SERIES]]
    if len(dataset.surfaces) > _MOST_SERIES:
        facts.append(("...", "see .series for the others"))
    if factors := {name: None for cells in dataset.record_cells.values() for name in cells.factors}:
        facts.append(("factors", ", ".join(factors)))
    title = "Dataset: " + ", ".join(filter(None, parts))
    return Description(title, facts, warnings=_details(dataset.warnings))


@describe.register
def _fit(fit: Fit) -> Description:
    figures = {"deviance": fit.deviance, "AIC": fit.aic, "BIC": fit.bic}
    facts = [(label, f"{figure:,.1f}") for label, figure in figures.items() if figure is not None]
    if fit.parameters:
        facts.append(("parameters", ", ".join(fit.parameters)))
    if len(fit.members) > 1:
        facts.append(("mixes", ", ".join(member.fit.model.name for member in fit.members)))
    title = f"Fit: {fit.model.name} on {fit.surface.name}, {_extent(fit.surface)}"
    return Description(title, facts, warnings=_details(fit.warnings))


@describe.register
def _diagnosis(diagnosis: Diagnosis) -> Description:
    return Description(
        "Diagnosis: a dict of tests on a fit's residuals",
        [("keys", ", ".join(diagnosis))],
        findings=[finding["detail"] for finding in diagnosis.get("findings", ())],
        warnings=[warning["detail"] for warning in diagnosis.get("warnings", ())],
    )


@describe.register
def _bootstrap(bootstrap: Bootstrap) -> Description:
    result = bootstrap.result
    title = f"Bootstrap: {result['method']}, {counted(result['replicates'], 'replicate')}"
    facts = [("failed", str(result["failed_replicates"])), ("intervals", f"{100 * result['level']:g}%, in summary()")]
    return Description(title, facts, warnings=_details(bootstrap.warnings))


@describe.register
def _projection(projection: Projection) -> Description:
    about = projection.about
    names = [about.get("model"), about.get("series") or about.get("sex"), _extent(projection)]
    direction = direction_of(projection)
    facts = []
    if direction:
        facts.append(("margin", f"first-order, against {direction}"))
    if "study" in about:
        facts.append(("adjusted", f"to a portfolio, by {about['study']['adjustment']}"))
    if "borrowed_trend" in about:
        facts.append(("trend", "borrowed from another projection"))
    if projection.selection is not None:
        facts.append(("selection", "a select table, whose qx are the ultimate rates"))
    facts.append(("paths", f"{projection.paths:,}"))
    facts += _expectancy_facts(projection)
    if projection.checks:
        passed = sum(check.passed for check in projection.checks)
        facts.append(("checks", f"{passed} of {len(projection.checks)} passed"))
    title = "Projection: " + ", ".join(map(str, filter(None, names)))
    return Description(title, facts, warnings=_details(projection.warnings))


def _expectancy_facts(projection: Projection) -> list[tuple[str, str]]:
    try:
        (row,) = LifeExpectancy(ages=(_HEADLINE_AGE,)).read(projection).rows()
    except InputError:
        return []  # It does not cover that age, or the whole of life.
    return [("expectancy", f"{row['value']:.2f} for the cohort aged {_HEADLINE_AGE} in {row['year']}")]


@describe.register
def _table(table: Table) -> Description:
    terms = [f"{name} {table.about[name]}" for name in _TERMS_OF_A_READ if table.about.get(name) is not None]
    row_count = len(next(iter(table.columns.values()), ()))
    title = "Table: " + ", ".join([counted(row_count, "row"), *terms])
    return Description(title, columns=table.columns, warnings=_details(table.warnings))


@describe.register
def _backtest(backtest: Backtest) -> Description:
    candidates = backtest.result["candidates"]
    rank_by = backtest.result["about"]["rank_by"]
    columns = {name: [candidate[name] for candidate in candidates] for name in ("rank", "label")}
    for score in rank_by, "coverage_95":
        columns[score] = [(candidate["scores"] or {}).get(score) for candidate in candidates]
    columns["life_expectancy_65"] = [candidate.get("life_expectancy_65") for candidate in candidates]
    failures = [f"{each['label']} failed: {each['error']['detail']}" for each in candidates if each["error"]]
    title = f"Backtest: {counted(len(candidates), 'candidate')}, best first by {rank_by}"
    verdict = (backtest.result.get("verdict") or {}).get("detail", "")
    warnings = _details(backtest.warnings)
    return Description(title, columns=columns, findings=failures, warnings=warnings, conclusion=verdict)


@describe.register
def _comparison(comparison: Comparison) -> Description:
    ratios = comparison.ratios
    title = f"Comparison: one table against another, ages {spans(ratios.ages)}, years {spans(ratios.years)}"
    headers = "measure", "age", "value", "other", "difference"
    columns = {name: [effect[name] for effect in comparison.effects] for name in headers}
    warnings = _details(comparison.warnings)
    return Description(title, columns=columns, warnings=warnings, conclusion=comparison.conclusion())


@describe.register
def _study(study: Study) -> Description:
    summary = study.summary()
    ranges = [f"{name} {summary[name][0]}-{summary[name][1]}" for name in ("ages", "years")]
    title = f"Study: {summary['series'] or 'both sexes'}, {', '.join(ranges)}, by {study.weight}"
    facts = [
        ("deaths", f"{summary['deaths']:,.0f} in {summary['exposure']:,.0f} years of life"),
        ("actual/expected", f"{summary['ratio']:.1%} (95% interval {summary['lower']:.1%} to {summary['upper']:.1%})"),
        ("adjustment", summary["adjustment"]["name"]),
    ]
    return Description(title, facts, findings=_details(study.findings), warnings=_details(study.warnings))


@describe.register
def _valuation(valuation: Valuation) -> Description:
    result = valuation.result
    facts = [("total", f"{result['total']:,.2f}")]
    if result.get("distribution"):
        facts.append(("99.5% of the run-off", f"{result['distribution']['quantile_0.995']:,.2f}"))
    for name, total in result["stresses"].items():
        facts.append((f"{name} stress", f"{total:,.2f}"))
    if result.get("one_year"):
        facts.append(("one-year capital", f"{result['one_year']['amount']:,.2f}"))
    title = f"Valuation: {counted(result['n_policies'], 'policy', 'policies')} on {result['about']['valuation_date']}"
    return Description(title, facts, warnings=_details(valuation.warnings))
