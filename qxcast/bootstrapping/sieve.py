"""The sieve: a recursive system for residuals that are correlated along years, ages and cohorts.

Each age's residual is regressed on its own past, on the age below in the same year, and on the age
below a year earlier. Innovations are drawn cell by cell. Drawing whole years would be wrong: a year's
residuals are orthogonal to the age loading by construction, so the time index would barely move.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.timeseries.autoregression import stationary
from qxcast.values import Json

_LAGS = 3
TERMS = (*(f"lag_{lag}" for lag in range(1, _LAGS + 1)), "age_below", "cohort")
_CANDIDATES = np.array(
    [[lag < p for lag in range(_LAGS)] + [a, c] for p, a, c in product(range(_LAGS + 1), *[(False, True)] * 2)]
)
_LEAST_CELLS = 10
_BURN_IN = 40
_LARGEST_ROOT = 0.97
_LARGEST_SWELL = 50.0
_TRIAL_TABLES = 20
_BATCH = 50


@dataclass(frozen=True)
class Sieve:
    ages: Ints
    n_years: int
    chosen: Bools
    """(ages, terms): BIC's choice."""
    shared: Bools
    """(ages,): those for which BIC chose the coefficients common to all ages."""
    coefficients: Floats
    """(ages, terms)"""
    pool: Floats
    """The centred innovations."""

    @classmethod
    def independent(cls, ages: Ints, residuals: Floats, fitted_share: float) -> Self:
        """The system with no terms. Fitting took `fitted_share` of the errors' variance from the residuals."""
        none = np.zeros((len(ages), len(TERMS)))
        return cls(ages, residuals.shape[1], none > 0, none[:, 0] > 0, none, _pool(residuals, fitted_share))

    @classmethod
    def fitted(cls, ages: Ints, residuals: Floats, fitted_share: float, refit: Callable[[Floats], Floats]) -> Self:
        """`refit` gives the residuals that a fit would leave of a table of errors."""
        regression = _Regression(residuals)
        chosen, shared = regression.choose()
        raw = regression.coefficients(chosen, shared)
        pool = _pool(regression.innovations(raw), fitted_share)
        sieve = cls(ages, residuals.shape[1], chosen, shared, _stable(raw), pool)
        if not chosen.any():
            return cls.independent(ages, residuals, fitted_share)

        def refitted(system: Sieve) -> list[Floats]:
            return list(map(refit, system.simulate(_TRIAL_TABLES, np.random.default_rng(0))))

        # Residuals are less persistent than errors: measure by how much, and make up for it. An age with
        # coefficients of its own was chosen for their size, which errs the other way.
        again = np.mean([_Regression(table).coefficients(chosen, shared) for table in refitted(sieve)], axis=0)
        sieve = replace(sieve, coefficients=_stable(raw + (sieve.coefficients - again) * shared[:, None]))
        # Scale the innovations so that the replicates leave as much residual variance as the data did.
        return replace(sieve, pool=pool * np.sqrt(np.nanvar(residuals) / np.nanvar(refitted(sieve))))

    def simulate(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Tables of errors, each (ages, years)."""
        from scipy.signal import lfilter

        burn_in = _BURN_IN if self.coefficients.any() else 0
        length = burn_in + self.n_years
        tables = np.empty((min(_BATCH, count), len(self.ages), self.n_years))
        for done in range(0, count, _BATCH):
            size = min(_BATCH, count - done), length
            younger: Floats = np.zeros(size)
            for age, (*own, below, cohort) in enumerate(self.coefficients.tolist()):
                errors = self.pool.take(rng.integers(len(self.pool), size=size), mode="clip")
                if below:
                    errors += below * younger
                if cohort:
                    errors[:, 1:] += cohort * younger[:, :-1]
                if lags := np.count_nonzero(own):
                    errors = lfilter([1.0], [1.0, *(-value for value in own[:lags])], errors)
                tables[: len(errors), age], younger = errors[:, burn_in:], errors
            yield from (table.copy() for table in tables[: size[0]])

    def summary(self) -> Json:
        return {
            "terms": list(TERMS),
            "share_of_ages": dict(zip(TERMS, self.chosen.mean(axis=0).tolist(), strict=True)),
            "ages": [
                {"age": age, "chosen": np.array(TERMS)[self.chosen[x]].tolist(), "shared": bool(self.shared[x])}
                | dict(zip(TERMS, self.coefficients[x].tolist(), strict=True))
                for x, age in enumerate(self.ages.tolist())
            ],
        }


def _pool(innovations: Floats, fitted_share: float) -> Floats:
    known = innovations[np.isfinite(innovations)]
    return np.asarray((known - known.mean()) / np.sqrt(1 - fitted_share))


class _Regression:
    """Each age's residuals on their neighbours. One that is missing counts as 0, its expected value."""

    def __init__(self, residuals: Floats) -> None:
        years, padded = residuals.shape[1], np.pad(np.nan_to_num(residuals), ((1, 0), (_LAGS, 0)))
        own = [padded[1:, _LAGS - lag :][:, :years] for lag in range(1, _LAGS + 1)]
        self._residuals = residuals
        self._neighbours = np.stack([*own, padded[:-1, _LAGS:], padded[:-1, _LAGS - 1 : -1]], axis=-1)
        self._neighbours *= np.isfinite(residuals)[..., None]
        self._gram = self._neighbours.mT @ self._neighbours
        self._products = np.einsum("xtj,xt->xj", self._neighbours, padded[1:, _LAGS:])

    def innovations(self, coefficients: Floats) -> Floats:
        """(..., ages, years), from coefficients (..., ages, terms)."""
        return np.asarray(self._residuals - np.einsum("xtj,...xj->...xt", self._neighbours, coefficients))

    def coefficients(self, chosen: Bools, shared: Bools) -> Floats:
        """(..., ages, terms): by least squares, on the `shared` ages together and on each other age alone."""
        gram = np.where(shared[:, None, None], self._gram[shared].sum(axis=0), self._gram)
        products = np.where(shared[:, None], self._products[shared].sum(axis=0), self._products)
        used, identity = chosen[..., None] & chosen[..., None, :] & (gram != 0), np.eye(len(TERMS))
        solved = np.linalg.solve(
            np.where(used, gram * (1 + 1e-10 * identity), identity), (products * chosen)[..., None]
        )
        return solved[..., 0]

    def choose(self) -> tuple[Bools, Bools]:
        """By BIC: the terms of each age, (ages, terms), and which ages take the common coefficients.

        One age has few years, so it often misses a term that is there. The best first-order system for all
        the ages together is therefore one more candidate for each, with its cost shared between them.
        """
        n, everyone = np.isfinite(self._residuals).sum(axis=1), np.ones(len(self._gram), bool)
        candidates, sizes = _CANDIDATES[:, None] & everyone[:, None], _CANDIDATES.sum(axis=1)[:, None]
        own, common = (
            n * np.log(np.nansum(self.innovations(self.coefficients(candidates, shared)) ** 2, axis=-1) + 1e-300)
            for shared in (~everyone, everyone)
        )
        own = np.where((sizes == 0) | (n >= _LEAST_CELLS), own + sizes * np.log(np.maximum(n, 1)), np.inf)
        common += sizes * np.log(n.sum()) / len(n)
        best = np.where(_CANDIDATES[:, 1], np.inf, common.sum(axis=1)).argmin()
        # Only terms of its own speak against the common ones: having none is the same miss again.
        shared = (common[best] < own[1:].min(axis=0)) & _CANDIDATES[best].any()
        chosen = _CANDIDATES[np.where(shared, best, own.argmin(axis=0))]
        chosen[0, _LAGS:] = False
        return chosen, shared


def _stable(coefficients: Floats) -> Floats:
    """The coefficients, scaled down where the system would not be stationary or would swell with age."""
    stable = coefficients.copy()
    stable[:, :_LAGS] = stationary(stable[:, :_LAGS].T, _LARGEST_ROOT).T
    lag, spectrum = np.exp(-1j * np.pi * (np.arange(256) + 0.5) / 256), np.zeros(256)
    for row in stable:
        # The spectrum along years, for innovations of variance 1: its mean is this age's variance.
        memory = np.abs(1 - sum(value * lag**power for power, value in enumerate(row[:_LAGS], 1))) ** 2
        inherited = np.abs(row[-2] + row[-1] * lag) ** 2 * spectrum / memory
        kept = min(_LARGEST_SWELL / max(inherited.mean(), 1e-300), 1.0)
        row[_LAGS:] *= np.sqrt(kept)
        spectrum = 1 / memory + kept * inherited
    return stable
