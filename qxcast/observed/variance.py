"""Ekheden and Hössjer's decomposition: how much of what a linear trend leaves over is more than chance?

The variance of logit q (or of its yearly increments) is split into a part explained by each age's own
straight line, binomial noise, and a systematic rest. `rho` is the rest's share of the unexplained part.
"""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.special import logit

from qxcast import deadline
from qxcast.arrays import TINY, Bools, Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.observed.correlations import increment_correlations
from qxcast.observed.trend_lines import least_squares_lines, logistic_lines
from qxcast.surface import Surface, positions
from qxcast.values import Json, Options, Selection, Span, listed, spans

_DEFAULT_TOP_AGE = 100
_DEFAULT_YEARS = 30
_LEAST_YEARS = 5
"""With fewer, a line leaves too little over to measure."""
_HALF_A_LIFE = 0.5
"""The fewest deaths, and survivors, that a cell is given so that it has a logit."""

_CRITICAL_LEVEL = 0.975
_CRITICAL_Z = 1.96
"""The normal quantile at that level."""
_REPLICATES = 200
"""Five of them lie beyond the critical value."""
_SEED = 0
"""Fixed, so that the same request always has the same answer."""
_RHO_WORTH_MODELLING = 0.3
"""A large population shows even a slight systematic part beyond doubt, so significance is not enough."""


def _parse_bands(value: Any) -> list[Any]:
    """`1-45,60` as [["1", "45"], ["60", "60"]]. Checking them is left to `Span`."""
    bands: list[Any] = []
    for item in listed(value):
        if not isinstance(item, str):
            bands.append(item)
        elif "-" in item:
            bands.append(item.split("-"))
        else:
            bands.append([item, item])
    return bands


class _Counts(NamedTuple):
    """The chosen part of a series. The last three are (ages, years)."""

    ages: Ints
    years: Ints
    deaths: Floats
    lives: Floats
    usable: Bools

    def observed_qx(self) -> Floats:
        return np.clip(self.deaths, _HALF_A_LIFE, self.lives - _HALF_A_LIFE) / self.lives


class _Response(NamedTuple):
    """What is decomposed: logit q, or its increments. The first three are (ages, columns), the others (columns,)."""

    values: Floats
    binomial_variance: Floats
    known: Bools
    years: Ints
    time: Floats
    """What each age's line is straight in."""


class _Sums(NamedTuple):
    """Sums over each age's years, as (ages,) or (ages, replicates). Below, w is a cell's weight."""

    weight: Floats
    """w"""
    trend: Floats
    """w trend"""
    trend_squared: Floats
    """w trend^2"""
    unexplained: Floats
    """w (value - trend)^2"""
    binomial: Floats
    """w binomial variance"""
    binomial_squared: Floats
    """(w binomial variance)^2"""
    n_cells: Floats

    def total(self, chosen_ages: Bools) -> "_Sums":
        """Each sum over those ages as well."""
        return _Sums._make(by_age[chosen_ages].sum(axis=0) for by_age in self)


