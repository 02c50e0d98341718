"""All the tests on one fit."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qxcast.arrays import Bools, Floats
from qxcast.diagnostics import statistics
from qxcast.diagnostics.findings import findings
from qxcast.display import Displayed
from qxcast.errors import InputError
from qxcast.models.base import Fit
from qxcast.models.likelihoods import CountLikelihood
from qxcast.models.parameters import estimate_dynamics
from qxcast.models.residuals import ResidualKind, dispersions, residuals
from qxcast.table import Table
from qxcast.timeseries.random_walk import RandomWalk
from qxcast.values import Json, as_selection

_LEAST_CELLS = 20
"""With fewer, the tests' approximations do not hold."""
_EXACT_FIT_SD = 1e-12
"""Residuals that vary no more than this are rounding error."""
_MOST_FITTED_PER_SERIES = 3
"""The tests allow for at most this many fitted parameters in a series, since a model may have an index per age."""
_AXIS_OF_SERIES = {"year": "age", "age": "year", "cohort": "cohort"}
"""A series along the years is that of one age, so it is that age's parameters that were fitted to it; and so on."""


def residual_table(fit: Fit, kind: ResidualKind = "deviance") -> Table:
    """A row for each age and year; `value` is missing where the cell was not fitted."""
    surface = fit.surface
    grids = {"observed_mx": surface.mx, "fitted_mx": fit.mx, "value": residuals(fit, kind)}
    return Table.of_grid(surface.ages, surface.years, grids, {"kind": kind}, surface.warnings)


class Diagnosis(Displayed, dict[str, Any]):
    """A dict that prints as its findings."""


def diagnose(fit: Fit, exclude_years: Sequence[int] | str | int = ()) -> Json:
    """Test whether a fit's residuals behave as its model assumes. Counts are tested on Anscombe residuals.

    Args:
        fit: What `qxcast.fit` returned.
        exclude_years: Years that the tests of the residuals leave out, though the fit does not: `"2020-2022"`.

    Returns:
        Each test's result by name, and under `findings` a `code` and a `detail` for each fault found.
        With no fault, the only code is `no_findings`.

    Raises:
        InputError: If under 20 residuals are left, or the fit is exact.

    Example:
        >>> import numpy as np
        >>> import qxcast
        >>> ages = np.arange(60, 80)
        >>> years = np.arange(1990, 2020)
        >>> rng = np.random.default_rng(1)
        >>> kt = np.cumsum(rng.normal(-0.02, 0.02, len(years)))
        >>> exposure = np.full((len(ages), len(years)), 100_000.0)
        >>> deaths = rng.poisson(exposure * np.exp(-10 + 0.09 * ages[:, None] + kt)).astype(float)
        >>> fit = qxcast.fit(qxcast.Surface(ages, years, deaths, exposure), "lee_carter")
        >>> [finding["code"] for finding in qxcast.diagnose(fit)["findings"]]
        ['no_findings']
    """
    exclude_years = as_selection(exclude_years)
    tested = fit.surface.excluding_years(exclude_years).usable
    tested_residuals = np.where(tested, residuals(fit, "anscombe"), np.nan)
    _require_enough_residuals(tested_residuals)

    durbin_watson: Json = {}
    autocorrelation: Json = {}
    for direction, series in statistics.series_by_direction(tested_residuals).items():
        durbin_watson[direction] = statistics.durbin_watson(series, _count_fitted_along(fit, direction))
        autocorrelation[direction] = statistics.autocorrelations(series)
    results = {
        "explained_variance": _explained_variance(fit, tested),
        "hartley": statistics.hartley(tested_residuals, _count_fitted_along(fit, "year")),
        **statistics.normality(tested_residuals),
        "durbin_watson": durbin_watson,
        "autocorrelation": autocorrelation,
        "ljung_box": _ljung_box_by_index(fit),
        "dispersion": dispersions(fit),
    }
    about = {
        "residuals": "anscombe" if isinstance(fit.likelihood, CountLikelihood) else "weighted differences",
        "exclude_years": list(exclude_years),
        "durbin_watson_level": statistics.DURBIN_WATSON_LEVEL,
        "ljung_box": "on the innovations of the model's default index processes",
    }
    return Diagnosis(
        results,
        findings=[vars(notice) for notice in findings(fit, results)],
        about=about,
        warnings=[vars(notice) for notice in fit.warnings],
    )


def _require_enough_residuals(values: Floats) -> None:
    if np.isfinite(values).sum() < _LEAST_CELLS or not np.nanstd(values) > _EXACT_FIT_SD:
        detail = f"The tests need {_LEAST_CELLS} residuals that are not all zero: exclude fewer years, or fit more."
        raise InputError("too_few_cells", detail, field="exclude_years")


def _count_fitted_along(fit: Fit, direction: str) -> int:
    """The parameters fitted to each series that runs in this direction. A mixture's first member stands for all."""
    names = fit.parts[0].fit.names_on(_AXIS_OF_SERIES[direction])
    return min(len(names), _MOST_FITTED_PER_SERIES)


def _explained_variance(fit: Fit, tested: Bools) -> float | None:
    """1 - mean squared error / variance, of the model's own response: deaths for counts, else the transformed rates."""
    response = fit.observations.response[tested]
    variance = response.var()
    if not variance > 0:
        return None
    mean_squared_error = np.mean((response - fit.mean[tested]) ** 2)
    return float(1 - mean_squared_error / variance)


def _ljung_box_by_index(fit: Fit) -> Json:
    """Under the processes that a default projection would use. A mixture's indices are named as in `0.kt`."""
    defaults = fit.model.projection_defaults(fit)
    index_model = defaults.get("index_model", RandomWalk())
    cohort_model = defaults.get("cohort_model")
    tests: Json = {}
    for number, member in enumerate(fit.parts):
        prefix = f"{number}." if fit.members else ""
        for name, innovations in member.fit.index_innovations.items():
            tests[prefix + name] = statistics.ljung_box(innovations, 0)
        for names, process in member.fit.model.processes(member.fit, index_model, cohort_model):
            indices = [member.fit.parameters[name] for name in names]
            dynamics = estimate_dynamics(indices, process)
            for column, name in enumerate(names):
                ar_order, _, ma_order = dynamics.orders[column]
                innovations = dynamics.innovations[:, column, 0]
                tests[prefix + name] = statistics.ljung_box(innovations, ar_order + ma_order)
    return tests
