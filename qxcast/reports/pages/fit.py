"""The report of a fit: its key figures, its data and model, its parameters and its diagnostics."""

from collections.abc import Sequence

import numpy as np

from qxcast.bootstrapping.bootstrap import Bootstrap
from qxcast.diagnostics.diagnosis import diagnose
from qxcast.errors import InputError
from qxcast.models.base import Fit
from qxcast.models.residuals import residuals
from qxcast.reports import charts
from qxcast.reports.pages.page import Section, facts_of, render_page
from qxcast.values import Json, spans

_TESTS_WITH_P_VALUES = {
    "hartley": "Hartley (equal variances)",
    "lilliefors": "Lilliefors (normality)",
    "jarque_bera": "Jarque-Bera (normality)",
}

_SMALLEST_P_VALUE = 0.001
"""That three decimals can show."""


def fit_report(fit: Fit, bootstraps: Sequence[Bootstrap], provenance: Json) -> str:
    """The `bootstraps`, one for each method, give the parameters their bands."""
    sections = [
        _key_figures_section(fit),
        model_section(fit),
        *assumptions_sections(fit.details),
        _parameters_section(fit, bootstraps),
        diagnostics_section(fit),
    ]
    return render_page(f"Fit: {fit.model.name}", provenance, fit.warnings, sections)


def _key_figures_section(fit: Fit) -> Section:
    statistics = {
        "deviance": fit.deviance,
        "log-likelihood": fit.log_likelihood,
        "parameters": fit.n_parameters,
        "AIC": fit.aic,
        "BIC": fit.bic,
    }
    return Section("Key figures", rows=[statistics], charts=[charts.rates_by_age(fit.surface, fit.mx)])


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
    return Section("Data and model", rows=members, facts=facts)


def assumptions_sections(details: Json) -> list[Section]:
    """One, if the model says which improvements it assumes."""
    if "assumptions" not in details:
        return []
    assumptions = details["assumptions"]
    note = f"The long run follows from the {assumptions['long_run_source']} that was given."
    if assumptions["long_run_source"] == "model":
        share = np.mean(assumptions["long_run_prior_weight"])
        note = f"The long run is an assumption: {share:.0%} of it rests on other countries, and not on these data."
    return [Section("Assumptions", notes=[note], charts=[charts.assumed_improvements(assumptions)])]


def _parameters_section(fit: Fit, bootstraps: Sequence[Bootstrap]) -> Section:
    """A mixture has many parameters: those of its heaviest member stand for them."""
    heaviest = int(np.argmax([part.weight for part in fit.parts]))
    shown_fit = fit.parts[heaviest].fit
    suffix = ""
    if len(fit.members) > 1:
        suffix = f" ({shown_fit.model.name} from {shown_fit.surface.years[0]})"

    bands_by_method: dict[str, Json] = {}
    levels: list[str] = []
    for bootstrap in bootstraps:
        summary = bootstrap.summary()
        shown_summary = summary["members"][heaviest] if fit.members else summary
        bands_by_method[summary["method"]] = shown_summary["parameters"]
        level = f"{100 * summary['level']:g}%"
        if level not in levels:
            levels.append(level)

    parameter_charts = charts.parameters(shown_fit, bands_by_method, " and ".join(levels), suffix)
    return Section("Parameters", rows=_labelled_terms(shown_fit), charts=parameter_charts)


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
    deviance_residuals = residuals(fit)
    residual_map = charts.heat_map(
        fit.surface.ages,
        fit.surface.years,
        deviance_residuals,
        title="Residuals",
        caption="Diagonal stripes are cohort effects. Grey cells were not fitted.",
        label="Deviance residual",
    )
    return Section(
        "Diagnostics",
        notes=[finding["detail"] for finding in diagnosis["findings"]],
        rows=_test_rows(diagnosis),
        charts=[residual_map, charts.quantile_plot(deviance_residuals)],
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