class VarianceDecomposition(Options):
    ages: Selection | None = None
    """Unless given, all up to 100."""
    years: Selection | None = None
    """Unless given, the last 30: over more, a straight line is a poor guide."""
    transform: Literal["level", "increment"] = "level"
    weights: Literal["inverse_variance", "uniform", "forgetting"] = "inverse_variance"
    forgetting_factor: Annotated[float, Field(gt=0, le=1)] = 0.9
    """For `forgetting`: each year counts this much of the next."""
    bands: Annotated[tuple[Span, ...], BeforeValidator(_parse_bands), Field(max_length=151)] = ()
    """Ranges of ages to report on as well, such as `1-45,46-60`."""

    def run(self, surface: Surface) -> Json:
        """The figures for all the ages together, with the same under `bands` and `by_age`."""
        counts = self._select_counts(surface)
        ages = counts.ages
        sums = self._weighted_sums(counts)
        has_enough_years = sums.n_cells >= _LEAST_YEARS
        if not has_enough_years.any():
            detail = f"The decomposition needs {_LEAST_YEARS} years of data at an age: widen the years."
            raise InputError("too_few_years", detail, field="years")
        null_sums = self._simulate_null_sums(counts)
        self._check_bands(ages)

        def figures(low: int, high: int) -> Json:
            chosen = (ages >= low) & (ages <= high) & has_enough_years
            return _decompose(sums.total(chosen), null_sums.total(chosen))

        logits = np.where(counts.usable, logit(counts.observed_qx()), np.nan)
        correlations = increment_correlations(logits, ages, counts.years)
        by_age = [
            {
                "age": age,
                **figures(age, age),
                "neighbour_correlation": _number_or_none(correlations.neighbour[row]),
                "lag_1_correlation": _number_or_none(correlations.lag_1[row]),
            }
            for row, age in enumerate(ages.tolist())
        ]
        warnings = [*surface.warnings, *_notices(counts)]
        return {
            **figures(ages.min(), ages.max()),
            "neighbour_correlation": _mean_or_none(correlations.neighbour),
            "lag_1_correlation": _mean_or_none(correlations.lag_1),
            "bands": [{"ages": [low, high], **figures(low, high)} for low, high in self.bands],
            "by_age": by_age,
            "about": self._about(surface.name, counts),
            "warnings": [vars(notice) for notice in warnings],
        }

    def _select_counts(self, surface: Surface) -> _Counts:
        ages = self.ages or surface.ages[surface.ages <= _DEFAULT_TOP_AGE].tolist()
        years = self.years or surface.years[-_DEFAULT_YEARS:].tolist()
        rows = positions(surface.ages, ages, "ages")
        columns = positions(surface.years, years, "years")
        chosen = np.ix_(rows, columns)

        deaths, lives = surface.counts("initial")
        # A logit needs room for half a death and half a survivor.
        usable = surface.usable[chosen] & (lives[chosen] > 2 * _HALF_A_LIFE)
        # The other cells get no weight. One death in two lives only keeps their arithmetic finite.
        return _Counts(
            ages=surface.ages[rows],
            years=surface.years[columns],
            deaths=np.where(usable, deaths[chosen], 1.0),
            lives=np.where(usable, lives[chosen], 2.0),
            usable=usable,
        )

    def _check_bands(self, ages: Ints) -> None:
        for low, high in self.bands:
            if low < ages[0] or high > ages[-1]:
                detail = f"The band {low}-{high} lies outside the ages {spans(ages)}: narrow it, or widen ages."
                raise InputError("ages_out_of_range", detail, field="bands")

    def _weighted_sums(self, counts: _Counts) -> _Sums:
        deadline.check()
        response = _levels(counts)
        if self.transform == "increment":
            response = _increments(response)

        # The lines are ordinary least squares, whatever the weights of the sums.
        trend = least_squares_lines(response.values, response.known.astype(float), response.time)
        weight = self._cell_weights(response)
        variance = response.binomial_variance
        return _Sums(
            weight=weight.sum(axis=1),
            trend=(weight * trend).sum(axis=1),
            trend_squared=(weight * trend**2).sum(axis=1),
            unexplained=(weight * (response.values - trend) ** 2).sum(axis=1),
            binomial=(weight * variance).sum(axis=1),
            binomial_squared=(weight * (weight * variance**2)).sum(axis=1),
            n_cells=response.known.sum(axis=1),
        )

    def _cell_weights(self, response: _Response) -> Floats:
        """(ages, columns), with 0 where the response is unknown."""
        if self.weights == "inverse_variance":
            return np.where(response.known, 1 / response.binomial_variance, 0.0)
        if self.weights == "forgetting":
            years_before_last = response.years[-1:] - response.years
            return np.where(response.known, self.forgetting_factor**years_before_last, 0.0)
        return response.known.astype(float)

    def _simulate_null_sums(self, counts: _Counts) -> _Sums:
        """(ages, replicates), under the null hypothesis that deaths are binomial around each age's line."""
        rng = np.random.default_rng(_SEED)
        whole_lives = np.round(counts.lives)
        qx = logistic_lines(counts.deaths, counts.lives, counts.usable, counts.years)
        replicates: list[_Sums] = []
        for _ in range(_REPLICATES):
            deaths = rng.binomial(whole_lives.astype(int), qx).astype(float)
            replicates.append(self._weighted_sums(counts._replace(deaths=deaths, lives=whole_lives)))
        by_field = zip(*replicates, strict=True)
        return _Sums._make(np.stack(field, axis=-1) for field in by_field)

    def _about(self, series: str, counts: _Counts) -> Json:
        return {
            **self.model_dump(mode="json", include={"transform", "weights", "forgetting_factor"}),
            "series": series,
            "ages": spans(counts.ages),
            "years": spans(counts.years),
            "rho_critical": "asymptotic, at 97.5%; conservative, since it ignores the fitted parameters",
            "rho_critical_bootstrap": f"the 97.5% quantile of {_REPLICATES} binomial replicates",
            "correlations": "of the yearly increments of logit q",
        }


