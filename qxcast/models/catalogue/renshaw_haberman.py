"""Lee-Carter with a cohort term."""

from typing import ClassVar, Literal

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.models.catalogue.lee_carter import regressions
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
        return 3 + (self.cohort_loading == "free") + (self.cohort_trend == "zero")

    def solver(self, surface: Surface) -> Solver:
        restrictions = {}
        if self.cohort_trend == "zero":
            cohorts = CentredAxes(surface).cohorts
            restrictions["gc"] = np.zeros(sum(surface.shape) - 1)
            restrictions["gc"][cohorts - surface.cohorts[-1, 0]] = cohorts - cohorts.mean()
        return Solver(self.structure(surface.ages, surface.years), surface.ages, surface.years, {}, restrictions)

    def start(self, solver: Solver, surface: Surface, data: Observations) -> Floats:
        likelihood = self.distribution()
        if self.cohort_loading == "constant":
            crude = likelihood.crude(data)
            return solver.pack(regressions(crude, likelihood.derivatives(data, crude)[1]))
        constant = self.model_copy(update={"cohort_loading": "constant", "cohort_trend": "zero"})
        return solver.pack(constant.estimate(surface).vectors | {"b0x": np.ones(len(surface.ages))})

    def constrain(self, vectors: Vectors, grid: CentredAxes) -> None:
        vectors["ax"] += vectors["bx"] * centre(vectors["kt"]) + vectors.get("b0x", 1) * centre(vectors["gc"])
        normalise(vectors["bx"], vectors["kt"])
        if "b0x" in vectors:
            normalise(vectors["b0x"], vectors["gc"])
