"""The report of a fit: its key figures, its data and model, its parameters and its diagnostics."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qxcast.bootstrapping.bootstrap import Bootstrap
from qxcast.charts.chart import Chart
from qxcast.diagnostics.diagnosis import diagnose
from qxcast.display import counted
from qxcast.errors import InputError
from qxcast.models.base import Fit
from qxcast.reports.pages import extract
from qxcast.reports.pages.formulas import fit_formula
from qxcast.reports.pages.page import Section, facts_of, population_of, render_page
from qxcast.surface import qx_from_mx
from qxcast.values import Json, spans

_TESTS_WITH_P_VALUES = {
    "hartley": "Hartley (equal variances)",
    "lilliefors": "Lilliefors (normality)",
    "jarque_bera": "Jarque-Bera (normality)",
}

_MOST_PARAMETERS = 8

_SMALLEST_P_VALUE = 0.001
"""That three decimals can show."""


def fit_report(fit: Fit, bootstraps: Sequence[Bootstrap], provenance: Json) -> str:
    """The `bootstraps`, one for each method, give the parameters their bands."""
    surface = fit.surface
    diagnostics = diagnostics_section(fit)
    assumed = [fit.plot("assumptions")] if "assumptions" in fit.details else []
    columns = {
        str(year): extract.q_column(surface.ages, surface.years, qx_from_mx(fit.mx), year)
        for year in extract.past_years(surface.years)
    }
    return render_page(
        f"Fit: {fit.model.name}",
        provenance,
        population=population_of(provenance, surface.name),
        headline=f"The model {fit.model.name}, fitted at ages {spans(surface.ages)} in {spans(surface.years)}.",
        checks=f"The tests of its residuals have {counted(len(diagnostics.notes), 'finding')}.",
        conclusion=_key_figures_section(fit),
        warnings=fit.warnings,
        sections=[
            Section("Findings", notes=diagnostics.notes),
            model_section(fit),
            Section("Assumptions", paragraphs=long_run_notes(fit.details), charts=assumed),
            Section("Formula", paragraphs=fit_formula(fit)),
            Section("Extract of fitted q", rows=extract.extract_rows(extract.extract_ages(surface.ages), columns)),
            _parameters_section(fit, bootstraps),
            replace(diagnostics, notes=()),
        ],
    )


def _key_figures_section(fit: Fit) -> Section:
    statistics = {
        "deviance": fit.deviance,
        "log-likelihood": fit.log_likelihood,
        "parameters": fit.n_parameters,
        "AIC": fit.aic,
        "BIC": fit.bic,
    }
    known = {name: value for name, value in statistics.items() if value is not None}
    return Section("Key figures", rows=[known] if known else [], charts=[fit.plot("rates-by-age"), fit.plot("rates")])


def model_section(fit: Fit) -> Section:
    """What was fitted to what, and a mixture's members."""
    request = fit.request()
    surface = fit.surface
    total_deaths = "none: rates alone"
    if surface.has_counts:
        deaths, _ = surface.counts()
        total_deaths = f"{deaths[surface.usable].sum():,.0f}"
    facts = {
        "Ages": spans(surface.ages),
        "Years": spans(surface.years),
        "Years left out": spans(request["exclude_years"]) or "none",
        "Cells fitted": f"{surface.usable.sum():,}",
        "Deaths": total_deaths,
        **facts_of({"model": request["model"]}),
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
    return Section("Data and model", rows=members if len(members) > 1 else [], facts=facts)


def long_run_notes(details: Json) -> list[str]:
    """One, if the model says which improvements it assumes."""
    if "assumptions" not in details:
        return []
    assumptions = details["assumptions"]
    if assumptions["long_run_source"] != "model":
        return [f"The long run follows from the {assumptions['long_run_source']} that was given."]
    share = np.mean(assumptions["long_run_prior_weight"])
    return [f"The long run is an assumption: {share:.0%} of it rests on other countries, and not on these data."]


def _parameters_section(fit: Fit, bootstraps: Sequence[Bootstrap]) -> Section:
    from qxcast.charts import fits

    heaviest = fits.heaviest_part(fit)
    summaries: dict[str, Json] = {}
    for bootstrap in bootstraps:
        summary = bootstrap.summary()
        shown_summary = summary["members"][heaviest] if fit.members else summary
        summaries[f"{summary['method']}, {100 * summary['level']:g}%"] = shown_summary["parameters"]

    charts: list[Chart] = []
    for name in list(fits.drawable_parameters(fit))[:_MOST_PARAMETERS]:
        bands = {label: parameters[name] for label, parameters in summaries.items()}
        charts.append(fits.parameter_chart(fit, name, bands))
        if bands:
            charts.append(fits.uncertainty_chart(fit, name, bands))
    return Section("Parameters", rows=_labelled_terms(fit.parts[heaviest].fit), charts=charts)


def _labelled_terms(fit: Fit) -> list[Json]:
    """A row for each value that has a label of its own, such as a regression's coefficient."""
    rows: list[Json] = []
    for name, parameter in fit.parameters.items():
        for position, label in enumerate(parameter.labels or ()):
            estimate = float(parameter.values[position])
            standard_error = None
            if parameter.standard_errors is not None:
                standard_error = float(parameter.standard_errors[position])
            rows.append({"parameter": name, "term": label, "estimate": estimate, "standard error": standard_error})
    return rows


def diagnostics_section(fit: Fit) -> Section:
    """Or why the fit cannot be diagnosed."""
    try:
        diagnosis = diagnose(fit)
    except InputError as error:
        return Section("Diagnostics", notes=[error.detail])
    return Section(
        "Diagnostics",
        notes=[finding["detail"] for finding in diagnosis["findings"]],
        rows=_test_rows(diagnosis),
        charts=[fit.plot("residuals"), fit.plot("qq")],
    )


def _test_rows(diagnosis: Json) -> list[Json]:
    rows: list[Json] = []
    for key, name in _TESTS_WITH_P_VALUES.items():
        test = diagnosis[key]
        rows.append(_test_row(name, test["statistic"], _p_value_text(test["p_value"])))
    for direction, test in diagnosis["durbin_watson"].items():
        if test["n_series"]:
            outcome = f"{test['rejected_share']:.0%} of series rejected"
            rows.append(_test_row(f"Durbin-Watson along {direction}s", test["mean_statistic"], outcome))
    rows.append(_test_row("Explained variance", diagnosis["explained_variance"]))
    for kind, dispersion in diagnosis["dispersion"].items():
        if dispersion:
            rows.append(_test_row(f"Dispersion ({kind})", dispersion))
    return rows


def _test_row(name: str, statistic: float | None, outcome: str = "") -> Json:
    return {"test": name, "statistic": statistic, "outcome": outcome}


def _p_value_text(p_value: float | None) -> str:
    if p_value is None:
        return ""
    if p_value <= _SMALLEST_P_VALUE:
        return f"p \u2264 {_SMALLEST_P_VALUE}"
    return f"p = {p_value:.3f}"
