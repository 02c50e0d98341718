"""Ekheden and Hössjer's decomposition: how much of what a linear trend leaves over is more than chance?

The variance of logit q (or of its yearly increments) is split into a part explained by each age's own
straight line, binomial noise, and a systematic rest. `rho` is the rest's share of the unexplained part.
"""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.special import expit, logit

from qxcast import deadline
from qxcast.arrays import Bools, Floats, Ints
from qxcast.errors import InputError, Notice
from qxcast.surface import Surface, positions
from qxcast.table import Table
from qxcast.values import Json, Options, Selection, Span, listed, spans

_REPLICATES = 200
_LEAST_YEARS = 5
_DEFAULT_YEARS = 30
_WORTH_MODELLING = 0.3


def _bands(value: Any) -> list[Any]:
    return [
        (item.split("-") * 2)[: max(item.count("-"), 1) + 1] if isinstance(item, str) else item
        for item in listed(value)
    ]


class _Sums(NamedTuple):
    """Weighted sums over each age's years, (ages, ...)."""

    weight: Floats
    trend: Floats
    trend_squared: Floats
    unexplained: Floats
    binomial: Floats
    binomial_squared: Floats
    cells: Floats


class VarianceDecomposition(Options):
    ages: Selection | None = None
    """Unless given, all up to 100."""
    years: Selection | None = None
    """Unless given, the last 30: over more, a straight line is a poor guide."""
    transform: Literal["level", "increment"] = "level"
    weights: Literal["inverse_variance", "uniform", "forgetting"] = "inverse_variance"
    forgetting_factor: Annotated[float, Field(gt=0, le=1)] = 0.9
    """For `forgetting`: each year counts this much of the next."""
    bands: Annotated[tuple[Span, ...], BeforeValidator(_bands), Field(max_length=151)] = ()
    """Ranges of ages to report on as well, such as `1-45,46-60`."""

    def run(self, surface: Surface) -> Json:
        """The figures for all the ages together, with the same under `bands` and `by_age`."""
        rows = positions(surface.ages, self.ages or surface.ages[surface.ages <= 100].tolist(), "ages")
        columns = positions(surface.years, self.years or surface.years[-_DEFAULT_YEARS:].tolist(), "years")
        ages, years, cells = surface.ages[rows], surface.years[columns], np.ix_(rows, columns)
        deaths, lives = (counts[cells] for counts in surface.counts("initial"))
        usable = surface.usable[cells] & (lives > 1)
        deaths, lives = np.where(usable, deaths, 1.0), np.where(usable, lives, 2.0)
        sums, values = self._sums(deaths, lives, usable, years)
        if not len(ages) or (sums.cells < _LEAST_YEARS).all():
            detail = f"The decomposition needs {_LEAST_YEARS} years of data at an age: widen the years."
            raise InputError("too_few_years", detail, field="years")

        # Under the null hypothesis, deaths are binomial around each age's line.
        rng, whole = np.random.default_rng(0), np.round(lives)
        qx = _logistic_trend(deaths, lives, usable, years)
        null = [
            self._sums(rng.binomial(whole.astype(int), qx) * 1.0, whole, usable, years)[0] for _ in range(_REPLICATES)
        ]
        replicates = _Sums(*(np.stack(part, axis=-1) for part in zip(*null, strict=True)))

        def figures(chosen: Bools) -> Json:
            return self._figures(sums, replicates, chosen & (sums.cells >= _LEAST_YEARS))

        for low, high in self.bands:
            if low < ages[0] or high > ages[-1]:
                detail = f"The band {low}-{high} lies outside the ages {spans(ages)}: narrow it, or widen ages."
                raise InputError("ages_out_of_range", detail, field="bands")
        increments = np.diff(values, axis=1) / np.where(np.diff(years) == 1, 1, np.nan)
        neighbours, lagged = _correlations(increments, ages)
        by_age = [
            {"age": int(age), **figures(ages == age), "neighbour_correlation": near, "lag_1_correlation": lag}
            for age, near, lag in zip(ages, _plain(neighbours), _plain(lagged), strict=True)
        ]
        filled = int((usable & (deaths < 0.5)).sum())
        notices = [Notice("no_deaths_filled", f"{filled} cells were given half a death, to take logits.")] * bool(
            filled
        )
        about = self.model_dump(mode="json", include={"transform", "weights", "forgetting_factor"}) | {
            "series": surface.name,
            "ages": spans(ages),
            "years": spans(years),
            "rho_critical": "asymptotic, at 97.5%; conservative, since it ignores the fitted parameters",
            "rho_critical_bootstrap": f"the 97.5% quantile of {_REPLICATES} binomial replicates",
            "correlations": "of the yearly increments of logit q",
        }
        return figures(np.ones(len(ages), bool)) | {
            "neighbour_correlation": _mean(neighbours),
            "lag_1_correlation": _mean(lagged),
            "bands": [{"ages": [low, high], **figures((ages >= low) & (ages <= high))} for low, high in self.bands],
            "by_age": by_age,
            "about": about,
            "warnings": [vars(notice) for notice in (*surface.warnings, *notices)],
        }

    def _sums(self, deaths: Floats, lives: Floats, usable: Bools, years: Ints) -> tuple[_Sums, Floats]:
        """The sums, and logit q as (ages, years) with NaN where unusable."""
        deadline.check()
        qx = np.clip(deaths, 0.5, lives - 0.5) / lives
        logits, binomial = logit(qx), 1 / (lives * qx * (1 - qx))
        values, known, time = logits, usable, years - years.mean()
        if self.transform == "increment":
            values, binomial = np.diff(logits, axis=1), binomial[:, 1:] + binomial[:, :-1]
            known, time = usable[:, 1:] & usable[:, :-1] & (np.diff(years) == 1), np.zeros(len(years) - 1)
        trend = _line(values, known * 1.0, time)
        forgetting = self.forgetting_factor ** (years[-1] - years[len(years) - len(time) :])
        weight = known * {"inverse_variance": 1 / binomial, "uniform": 1.0, "forgetting": forgetting}[self.weights]
        terms = 1, trend, trend**2, (values - trend) ** 2, binomial, weight * binomial**2
        sums = _Sums(*((weight * term).sum(axis=1) for term in terms), known.sum(axis=1))  # type: ignore[call-arg]
        return sums, np.where(usable, logits, np.nan)

    def _figures(self, sums: _Sums, replicates: _Sums, chosen: Bools) -> Json:
        total, null = (_Sums(*(part[chosen].sum(axis=0) for part in both)) for both in (sums, replicates))
        if not (chosen.any() and total.unexplained > 0):
            return {"n": 0, "rho": None, "recommendation": None}
        explained = float(total.trend_squared / total.weight - (total.trend / total.weight) ** 2)
        unexplained, binomial = float(total.unexplained / total.weight), float(total.binomial / total.weight)
        rho = 1 - binomial / unexplained
        critical = float(np.quantile(1 - null.binomial / np.maximum(null.unexplained, 1e-300), 0.975))
        if rho <= max(critical, 0):
            advice = "simple", "What a linear trend leaves over is no more than chance: logit_trend will do."
        elif rho <= _WORTH_MODELLING:
            advice = "simple", "There is variation beyond chance, but little: logit_trend will do."
        else:
            advice = ("richer", "Much of what a linear trend leaves over is systematic: use a time index, as in auto.")
        return {
            "n": int(total.cells),
            "rho": max(rho, 0.0),
            "rho_critical": float(1.96 * np.sqrt(2 * total.binomial_squared) / total.binomial),
            "rho_critical_bootstrap": max(critical, 0.0),
            "r_squared": max(explained, 0.0) / (max(explained, 0.0) + unexplained),
            "components": {
                "explained": max(explained, 0.0),
                "unexplained": unexplained,
                "binomial": binomial,
                "systematic": max(unexplained - binomial, 0.0),
            },
            "recommendation": advice[0],
            "reason": advice[1],
        }


