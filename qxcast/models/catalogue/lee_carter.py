"""Lee-Carter, with all its estimators."""

from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from qxcast.arrays import TINY, Floats, Ints
from qxcast.errors import ConvergenceError
from qxcast.models.base import Fit
from qxcast.models.catalogue.lee_carter_start import estimate_by_regressions, refine_by_sweeps
from qxcast.models.estimation.optimum import Optimum
from qxcast.models.estimation.solver import Solver, Term
from qxcast.models.families.age_period_cohort import CentredAxes, FamilyModel, centre, normalise
from qxcast.models.likelihoods import Gaussian, Likelihood, Observations, to_mx
from qxcast.models.parameters import Vectors
from qxcast.surface import Surface

_MAX_ADJUSTMENT_STEPS = 50
"""Where some k matches, Newton's method finds it in a handful."""
_ADJUSTMENT_TOLERANCE = 1e-12
"""The relative miss of a year's deaths or expectancy that counts as a match."""
_NUDGE = 1e-5
"""Slopes are measured over a change in k that moves no log rate by more than this."""
_LONGEST_STEP = 1e5
"""In nudges: one step moves no log rate by more than 1, even where the slope is nearly flat."""


class LeeCarter(FamilyModel):
    """log m = a(x) + b(x) k(t), with b summing to 1 and k to 0."""

    name: Literal["lee_carter"] = "lee_carter"
    estimator: Literal["ml", "svd", "wls", "regression"] = "ml"
    """Maximum likelihood, or on log rates: least squares, the same weighted by deaths, or two regressions."""
    rank: Annotated[int, Field(ge=1, le=5)] = 1
    """The number of b k terms; the further ones are `bx2`, `kt2` and so on."""
    adjust: Literal["none", "deaths", "e0"] = "none"
    """Solve k again to match each year's deaths, or its life expectancy over the fitted ages."""

    reference: ClassVar[str] = "Lee and Carter (1992); Wilmoth (1993); Brouhns, Denuit and Vermunt (2002)"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.estimator != "ml" and self.likelihood != "poisson":
            raise ValueError(f"likelihood applies to the estimator ml, not {self.estimator}: leave one out")
        if self.estimator == "regression" and self.rank > 1:
            raise ValueError("the estimator regression has rank 1: use svd for more terms")
        return self

    @property
    def _term_names(self) -> list[tuple[str, str]]:
        """The names of b and k in each term."""
        names = [("bx", "kt")]
        for number in range(2, self.rank + 1):
            names.append((f"bx{number}", f"kt{number}"))
        return names

    def structure(self, ages: Ints, years: Ints) -> list[Term]:
        products = [Term(loading, index) for loading, index in self._term_names]
        return [Term("ax"), *products]

    @property
    def n_constraints(self) -> int:
        """One for each k's level, and rank^2 for the ways to scale and mix the terms."""
        return self.rank * (self.rank + 1)

    def constrain(self, vectors: Vectors, axes: CentredAxes) -> None:
        for loading, index in self._term_names:
            vectors["ax"] += vectors[loading] * centre(vectors[index])
        if self.rank > 1:
            # Several terms can be mixed at will; take the orthogonal ones, largest first.
            vectors.update(self._orthogonal_terms(self._sum_of_terms(vectors)))
        for loading, index in self._term_names:
            normalise(vectors[loading], vectors[index])

    def _sum_of_terms(self, vectors: Vectors) -> Floats:
        """(ages, years): b(x) k(t), summed over the terms."""
        total = np.zeros((len(vectors["bx"]), len(vectors["kt"])))
        for loading, index in self._term_names:
            total += np.outer(vectors[loading], vectors[index])
        return total

    def _orthogonal_terms(self, centred_rates: Floats) -> Vectors:
        """Each b and k, from the singular value decomposition of (ages, years)."""
        left, singular_values, right = np.linalg.svd(centred_rates, full_matrices=False)
        terms: Vectors = {}
        for number, (loading, index) in enumerate(self._term_names):
            terms[loading] = left[:, number]
            terms[index] = singular_values[number] * right[number]
        return terms

    def distribution(self) -> Likelihood:
        if self.estimator == "ml":
            return super().distribution()
        return Gaussian(weighted=self.estimator == "wls")

    def prepare(self, surface: Surface) -> Surface:
        if self.adjust == "deaths":
            surface.counts()  # Refuses a series of rates alone.
        return super().prepare(surface)

    def start(self, solver: Solver, surface: Surface, data: Observations) -> Floats:
        likelihood = self.distribution()
        crude_rates = likelihood.crude(data)
        _, weight = likelihood.derivatives(data, crude_rates)
        vectors = estimate_by_regressions(crude_rates, weight)
        if self.rank > 1 or self.estimator == "svd":
            # For svd with no cell missing, this is the optimum already.
            centred_rates = (crude_rates - vectors["ax"][:, None]) * surface.usable
            vectors.update(self._orthogonal_terms(centred_rates))
        elif self.estimator == "ml":
            vectors = refine_by_sweeps(likelihood, data, vectors)
        return solver.pack(vectors)

    def estimate(self, surface: Surface, companions: Sequence[Surface] = ()) -> Fit:
        if self._maximises_likelihood:
            return super().estimate(surface)

        solver = self.solver(surface)
        if self.estimator == "regression":
            likelihood = self.distribution()
            data = likelihood.observe(surface)
            theta = solver.pack(estimate_by_regressions(data.response, data.size))
            identify = self.identifier(surface, solver)
            vectors = identify(theta)
            iterations = 1
        else:
            unadjusted = super().estimate(surface)
            likelihood = unadjusted.likelihood
            vectors = unadjusted.vectors
            iterations = unadjusted.iterations or 1

        if self.adjust != "none":
            vectors["kt"] = vectors["kt"] + self._kt_adjustment(surface, solver, vectors)
        return self.fit_of(surface, solver, likelihood, vectors, iterations)

    @property
    def _maximises_likelihood(self) -> bool:
        """The solver's shortcuts assume that the estimates do."""
        return self.estimator != "regression" and self.adjust == "none"

    def optimum(self, fit: Fit) -> Optimum | None:
        if self._maximises_likelihood:
            return super().optimum(fit)
        return None

    def _kt_adjustment(self, surface: Surface, solver: Solver, vectors: Vectors) -> Floats:
        """(years,): what to add to k to match the data, found by Newton's method in all years at once."""
        link = self.distribution().link
        predictor = solver.predictor(solver.pack(vectors))
        bx = vectors["bx"][:, None]

        def fitted_at(shift: Floats) -> Floats:
            return self._log_matched_figure(surface, to_mx(link, predictor + bx * shift))

        observed_mx = np.where(surface.usable, surface.mx, to_mx(link, predictor))
        target = self._log_matched_figure(surface, observed_mx)
        nudge = _NUDGE / np.abs(bx).max()
        longest_step = _LONGEST_STEP * nudge

        shift = np.zeros(len(surface.years))
        for _ in range(_MAX_ADJUSTMENT_STEPS):
            fitted = fitted_at(shift)
            miss = target - fitted
            if np.abs(miss).max() < _ADJUSTMENT_TOLERANCE:
                return shift
            slope = (fitted_at(shift + nudge) - fitted) / nudge
            step = miss / np.where(slope == 0, 1.0, slope)
            shift += np.clip(step, -longest_step, longest_step)
        raise ConvergenceError(
            "not_converged",
            f"No k matches the {self.adjust} of every year, which happens when b takes both signs: set adjust to none.",
        )

    def _log_matched_figure(self, surface: Surface, mx: Floats) -> Floats:
        """(years,): the logarithm of the deaths or the expectancy that these rates give; 0 in years left out."""
        if self.adjust == "deaths":
            _, exposure = surface.counts()
            figure = (mx * np.where(surface.usable, exposure, 0.0)).sum(axis=0)
        else:
            figure = _period_expectancy(mx)
        is_fitted_year = surface.usable.any(axis=0)
        return np.log(np.where(is_fitted_year, np.maximum(figure, TINY), 1.0))


def _period_expectancy(mx: Floats) -> Floats:
    """(years,): life expectancy at the first age, cut off at the last. It is the sum of l(x) q(x) / m(x)."""
    survivors = np.exp(mx - np.cumsum(mx, axis=0))
    qx = -np.expm1(-mx)
    lived_per_survivor = np.divide(qx, mx, out=np.ones_like(mx), where=mx > 0)
    return np.asarray((survivors * lived_per_survivor).sum(axis=0))
