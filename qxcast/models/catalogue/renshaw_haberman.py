"""Lee-Carter with a cohort term."""

from typing import ClassVar, Literal

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError
from qxcast.models.catalogue.lee_carter_start import estimate_by_regressions
from qxcast.models.estimation.solver import Solver, Term
from qxcast.models.families.age_period_cohort import CentredAxes, CohortModel, centre, normalise
from qxcast.models.likelihoods import Observations
from qxcast.models.parameters import Vectors
from qxcast.surface import Surface


class RenshawHaberman(CohortModel):
    """log m = a(x) + b(x) k(t) + b0(x) g(t - x), with b and b0 summing to 1, and k and g to 0."""

    name: Literal["renshaw_haberman"] = "renshaw_haberman"
    cohort_loading: Literal["constant", "free"] = "constant"
    """Whether b0 is 1 at every age, or estimated as `b0x`."""
    cohort_trend: Literal["zero", "free"] = "zero"
    """`zero` keeps g free of a linear trend. Without that, the fit often runs off along a ridge."""

    reference: ClassVar[str] = "Renshaw and Haberman (2006); Hunt and Villegas (2015)"

    def structure(self, ages: Ints, years: Ints) -> list[Term]:
        loading = "b0x" if self.cohort_loading == "free" else None
        return [Term("ax"), Term("bx", "kt"), Term(loading, cohort="gc")]

    @property
    def n_constraints(self) -> int:
        count = 3  # The sums of b, k and g.
        if self.cohort_loading == "free":
            count += 1
        if self.cohort_trend == "zero":
            count += 1
        return count

    def prepare(self, surface: Surface) -> Surface:
        prepared = super().prepare(surface)
        _require_linked_cohorts(surface)
        return prepared

    def solver(self, surface: Surface) -> Solver:
        penalties: dict[str, Floats] = {}
        restrictions: dict[str, Floats] = {}
        if self.cohort_trend == "zero":
            restrictions["gc"] = _cohort_trend_weights(surface)
        terms = self.structure(surface.ages, surface.years)
        return Solver(terms, surface.ages, surface.years, penalties, restrictions)

    def start(self, solver: Solver, surface: Surface, data: Observations) -> Floats:
        """With a constant b0, Lee-Carter with no cohort effect. With a free one, the fit with a constant one."""
        if self.cohort_loading == "constant":
            likelihood = self.distribution()
            crude_rates = likelihood.crude(data)
            _, weight = likelihood.derivatives(data, crude_rates)
            return solver.pack(estimate_by_regressions(crude_rates, weight))

        simpler_model = self.model_copy(update={"cohort_loading": "constant", "cohort_trend": "zero"})
        vectors = simpler_model.estimate(surface).vectors
        vectors["b0x"] = np.ones(len(surface.ages))
        return solver.pack(vectors)

    def constrain(self, vectors: Vectors, axes: CentredAxes) -> None:
        kt_mean = centre(vectors["kt"])
        gc_mean = centre(vectors["gc"])
        cohort_loading = vectors.get("b0x", 1)
        vectors["ax"] += vectors["bx"] * kt_mean + cohort_loading * gc_mean
        normalise(vectors["bx"], vectors["kt"])
        if "b0x" in vectors:
            normalise(vectors["b0x"], vectors["gc"])


def _require_linked_cohorts(surface: Surface) -> None:
    """In years that are all a multiple of s apart, an age meets only every s-th cohort.

    A sawtooth in g can then be traded for one in a. The fit uses that to evade its restriction on g's trend, and the
    sawtooth, which cancels in the fitted years, wrecks the years between them.
    """
    fitted_years = surface.years[surface.usable.any(axis=0)]
    spacing = int(np.gcd.reduce(np.diff(fitted_years)))
    if spacing > 1:
        raise InputError(
            "years_spaced",
            f"renshaw_haberman cannot tell ages from cohorts in years that lie {spacing} apart: choose another "
            "model, such as auto or lee_carter.",
            field="model",
        )


def _cohort_trend_weights(surface: Surface) -> Floats:
    """(cohorts,): w such that the sum of w g is 0 when g has no linear trend over the estimated cohorts."""
    n_ages, n_years = surface.shape
    oldest_cohort = surface.years[0] - surface.ages[-1]
    estimated_cohorts = CentredAxes(surface).cohorts
    weights = np.zeros(n_ages + n_years - 1)
    weights[estimated_cohorts - oldest_cohort] = estimated_cohorts - estimated_cohorts.mean()
    return weights
