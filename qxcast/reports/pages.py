"""What each report shows. A page is a list of sections, which one template lays out."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from qxcast.actuarial.contingencies import Annuity, LifeExpectancy
from qxcast.actuarial.first_order import FirstOrderRates
from qxcast.actuarial.rates import Improvements, Qx
from qxcast.backtesting.backtest import Backtest
from qxcast.bootstrapping.bootstrap import Bootstrap
from qxcast.diagnostics.diagnosis import diagnose
from qxcast.errors import InputError, Notice
from qxcast.formats.writers.tables import flattened
from qxcast.models.base import Fit
from qxcast.models.residuals import residuals
from qxcast.observed.quality import quality
from qxcast.projection.projection import Projection
from qxcast.reports import charts
from qxcast.reports.canvas import Chart
from qxcast.surface import Dataset
from qxcast.values import Json, spans

STYLE = Path(__file__).parent / "templates" / "report.css"

_YEARS_SHOWN = 50
_MOST_SERIES = 4
_TESTS = {
    "hartley": "Hartley (equal variances)",
    "lilliefors": "Lilliefors (normality)",
    "jarque_bera": "Jarque-Bera (normality)",
}


@dataclass(frozen=True)
class Section:
    title: str
    notes: Sequence[str] = ()
    rows: Sequence[Json] = ()
    """A table."""
    facts: Json = field(default_factory=dict)
    charts: Sequence[Chart] = ()


def _shown(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.1f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "\u2013" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


@cache
def _template() -> Any:
    from jinja2 import Environment, FileSystemLoader

    environment = Environment(
        loader=FileSystemLoader(STYLE.parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["shown"] = _shown
    return environment.get_template("report.html")


def _page(title: str, provenance: Json, warnings: Iterable[Notice], sections: Iterable[Section]) -> str:
    subject = " \u00b7 ".join(str(provenance[key]) for key in ("table", "dataset_name", "series") if key in provenance)
    shown = [*sections, Section("Provenance", facts=_facts(provenance))]
    return str(_template().render(title=title, subject=subject, warnings=list(warnings), sections=shown))


def _facts(values: Json) -> Json:
    return {name: value for name, value in flattened(values) if value not in (None, "[]")}


def dataset_report(dataset: Dataset, provenance: Json) -> str:
    first = dataset.surfaces[0]
    facts = {
        "Series": ", ".join(dataset.series),
        "Ages": spans(first.ages) + "+" * first.open_top,
        "Years": spans(first.years),
        "Exposure": first.exposure_kind if first.has_counts else "none: rates alone",
    }
    findings = [f"{found['series']}: {found['detail']}" for surface in dataset.surfaces for found in quality(surface)]
    sections = [
        Section("Data", facts=facts, charts=list(map(charts.rates_by_age, dataset.surfaces[:_MOST_SERIES]))),
        Section("Quality", notes=findings or ["No gaps, empty cells, outliers or shock years were found."]),
    ]
    return _page("Dataset", provenance, dataset.warnings, sections)


def fit_report(fit: Fit, bootstraps: Sequence[Bootstrap], provenance: Json) -> str:
    statistics = {"deviance": fit.deviance, "log-likelihood": fit.log_likelihood, "parameters": fit.n_parameters}
    statistics |= {"AIC": fit.aic, "BIC": fit.bic}
    figures = Section("Key figures", rows=[statistics], charts=[charts.rates_by_age(fit.surface, fit.mx)])
    # A mixture has many parameters: those of its heaviest member stand for them.
    number = int(np.argmax([member.weight for member in fit.parts]))
    own, results = fit.parts[number].fit, [bootstrap.summary() for bootstrap in bootstraps]
    bands = {
        result["method"]: (result["members"][number] if fit.members else result)["parameters"] for result in results
    }
    level = " and ".join(dict.fromkeys(f"{100 * result['level']:g}%" for result in results))
    suffix = f" ({own.model.name} from {own.surface.years[0]})" * bool(fit.members)
    terms = [
        {"parameter": name, "term": label, "estimate": float(parameter.values[j])}
        | {"standard error": None if parameter.standard_errors is None else float(parameter.standard_errors[j])}
        for name, parameter in own.parameters.items()
        for j, label in enumerate(parameter.labels or ())
    ]
    estimates = Section("Parameters", rows=terms, charts=list(charts.parameters(own, bands, level, suffix)))
    return _page(
        f"Fit: {fit.model.name}", provenance, fit.warnings, [figures, _choices(fit), estimates, _diagnostics(fit)]
    )


def _choices(fit: Fit) -> Section:
    request, surface = fit.request(), fit.surface
    facts = {
        "Ages": spans(surface.ages),
        "Years": spans(surface.years),
        "Years left out": spans(request["exclude_years"]) or "none",
        "Cells fitted": f"{surface.usable.sum():,}",
        "Deaths": f"{surface.counts()[0][surface.usable].sum():,.0f}" if surface.has_counts else "none: rates alone",
    }
    members = [
        {
            "member": member.fit.model.name,
            "years": spans(member.fit.surface.years),
            "weight": member.weight,
            "deviance": member.fit.deviance,
        }
        for member in fit.members
    ]
    return Section("Data and model", rows=members, facts=facts | _facts({"model": request["model"]}))


def _diagnostics(fit: Fit) -> Section:
    try:
        result = diagnose(fit)
    except InputError as error:
        return Section("Diagnostics", notes=[error.detail])
    rows = [
        {"test": name, "statistic": result[key]["statistic"], "outcome": _p(result[key]["p_value"])}
        for key, name in _TESTS.items()
    ]
    rows += [
        {
            "test": f"Durbin-Watson along {line}s",
            "statistic": test["mean_statistic"],
            "outcome": f"{test['rejected_share']:.0%} of series rejected",
        }
        for line, test in result["durbin_watson"].items()
        if test["n_series"]
    ]
    rows += [{"test": "Explained variance", "statistic": result["explained_variance"], "outcome": ""}]
    rows += [
        {"test": f"Dispersion ({kind})", "statistic": value, "outcome": ""}
        for kind, value in result["dispersion"].items()
        if value
    ]
    table, caption = residuals(fit), "Diagonal stripes are cohort effects. Grey cells were not fitted."
    pictures = [
        charts.heat_map("Residuals", caption, "Deviance residual", fit.surface.ages, fit.surface.years, table),
        charts.quantile_plot(table),
    ]
    return Section("Diagnostics", [finding["detail"] for finding in result["findings"]], rows, charts=pictures)


def _p(value: float | None) -> str:
    return "" if value is None else "p \u2264 0.001" if value <= 0.001 else f"p = {value:.3f}"


def projection_report(
    projection: Projection, provenance: Json, fit: Fit | None = None, best_estimate: Projection | None = None
) -> str:
    """`best_estimate` is the projection that a first-order one was loaded from."""
    sections = [
        Section("Key figures", rows=list(_key_figures(projection))),
        Section("Projection", charts=[*_fans(projection), *_prudence(projection, best_estimate)]),
        Section("Projection settings", facts=_facts(projection.about)),
        *([_choices(fit), _diagnostics(fit)] if fit else []),
    ]
    title = "First-order projection" if projection.is_first_order else "Projection"
    return _page(f"{title}: {projection.about['model']}", provenance, projection.warnings, sections)


def _ages(projection: Projection, wanted: Sequence[int]) -> tuple[int, ...]:
    low, high = projection.fitted_ages
    return tuple(age for age in wanted if low <= age <= high) or ((low + high) // 2,)


def _key_figures(projection: Projection) -> Iterator[Json]:
    quantiles = (0.025, 0.975) if projection.paths else ()
    for age in _ages(projection, (0, 65, 80)):
        common: Json = {"ages": age, "quantiles": quantiles}
        reads = {
            "Period life expectancy": LifeExpectancy(basis="period", **common),
            "Cohort life expectancy": LifeExpectancy(**common),
        } | ({"Annuity in arrears at 2%": Annuity(interest=0.02, timing="arrears", **common)} if age else {})
        for name, read in reads.items():
            with suppress(InputError):  # The table may not reach the end of that life.
                (row,) = read.read(projection).rows()
                interval = (
                    {"95% interval": f"{row['quantile_0.025']:.2f} to {row['quantile_0.975']:.2f}"} if quantiles else {}
                )
                yield {"figure": name, "age": age, "year": row["year"], "value": f"{row['value']:.2f}", **interval}


def _fans(projection: Projection) -> Iterator[Chart]:
    years = projection.years[projection.years < projection.first_projected_year + _YEARS_SHOWN]
    common: Json = {"years": years.tolist(), "quantiles": charts.FAN if projection.paths else ()}
    rates = Qx(ages=_ages(projection, (45, 65, 85)), **common).read(projection)
    yield charts.fan("Probability of death", "q", rates, projection.population, log=True)
    with suppress(InputError):
        expectancy = LifeExpectancy(ages=_ages(projection, (65,)), basis="period", **common).read(projection)
        yield charts.fan("Period life expectancy", "Years", expectancy)
    if len(years) > 1:
        ages = np.arange(projection.fitted_ages[0], projection.fitted_ages[1] + 1)
        values = Improvements(ages=ages.tolist(), years=years[1:].tolist()).read(projection)["value"]
        caption = "Orange is falling mortality, purple rising."
        yield charts.heat_map(
            "Improvements", caption, "% a year", ages, years[1:], 100 * values.reshape(-1, len(ages)).T
        )


def _prudence(projection: Projection, best_estimate: Projection | None) -> Iterator[Chart]:
    if best_estimate:
        year = int(projection.years[0])
        best = best_estimate.qx[:, year - best_estimate.years[0]]
        yield from charts.prudence(projection.ages, best, projection.qx[:, 0], f"In {year}.")
    elif projection.paths:
        year = int(min(projection.first_projected_year + 19, projection.years[-1]))
        with suppress(InputError):  # Rates without counts have no lives.
            table = FirstOrderRates(method="quantile", years=(year,)).read(projection)
            caption = f"In {year}, against longevity at 99% (method quantile), for the population's lives."
            yield from charts.prudence(table["age"], table["best_estimate"], table["value"], caption)


def backtest_report(backtest: Backtest, provenance: Json) -> str:
    result = backtest.summary()
    scored = [candidate for candidate in result["candidates"] if candidate["scores"]]

    def share(value: float | None) -> str | None:
        return None if value is None else f"{value:.0%}"

    rows = [
        {
            "rank": candidate["rank"],
            "model": candidate["label"],
            "RMSE of log m": candidate["scores"]["rmse_log_mx"],
            "80% holds": share(candidate["scores"]["coverage_80"]),
            "95% holds": share(candidate["scores"]["coverage_95"]),
            "interval score": candidate["scores"]["interval_score_95"],
            "AIC": candidate["aic"],
            "BIC": candidate["bic"],
            "expectancy": candidate["life_expectancy_65"],
            "annuity": candidate["annuity_65"],
        }
        for candidate in scored
    ]
    pictures = [
        charts.scores(scored, "rmse_log_mx", "horizon", "Error by horizon", "RMSE of log m"),
        charts.scores(
            scored, "coverage_95", "horizon", "How often the 95% intervals held", "Share of observed rates", 0.95
        ),
        charts.scores(scored, "rmse_log_mx", "age", "Error by age", "RMSE of log m"),
    ]
    facts = {"origins": ", ".join(str(row["origin"]) for row in scored[0]["by_origin"])} | result["about"]
    return _page(
        "Backtest",
        provenance,
        backtest.warnings,
        [Section("Ranking", rows=rows, charts=pictures), Section("Method", facts=facts)],
    )
