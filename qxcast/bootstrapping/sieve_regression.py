"""The sieve's regression of each age's residuals on their neighbours, and the choice of its terms by BIC.

e(x, t) = Σ lag_j e(x, t - j) + age_below e(x - 1, t) + cohort e(x - 1, t - 1) + innovation
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from qxcast.arrays import TINY, Bools, Floats

TERMS = ("lag_1", "lag_2", "lag_3", "age_below", "cohort")
LAGS = 3
"""The first terms look back along the age's own years, and the rest to the age below."""

_LEAST_CELLS = 10
"""An age with fewer residuals is too short to estimate coefficients of its own."""
_RIDGE = 1e-10
"""Added to the diagonal, relative to its size, so that neighbours that are collinear still have a solution."""


def _candidate_terms() -> Bools:
    """(candidates, terms): each order of lags, with and without either other term. The first has no terms."""
    candidates: list[list[bool]] = []
    for order, age_below, cohort in product(range(LAGS + 1), (False, True), (False, True)):
        lags = [lag <= order for lag in range(1, LAGS + 1)]
        candidates.append([*lags, age_below, cohort])
    return np.array(candidates)


_CANDIDATES = _candidate_terms()
_N_TERMS = _CANDIDATES.sum(axis=1, keepdims=True)
"""(candidates, 1)"""


class Choice(NamedTuple):
    chosen: Bools
    """(ages, terms): the terms of each age."""
    shared: Bools
    """(ages,): those that take the coefficients common to all ages."""


class Regression:
    """Of residuals (ages, years). A neighbour that is missing counts as 0, its expected value."""

    def __init__(self, residuals: Floats) -> None:
        filled = np.nan_to_num(residuals)
        self._residuals = residuals
        self._neighbours = _neighbours(filled)
        # A cell with no residual of its own is no observation.
        self._neighbours *= np.isfinite(residuals)[..., None]
        # X'X, (ages, terms, terms), and X'y, (ages, terms).
        self._gram = self._neighbours.mT @ self._neighbours
        self._products = np.einsum("xtj,xt->xj", self._neighbours, filled)

    def innovations(self, coefficients: Floats) -> Floats:
        """(..., ages, years): what coefficients (..., ages, terms) leave unexplained."""
        explained = np.einsum("xtj,...xj->...xt", self._neighbours, coefficients)
        return np.asarray(self._residuals - explained)

    def coefficients(self, chosen: Bools, shared: Bools) -> Floats:
        """(..., ages, terms): by least squares, on the `shared` ages together and on each other age alone.

        It solves X'X c = X'y for the `chosen` terms, (..., ages, terms), and gives the others 0.
        """
        gram = np.where(shared[:, None, None], self._gram[shared].sum(axis=0), self._gram)
        products = np.where(shared[:, None], self._products[shared].sum(axis=0), self._products)
        # A term that is not chosen, or whose neighbours are all 0, gets the equation 1 c = 0.
        identity = np.eye(len(TERMS))
        is_used = chosen[..., None] & chosen[..., None, :] & (gram != 0)
        left_side = np.where(is_used, gram * (1 + _RIDGE * identity), identity)
        right_side = products * chosen
        return np.linalg.solve(left_side, right_side[..., None])[..., 0]

    def choose(self) -> Choice:
        """The terms of each age, by BIC.

        One age has few years, so it often misses a term that is there. The best first-order system for all
        the ages together is therefore one more candidate for each, with its cost shared between them.
        """
        separate_bic = self.separate_bic()
        common_bic = self.common_bic()
        is_higher_order = _CANDIDATES[:, TERMS.index("lag_2")]
        best_common = np.where(is_higher_order, np.inf, common_bic.sum(axis=1)).argmin()

        shared = np.zeros(len(self._residuals), bool)
        if _CANDIDATES[best_common].any():
            # Only terms of its own speak against the common ones: having none is the same miss again.
            best_with_terms = separate_bic[1:].min(axis=0)
            shared = common_bic[best_common] < best_with_terms

        chosen = _CANDIDATES[np.where(shared, best_common, separate_bic.argmin(axis=0))]
        chosen[0, LAGS:] = False  # The youngest age has none below it.
        return Choice(chosen, shared)

    def separate_bic(self) -> Floats:
        """(candidates, ages): n log RSS + k log n, for k coefficients of its own on an age's n residuals."""
        n_cells = np.isfinite(self._residuals).sum(axis=1)
        bic = n_cells * self._log_rss(common=False) + _N_TERMS * np.log(np.maximum(n_cells, 1))
        is_allowed = (_N_TERMS == 0) | (n_cells >= _LEAST_CELLS)
        return np.where(is_allowed, bic, np.inf)

    def common_bic(self) -> Floats:
        """(candidates, ages): n log RSS + k log N / ages, for k coefficients common to all N residuals."""
        n_cells = np.isfinite(self._residuals).sum(axis=1)
        cost_per_age = _N_TERMS * np.log(n_cells.sum()) / len(n_cells)
        return np.asarray(n_cells * self._log_rss(common=True) + cost_per_age)

    def _log_rss(self, common: bool) -> Floats:
        """(candidates, ages): the logarithm of the sum of squared innovations."""
        n_ages = len(self._residuals)
        chosen = np.repeat(_CANDIDATES[:, None], n_ages, axis=1)
        coefficients = self.coefficients(chosen, shared=np.full(n_ages, common))
        rss = np.nansum(self.innovations(coefficients) ** 2, axis=-1)
        return np.asarray(np.log(rss + TINY))


def _neighbours(residuals: Floats) -> Floats:
    """(ages, years, terms): each cell's regressors, which are 0 beyond the edges of the table."""
    n_ages, n_years = residuals.shape
    padded = np.pad(residuals, ((1, 0), (LAGS, 0)))

    def neighbour(ages_back: int, years_back: int) -> Floats:
        first_row = 1 - ages_back
        first_column = LAGS - years_back
        return padded[first_row : first_row + n_ages, first_column : first_column + n_years]

    lags = [neighbour(ages_back=0, years_back=lag) for lag in range(1, LAGS + 1)]
    age_below = neighbour(ages_back=1, years_back=0)
    cohort = neighbour(ages_back=1, years_back=1)
    return np.stack([*lags, age_below, cohort], axis=-1)
