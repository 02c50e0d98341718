"""All the tests on one fit, and what they mean in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np

from qxcast.arrays import Bools
from qxcast.diagnostics import statistics
from qxcast.errors import InputError, Notice
from qxcast.models.base import Fit
from qxcast.models.likelihoods import CountLikelihood
from qxcast.models.parameters import estimate_dynamics
from qxcast.models.residuals import ResidualKind, dispersions, residuals
from qxcast.table import Table
from qxcast.timeseries.random_walk import RandomWalk
from qxcast.values import Json

_LEAST_CELLS = 20
_SIGNIFICANT = 0.01
_MANY_SERIES = 0.1
_OVERDISPERSED = 1.5


def residual_table(fit: Fit, kind: ResidualKind = "deviance") -> Table:
    """A row for each age and year; `value` is missing where the cell was not fitted."""
    surface = fit.surface
    grids = {"observed_mx": surface.mx, "fitted_mx": fit.mx, "value": residuals(fit, kind)}
    return Table.of_grid(surface.ages, surface.years, grids, {"kind": kind}, surface.warnings)


def diagnose(fit: Fit, exclude_years: Sequence[int] = ()) -> Json:
    """The tests leave out `exclude_years`, though the fit does not. Counts are tested on Anscombe residuals."""
    tested = fit.surface.excluding_years(exclude_years).usable
    table = np.where(tested, residuals(fit, "anscombe"), np.nan)
    if np.isfinite(table).sum() < _LEAST_CELLS or not np.nanstd(table) > 1e-12:
        detail = f"The tests need {_LEAST_CELLS} residuals that are not all zero: exclude fewer years, or fit more."
        raise InputError("too_few_cells", detail, field="exclude_years")
    lines = statistics.lines(table)
    # Along the years of one age, it is that age's parameters that were fitted; and so on.
    across = {"year": "age", "age": "year", "cohort": "cohort"}
    fitted = {line: min(len(fit.parts[0].fit.names_on(axis)), 3) for line, axis in across.items()}
    result = {
        "explained_variance": _explained_variance(fit, tested),
        "hartley": statistics.hartley(table, fitted["year"]),
        **statistics.normality(table),
        "durbin_watson": {line: statistics.durbin_watson(lines[line], fitted[line]) for line in lines},
        "autocorrelation": {line: statistics.autocorrelations(lines[line]) for line in lines},
        "ljung_box": dict(_ljung_box(fit)),
        "dispersion": dispersions(fit),
    }
    about = {
        "residuals": "anscombe" if isinstance(fit.likelihood, CountLikelihood) else "weighted differences",
        "exclude_years": list(exclude_years),
        "durbin_watson_level": statistics.DURBIN_WATSON_LEVEL,
        "ljung_box": "on the innovations of the model's default index processes",
    }
    findings = list(_findings(fit, result)) or [Notice("no_findings", "The residuals behave as the model assumes.")]
    return result | {"findings": list(map(vars, findings)), "about": about, "warnings": list(map(vars, fit.warnings))}


def _explained_variance(fit: Fit, tested: Bools) -> float | None:
    """Of the model's own response: deaths for counts, else the transformed rates."""
    response, mean = fit.observations.response[tested], fit.mean[tested]
    return float(1 - np.mean((response - mean) ** 2) / response.var()) if response.var() > 0 else None


def _ljung_box(fit: Fit) -> Iterator[tuple[str, Json]]:
    defaults = fit.model.projection_defaults(fit)
    index_model, cohort_model = defaults.get("index_model", RandomWalk()), defaults.get("cohort_model")
    for number, member in enumerate(fit.parts):
        for names, process in member.fit.model.processes(member.fit, index_model, cohort_model):
            dynamics = estimate_dynamics([member.fit.parameters[name] for name in names], process)
            for i, (name, (p, _, q)) in enumerate(zip(names, dynamics.orders, strict=True)):
                test = statistics.ljung_box(dynamics.innovations[:, i, 0], p + q)
                yield f"{number}.{name}" if fit.members else name, test


def _findings(fit: Fit, result: Json) -> Iterator[Notice]:
    def rejected(test: Json, tests: int = 1) -> bool:
        return test["p_value"] is not None and test["p_value"] < _SIGNIFICANT / tests

    for line, test in result["durbin_watson"].items():
        if (test["rejected_share"] or 0) > max(_MANY_SERIES, 2 / max(test["n_series"], 1)):
            cohorts = line == "cohort" and not any(member.fit.names_on("cohort") for member in fit.parts)
            yield Notice(
                f"correlated_along_{line}s",
                f"Residuals are correlated along {line}s ({test['rejected_share']:.0%} of the series): use the "
                f"sieve bootstrap{', or a model with a cohort index' * cohorts}.",
            )
    counts = isinstance(fit.likelihood, CountLikelihood)
    if counts and (ratio := result["dispersion"]["pearson"] or 0) > _OVERDISPERSED:
        yield Notice(
            "overdispersed",
            f"Deaths vary {ratio:.1f} times as much as the likelihood allows, so the parametric, semiparametric "
            "and asymptotic bootstraps are too narrow: use the sieve, or the negative binomial likelihood.",
        )
    if rejected(result["hartley"]):
        remedy = "try a narrower range of ages" if counts else "use a likelihood, which weights each cell"
        yield Notice("unequal_variances", f"Some ages fit much worse than others: {remedy}.")
    if rejected(result["jarque_bera"], 2) or rejected(result["lilliefors"], 2):
        yield Notice(
            "not_normal",
            "Residuals are not normal: look for shock years, and prefer a bootstrap that resamples residuals.",
        )
    tests = {} if fit.members else result["ljung_box"]  # A mixture's processes were calibrated together.
    if indices := [name for name, test in tests.items() if rejected(test, len(tests))]:
        yield Notice(
            "index_autocorrelated",
            f"The steps of {', '.join(indices)} are autocorrelated: project with an arima "
            "index_model or cohort_model, and let it choose its order.",
        )
