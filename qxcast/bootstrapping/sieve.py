"""The sieve: a recursive system for residuals that are correlated along years, ages and cohorts.

Each age's residual is regressed on its own past, on the age below in the same year, and on the age
below a year earlier. Innovations are drawn cell by cell. Drawing whole years would be wrong: a year's
residuals are orthogonal to the age loading by construction, so the time index would barely move.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qxcast.arrays import TINY, Bools, Floats, Ints
from qxcast.bootstrapping.sieve_regression import LAGS, TERMS, Regression
from qxcast.timeseries.autoregression import cap_persistence
from qxcast.values import Json

Refit = Callable[[Floats], Floats]
"""Gives the residuals that a fit would leave of a table of errors. Both are (ages, years)."""

_BURN_IN = 40
"""Years that are simulated and thrown away, so that the system forgets that it started from 0."""
_BATCH = 50
"""Tables that are simulated at once, to share the cost of the loop over ages."""
_TRIAL_TABLES = 20
"""Tables that are simulated and refitted to measure what fitting does to the errors."""

_LARGEST_ROOT = 0.97
"""Of an age's recursion on its own past. From 1 up, its errors would not be stationary."""
_LARGEST_INHERITED_VARIANCE = 50.0
"""What an age may take over from the one below, in variances of an innovation. It would compound from age to age."""
_FREQUENCIES = 256
"""A variance is the mean of a spectrum over this many frequencies, which resolve the peak of the largest root."""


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
        shape = (len(ages), len(TERMS))
        return cls(
            ages=ages,
            n_years=residuals.shape[1],
            chosen=np.zeros(shape, bool),
            shared=np.zeros(len(ages), bool),
            coefficients=np.zeros(shape),
            pool=_innovation_pool(residuals, fitted_share),
        )

    @classmethod
    def estimate(cls, ages: Ints, residuals: Floats, fitted_share: float, refit: Refit) -> Self:
        """The system that BIC chooses for the residuals (ages, years), corrected for what fitting did to them."""
        regression = Regression(residuals)
        chosen, shared = regression.choose()
        if not chosen.any():
            return cls.independent(ages, residuals, fitted_share)
        least_squares = regression.coefficients(chosen, shared)
        sieve = cls(
            ages=ages,
            n_years=residuals.shape[1],
            chosen=chosen,
            shared=shared,
            coefficients=stable_coefficients(least_squares),
            pool=_innovation_pool(regression.innovations(least_squares), fitted_share),
        )
        sieve = sieve._correct_bias(least_squares, refit)
        return sieve._match_variance(residuals, refit)

    def _correct_bias(self, least_squares: Floats, refit: Refit) -> Self:
        """Residuals are less persistent than errors: measure by how much, and make up for it.

        Only the common coefficients are corrected. An age with coefficients of its own was chosen for their
        size, which errs the other way.
        """
        estimates = [Regression(table).coefficients(self.chosen, self.shared) for table in self._trial_residuals(refit)]
        shortfall = self.coefficients - np.mean(estimates, axis=0)
        correction = np.where(self.shared[:, None], shortfall, 0.0)
        return replace(self, coefficients=stable_coefficients(least_squares + correction))

    def _match_variance(self, residuals: Floats, refit: Refit) -> Self:
        """Scale the innovations so that the replicates leave as much residual variance as the data did."""
        variance_ratio = np.nanvar(residuals) / np.nanvar(self._trial_residuals(refit))
        return replace(self, pool=self.pool * np.sqrt(variance_ratio))

    def _trial_residuals(self, refit: Refit) -> list[Floats]:
        # The seed is fixed, so that every part of a bootstrap works out the same sieve.
        tables = self.simulate(_TRIAL_TABLES, np.random.default_rng(0))
        return [refit(errors) for errors in tables]

    def simulate(self, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Tables of errors, each (ages, years)."""
        buffer = np.empty((min(_BATCH, count), len(self.ages), self.n_years))
        for done in range(0, count, _BATCH):
            batch = buffer[: count - done]
            self._fill_with_errors(batch, rng)
            for table in batch:
                yield table.copy()

    def _fill_with_errors(self, tables: Floats, rng: np.random.Generator) -> None:
        """Run the system from the youngest age up, into (tables, ages, years)."""
        from scipy.signal import lfilter

        burn_in = _BURN_IN if self.coefficients.any() else 0
        shape = (len(tables), burn_in + self.n_years)
        younger_errors: Floats = np.zeros(shape)
        for row, (*lags, age_below, cohort) in enumerate(self.coefficients.tolist()):
            draws = rng.integers(len(self.pool), size=shape)
            errors = self.pool.take(draws, mode="clip")  # No draw is out of range, and this mode is the quickest.
            if age_below:
                errors += age_below * younger_errors
            if cohort:
                errors[:, 1:] += cohort * younger_errors[:, :-1]
            if any(lags):
                # The filter adds Σ lag_j e(t - j) to each year in turn.
                lag_polynomial = [1.0] + [-coefficient for coefficient in np.trim_zeros(lags, "b")]
                errors = lfilter([1.0], lag_polynomial, errors)
            tables[:, row] = errors[:, burn_in:]
            younger_errors = errors

    def summary(self) -> Json:
        shares = self.chosen.mean(axis=0).tolist()
        return {
            "terms": list(TERMS),
            "share_of_ages": dict(zip(TERMS, shares, strict=True)),
            "ages": [self._age_summary(row) for row in range(len(self.ages))],
        }

    def _age_summary(self, row: int) -> Json:
        chosen_terms = [term for term, is_chosen in zip(TERMS, self.chosen[row], strict=True) if is_chosen]
        coefficients = dict(zip(TERMS, self.coefficients[row].tolist(), strict=True))
        return {"age": int(self.ages[row]), "chosen": chosen_terms, "shared": bool(self.shared[row]), **coefficients}


def _innovation_pool(innovations: Floats, fitted_share: float) -> Floats:
    """The known innovations, centred, and with the variance that fitting took given back."""
    known = innovations[np.isfinite(innovations)]
    return np.asarray((known - known.mean()) / np.sqrt(1 - fitted_share))


def stable_coefficients(coefficients: Floats) -> Floats:
    """(ages, terms): the coefficients, scaled down where the system would not be stationary or would swell with age.

    With z the lag operator at each frequency, and innovations of variance 1, an age's spectrum along the years is

        S(x) = (1 + |age_below + cohort z|² S(x - 1)) / |1 - Σ lag_j z^j|²

    and its variance is the mean of that.
    """
    stable = coefficients.copy()
    stable[:, :LAGS] = cap_persistence(stable[:, :LAGS].T, _LARGEST_ROOT).T

    z = np.exp(-1j * np.pi * (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES)
    younger_spectrum = np.zeros(_FREQUENCIES)
    for row in stable:
        *lags, age_below, cohort = row
        lag_sum = sum(coefficient * z**lag for lag, coefficient in enumerate(lags, start=1))
        damping = np.abs(1 - lag_sum) ** 2
        inherited = np.abs(age_below + cohort * z) ** 2 * younger_spectrum / damping
        inherited_variance = max(inherited.mean(), TINY)
        allowed_share = min(_LARGEST_INHERITED_VARIANCE / inherited_variance, 1.0)
        row[LAGS:] *= np.sqrt(allowed_share)
        younger_spectrum = 1 / damping + allowed_share * inherited
    return stable
