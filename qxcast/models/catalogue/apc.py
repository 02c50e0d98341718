"""The linear models with an age profile: APC, Plat and APCI. Here x and t are measured from their means."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from qxcast.arrays import Ints
from qxcast.models.estimation.solver import Solver, Term
from qxcast.models.families.age_period_cohort import CentredAxes, CohortModel, centre, detrend
from qxcast.models.parameters import Vectors, usable_cells
from qxcast.surface import Surface
from qxcast.values import Options


class APC(CohortModel):
    """log m = a(x) + k(t) + g(t - x), with k summing to 0 and g free of a linear trend."""

    name: Literal["apc"] = "apc"

    reference: ClassVar[str] = "Cairns and others (2009), model M3"

    def structure(self, ages: Ints, years: Ints) -> list[Term]:
        return [Term("ax"), Term(year="kt"), Term(cohort="gc")]

    @property
    def n_constraints(self) -> int:
        return 3

    def constrain(self, vectors: Vectors, grid: CentredAxes) -> None:
        level, slope = detrend(vectors["gc"], grid.c, 1)
        vectors["kt"] += slope * grid.t
        vectors["ax"] += level - slope * grid.x + centre(vectors["kt"])


class Plat(CohortModel):
    """log m = a(x) + k1(t) - x k2(t) + max(-x, 0) k3(t) + g(t - x), with g free of a quadratic trend."""

    name: Literal["plat"] = "plat"
    terms: Literal[2, 3] = 2
    """The number of period indices. The third is for the younger half of the ages."""

    reference: ClassVar[str] = "Plat (2009)"
    cohort_order: ClassVar[tuple[int, int, int]] = (2, 0, 0)

    def structure(self, ages: Ints, years: Ints) -> list[Term]:
        youth = ages.mean() - ages
        period = [Term(year="kt1"), Term(youth, "kt2"), Term(np.maximum(youth, 0), "kt3")]
        return [Term("ax"), *period[: self.terms], Term(cohort="gc")]

    @property
    def n_constraints(self) -> int:
        return 3 + self.terms

    def constrain(self, vectors: Vectors, grid: CentredAxes) -> None:
        level, slope, curve = detrend(vectors["gc"], grid.c, 2)
        vectors["kt1"] += slope * grid.t + curve * grid.t**2
        vectors["kt2"] += 2 * curve * grid.t
        vectors["ax"] += level - slope * grid.x + curve * grid.x**2
        vectors["ax"] += centre(vectors["kt1"]) - grid.x * centre(vectors["kt2"])
        if self.terms == 3:
            vectors["ax"] += np.maximum(-grid.x, 0) * centre(vectors["kt3"])


Penalty = Annotated[float, Field(ge=0, le=1e12)]


class Smoothing(Options):
    """What the deviance gains per squared difference: second differences of k, third of the others."""

    ax: Penalty = 0
    bx: Penalty = 0
    kt: Penalty = 0
    gc: Penalty = 0


class APCI(CohortModel):
    """log m = a(x) + b(x) t + k(t) + g(t - x), with k free of a linear trend and g of a quadratic one."""

    name: Literal["apci"] = "apci"
    smoothing: Smoothing = Smoothing()

    reference: ClassVar[str] = "Continuous Mortality Investigation, the APCI model"
    cohort_order: ClassVar[tuple[int, int, int]] = (2, 0, 0)

    def structure(self, ages: Ints, years: Ints) -> list[Term]:
        return [Term("ax"), Term("bx", lambda t: t - years.mean()), Term(year="kt"), Term(cohort="gc")]

    @property
    def n_constraints(self) -> int:
        return 5

    def solver(self, surface: Surface) -> Solver:
        plain = super().solver(surface)
        penalties = {}
        for name, weight in self.smoothing:
            if weight:
                estimated = usable_cells(surface, plain.free[name].axis) > 0
                differences = np.diff(np.eye(len(estimated)), 2 if name == "kt" else 3, axis=0)
                differences = differences[~differences[:, ~estimated].any(axis=1)]
                penalties[name] = np.sqrt(weight) * differences
        return Solver(self.structure(surface.ages, surface.years), surface.ages, surface.years, penalties)

    def constrain(self, vectors: Vectors, grid: CentredAxes) -> None:
        level, slope, curve = detrend(vectors["gc"], grid.c, 2)
        vectors["kt"] += slope * grid.t + curve * grid.t**2
        period_level, period_slope = detrend(vectors["kt"], grid.t, 1)
        vectors["ax"] += level - slope * grid.x + curve * grid.x**2 + period_level
        vectors["bx"] += period_slope - 2 * curve * grid.x
