"""Cairns-Blake-Dowd and its three cohort extensions.

Here x and t are measured from their means, and the cohort is c = t - x. So a polynomial in c that is taken out of
g can be handed to the period indices, which leaves every rate as it was.
"""

from typing import ClassVar, Literal

from qxcast.arrays import Ints
from qxcast.errors import InputError
from qxcast.models.estimation.solver import Term
from qxcast.models.families.age_period_cohort import CentredAxes, CohortModel, FamilyModel, centre, detrend
from qxcast.models.families.least_squares import LeastSquaresOption
from qxcast.models.likelihoods import LikelihoodName
from qxcast.models.parameters import Vectors
from qxcast.surface import Surface
from qxcast.values import Label

_YOUNGEST = 40
"""Below this age, infancy and the accidents of youth bend logit q away from a line."""


class _OldAgeModel(FamilyModel):
    """These models have no age profile of their own, so they need ages where it is nearly straight."""

    likelihood: LikelihoodName = "binomial"

    reference: ClassVar[str] = "Cairns and others (2009)"
    suited_ages: ClassVar[tuple[int, int]] = (50, 100)

    def structure(self, ages: Ints, years: Ints) -> list[Term]:
        return [Term(year="kt1"), Term(ages - ages.mean(), "kt2")]

    def prepare(self, surface: Surface) -> Surface:
        if surface.ages[0] < _YOUNGEST:
            surface = surface.warning(
                "ages_unsuited",
                f"{self.name} takes mortality to be nearly linear in age, which fails below {_YOUNGEST}, and "
                f"the ages start at {surface.ages[0]}. Start at {_YOUNGEST} or above, or use lee_carter.",
            )
        return super().prepare(surface)


class CBD(LeastSquaresOption, _OldAgeModel):
    """logit q = k1(t) + x k2(t), for pension ages."""

    name: Literal["cbd"] = "cbd"

    reference: ClassVar[str] = "Cairns, Blake and Dowd (2006)"

    @property
    def n_constraints(self) -> int:
        return 0

    def constrain(self, vectors: Vectors, axes: CentredAxes) -> None:
        """Every parameter is identified."""


class M6(_OldAgeModel, CohortModel):
    """logit q = k1(t) + x k2(t) + g(t - x), with g free of a linear trend."""

    name: Literal["m6"] = "m6"

    def structure(self, ages: Ints, years: Ints) -> list[Term]:
        return [*super().structure(ages, years), Term(cohort="gc")]

    @property
    def n_constraints(self) -> int:
        return 2

    def constrain(self, vectors: Vectors, axes: CentredAxes) -> None:
        """level + slope c = (level + slope t) - x slope"""
        level, slope = detrend(vectors["gc"], axes.c, 1)
        vectors["kt1"] += level + slope * axes.t
        vectors["kt2"] -= slope


class M7(_OldAgeModel, CohortModel):
    """logit q = k1(t) + x k2(t) + (x^2 - mean x^2) k3(t) + g(t - x), with g free of a quadratic trend."""

    name: Literal["m7"] = "m7"

    cohort_order: ClassVar[tuple[int, int, int]] = (2, 0, 0)

    def structure(self, ages: Ints, years: Ints) -> list[Term]:
        x_squared = (ages - ages.mean()) ** 2
        curvature = Term(x_squared - x_squared.mean(), "kt3")
        return [*super().structure(ages, years), curvature, Term(cohort="gc")]

    @property
    def n_constraints(self) -> int:
        return 3

    def constrain(self, vectors: Vectors, axes: CentredAxes) -> None:
        """level + slope c + curve c^2 is the sum of

        level + slope t + curve (t^2 + mean x^2),  -x (slope + 2 curve t)  and  (x^2 - mean x^2) curve.
        """
        level, slope, curve = detrend(vectors["gc"], axes.c, 2)
        vectors["kt1"] += level + slope * axes.t + curve * (axes.t**2 + (axes.x**2).mean())
        vectors["kt2"] -= slope + 2 * curve * axes.t
        vectors["kt3"] += curve


class M8(_OldAgeModel, CohortModel):
    """logit q = k1(t) + x k2(t) + (pivot - age) g(t - x), with g summing to 0."""

    name: Literal["m8"] = "m8"
    pivot_age: Label | None = None
    """The age at which the cohort effect has faded away; the top fitted age unless given."""

    def _pivot(self, ages: Ints) -> int:
        if self.pivot_age is None:
            return int(ages[-1])
        return self.pivot_age

    def structure(self, ages: Ints, years: Ints) -> list[Term]:
        years_to_pivot = (self._pivot(ages) - ages).astype(float)
        return [*super().structure(ages, years), Term(years_to_pivot, cohort="gc")]

    def prepare(self, surface: Surface) -> Surface:
        pivot_is_outermost = self._pivot(surface.ages) in (surface.ages[0], surface.ages[-1])
        if self.clip_cohorts == 0 and pivot_is_outermost:
            raise InputError(
                "too_few_cells",
                "The outermost cohort is seen only at the pivot age, where it has no effect: "
                "set clip_cohorts to 1 or more.",
                field="model.clip_cohorts",
            )
        return super().prepare(surface)

    @property
    def n_constraints(self) -> int:
        return 1

    def constrain(self, vectors: Vectors, axes: CentredAxes) -> None:
        """(pivot - age) level = (pivot - mean age) level - x level"""
        level = centre(vectors["gc"])
        vectors["kt1"] += level * (self._pivot(axes.ages) - axes.ages.mean())
        vectors["kt2"] -= level