def _line(values: Floats, weight: Floats, time: Floats) -> Floats:
    """(ages, years): each age's weighted least-squares line."""
    weight = weight / np.maximum(weight.sum(axis=1, keepdims=True), 1e-300)
    centred = time - (weight * time).sum(axis=1, keepdims=True)
    spread = np.maximum((weight * centred**2).sum(axis=1, keepdims=True), 1e-9)
    slope = (weight * centred * values).sum(axis=1, keepdims=True) / spread
    return np.asarray((weight * values).sum(axis=1, keepdims=True) + slope * centred)


def _logistic_trend(deaths: Floats, lives: Floats, usable: Bools, years: Ints) -> Floats:
    """(ages, years): q from each age's logistic regression on the year. It only has to seed the replicates."""
    qx = (np.minimum(deaths, lives) + 0.5) / (lives + 1)
    for _ in range(6):
        information = lives * qx * (1 - qx)
        working = logit(qx) + (deaths - lives * qx) / information
        qx = expit(np.clip(_line(working, usable * information, years - years.mean()), -20, 5))
    return qx


def _correlations(increments: Floats, ages: Ints) -> tuple[Floats, Floats]:
    """(ages,) each: the mean correlation with the ages up to two away, and the autocorrelation at lag 1."""
    known = np.isfinite(increments)
    filled = np.where(known, increments, 0.0)
    centred = known * (filled - filled.sum(axis=1, keepdims=True) / np.maximum(known.sum(axis=1, keepdims=True), 1))
    length = np.sqrt((centred**2).sum(axis=1, keepdims=True))
    unit, distance = centred / np.where(length > 0, length, np.inf), np.abs(ages - ages[:, None])
    defined = np.where(length[:, 0] > 0, 1.0, np.nan)
    near = (distance > 0) & (distance <= 2) & (length[:, 0] > 0)
    neighbours = (unit @ unit.T * near).sum(axis=1) / np.where(near.any(axis=1), near.sum(axis=1), np.nan)
    return neighbours * defined, (unit[:, 1:] * unit[:, :-1]).sum(axis=1) * defined


def _plain(values: Floats) -> list[float | None]:
    return [row["value"] for row in Table({"value": values}).rows()]


def _mean(values: Floats) -> float | None:
    return float(np.nanmean(values)) if np.isfinite(values).any() else None
