"""The linear models with an age profile: APC, Plat and APCI.

Here x and t are measured from their means, and the cohort is c = t - x. So a polynomial in c that is taken out of
g can be handed to the other terms, which leaves every rate as it was.
"""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from qxcast.arrays import Bools, Floats, Ints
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

    def constrain(self, vectors: Vectors, axes: CentredAxes) -> None:
        """level + slope c = (level - slope x) + slope t"""
        level, slope = detrend(vectors["gc"], axes.c, 1)
        vectors["kt"] += slope * axes.t
        kt_mean = centre(vectors["kt"])
        vectors["ax"] += level - slope * axes.x + kt_mean


class Plat(CohortModel):
    """log m = a(x) + k1(t) - x k2(t) + max(-x, 0) k3(t) + g(t - x), with g free of a quadratic trend."""

    name: Literal["plat"] = "plat"
    terms: Literal[2, 3] = 2
    """The number of period indices. The third is for the younger half of the ages."""

    reference: ClassVar[str] = "Plat (2009)"
    cohort_order: ClassVar[tuple[int, int, int]] = (2, 0, 0)

    def structure(self, ages: Ints, years: Ints) -> list[Term]:
        years_below_mean_age = ages.mean() - ages
        period_terms = [Term(year="kt1"), Term(years_below_mean_age, "kt2")]
        if self.terms == 3:
            period_terms.append(Term(np.maximum(years_below_mean_age, 0), "kt3"))
        return [Term("ax"), *period_terms, Term(cohort="gc")]

    @property
    def n_constraints(self) -> int:
        """Three for g's quadratic, and one for each k's level."""
        return 3 + self.terms

    def constrain(self, vectors: Vectors, axes: CentredAxes) -> None:
        """level + slope c + curve c^2 = (level - slope x + curve x^2) + (slope t + curve t^2) - x (2 curve t)"""
        level, slope, curve = detrend(vectors["gc"], axes.c, 2)
        vectors["kt1"] += slope * axes.t + curve * axes.t**2
        vectors["kt2"] += 2 * curve * axes.t
        vectors["ax"] += level - slope * axes.x + curve * axes.x**2

        kt1_mean = centre(vectors["kt1"])
        kt2_mean = centre(vectors["kt2"])
        vectors["ax"] += kt1_mean - axes.x * kt2_mean
        if self.terms == 3:
            kt3_mean = centre(vectors["kt3"])
            vectors["ax"] += np.maximum(-axes.x, 0) * kt3_mean


Penalty = Annotated[float, Field(ge=0, le=1e12)]


class Smoothing(Options):
    """What the deviance gains per squared difference: second differences of k, third of the others."""

    ax: Penalty = 0
    bx: Penalty = 0
    kt: Penalty = 0
    gc: Penalty = 0


_PENALISED_DIFFERENCES = {"ax": 3, "bx": 3, "kt": 2, "gc": 3}
"""The order of the differences that `Smoothing` charges for."""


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
        """Three for g's quadratic, and two for k's line."""
        return 5

    def solver(self, surface: Surface) -> Solver:
        unpenalised = super().solver(surface)
        penalties: dict[str, Floats] = {}
        for name, weight in self.smoothing:
            if weight > 0:
                is_estimated = usable_cells(surface, unpenalised.free[name].axis) > 0
                differences = _difference_matrix(is_estimated, _PENALISED_DIFFERENCES[name])
                penalties[name] = np.sqrt(weight) * differences
        terms = self.structure(surface.ages, surface.years)
        return Solver(terms, surface.ages, surface.years, penalties)

    def constrain(self, vectors: Vectors, axes: CentredAxes) -> None:
        """level + slope c + curve c^2 = (level - slope x + curve x^2) + (slope t + curve t^2) - (2 curve x) t"""
        level, slope, curve = detrend(vectors["gc"], axes.c, 2)
        vectors["kt"] += slope * axes.t + curve * axes.t**2
        period_level, period_slope = detrend(vectors["kt"], axes.t, 1)
        vectors["ax"] += level - slope * axes.x + curve * axes.x**2 + period_level
        vectors["bx"] += period_slope - 2 * curve * axes.x


def _difference_matrix(is_estimated: Bools, order: int) -> Floats:
    """(differences, entries): a row for each difference of a vector that involves estimated entries alone."""
    differences = np.diff(np.eye(len(is_estimated)), order, axis=0)
    spans_a_gap = differences[:, ~is_estimated].any(axis=1)
    return np.asarray(differences[~spans_a_gap])