def _levels(counts: _Counts) -> _Response:
    """logit q, whose binomial variance is 1 / (lives q (1 - q))."""
    qx = counts.observed_qx()
    return _Response(
        values=logit(qx),
        binomial_variance=1 / (counts.lives * qx * (1 - qx)),
        known=counts.usable,
        years=counts.years,
        time=counts.years - counts.years.mean(),
    )


def _increments(levels: _Response) -> _Response:
    """The steps from each year to the next. A straight line has equal steps, so time stands still here."""
    is_one_year = np.diff(levels.years) == 1
    return _Response(
        values=np.diff(levels.values, axis=1),
        binomial_variance=levels.binomial_variance[:, 1:] + levels.binomial_variance[:, :-1],
        known=levels.known[:, 1:] & levels.known[:, :-1] & is_one_year,
        years=levels.years[1:],
        time=np.zeros(len(is_one_year)),
    )


def _decompose(total: _Sums, null_totals: _Sums) -> Json:
    """The figures for a set of ages, from its sums and those of the replicates.

    rho = 1 - binomial / unexplained, and its standard error under the null hypothesis is
    sqrt(2 sum((w binomial variance)^2)) / sum(w binomial variance).
    """
    if not total.unexplained > 0:  # No ages, or lines that fit exactly.
        return {"n": 0, "rho": None, "recommendation": None}

    mean_trend = total.trend / total.weight
    explained = max(float(total.trend_squared / total.weight - mean_trend**2), 0.0)
    unexplained = float(total.unexplained / total.weight)
    binomial = float(total.binomial / total.weight)
    rho = max(1 - binomial / unexplained, 0.0)

    null_rhos = 1 - null_totals.binomial / np.maximum(null_totals.unexplained, TINY)
    critical_rho = max(float(np.quantile(null_rhos, _CRITICAL_LEVEL)), 0.0)
    recommendation, reason = _recommend(rho, critical_rho)
    return {
        "n": int(total.n_cells),
        "rho": rho,
        "rho_critical": float(_CRITICAL_Z * np.sqrt(2 * total.binomial_squared) / total.binomial),
        "rho_critical_bootstrap": critical_rho,
        "r_squared": explained / (explained + unexplained),
        "components": {
            "explained": explained,
            "unexplained": unexplained,
            "binomial": binomial,
            "systematic": max(unexplained - binomial, 0.0),
        },
        "recommendation": recommendation,
        "reason": reason,
    }


def _recommend(rho: float, critical_rho: float) -> tuple[str, str]:
    """The kind of model to use, and why."""
    if rho <= critical_rho:
        return "simple", "What a linear trend leaves over is no more than chance: logit_trend will do."
    if rho <= _RHO_WORTH_MODELLING:
        return "simple", "There is variation beyond chance, but little: logit_trend will do."
    return "richer", "Much of what a linear trend leaves over is systematic: use a time index, as in auto."


def _notices(counts: _Counts) -> list[Notice]:
    n_filled = np.count_nonzero(counts.usable & (counts.deaths < _HALF_A_LIFE))
    if n_filled == 0:
        return []
    return [Notice("no_deaths_filled", f"{n_filled} cells were given half a death, to take logits.")]


def _number_or_none(value: float) -> float | None:
    if np.isnan(value):
        return None
    return float(value)


def _mean_or_none(values: Floats) -> float | None:
    if not np.isfinite(values).any():
        return None
    return float(np.nanmean(values))
