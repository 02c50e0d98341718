"""The one solver of the age-period-cohort family.

A predictor is a sum of terms, each an age vector times a year or cohort vector. No design matrix is
needed: the information between two vectors on one axis is diagonal, and between vectors on two axes
each entry is a single cell.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.models.estimation.fisher_scoring import Scoring
from qxcast.models.estimation.linear_systems import solve_by_elimination
from qxcast.models.parameters import Axis, Vectors, axis_positions, axis_totals

_Factor = str | Floats
"""The name of a free vector, or fixed values in a shape that broadcasts to (ages, years)."""


class Term(NamedTuple):
    """An age vector times a year or cohort vector.

    A name is a free vector, and a missing factor is 1. A fixed age vector is given by its values,
    a fixed year vector by a function, since a projection needs it in other years too.
    """

    age: str | Floats | None = None
    year: str | Callable[[Ints], Floats] | None = None
    cohort: str | None = None


class _Product(NamedTuple):
    """A term, on the ages and years of one surface."""

    age_factor: _Factor
    time_factor: _Factor
    time_axis: Axis


class _FreeVector(NamedTuple):
    axis: Axis
    entries: slice
    """Where it lies in `theta`."""
    partner: _Factor
    """What it is multiplied by, and so the predictor's derivative with respect to it."""


class Solver(Scoring):
    """Scoring over the free vectors of some terms. `theta` holds those vectors end to end.

    `penalties` maps a vector v to a matrix D, and adds |Dv|^2 to the deviance. `restrictions` maps a
    vector v to weights r, and keeps r'v at its starting value.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        ages: Ints,
        years: Ints,
        penalties: Mapping[str, Floats] | None = None,
        restrictions: Mapping[str, Floats] | None = None,
    ) -> None:
        cohorts = np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1)
        self.labels: dict[Axis, Ints] = {"age": ages, "year": years, "cohort": cohorts}
        self._cohort_positions = axis_positions((len(ages), len(years)), "cohort")
        self._penalties = penalties or {}
        self._products = [_product(term, years) for term in terms]

        partners = _axes_and_partners(self._products)
        self._leading_axis = self._choose_leading_axis(partners)
        self._n_leading_vectors = 0
        self.free: dict[str, _FreeVector] = {}
        self.size = 0
        self._lay_out(partners)

        if restrictions:
            columns = [self.pack({name: weights}) for name, weights in restrictions.items()]
            self.restrictions = np.column_stack(columns)

    def _choose_leading_axis(self, partners: Mapping[str, tuple[Axis, _Factor]]) -> Axis | None:
        """The axis with the most parameters, which are the cheap ones to eliminate.

        A penalty ties a vector's entries together, which rules out its axis.
        """
        n_parameters = dict.fromkeys(self.labels, 0)
        for axis, _ in partners.values():
            n_parameters[axis] += len(self.labels[axis])
        for name, (axis, _) in partners.items():
            if name in self._penalties:
                n_parameters.pop(axis, None)
        return max(n_parameters, key=n_parameters.__getitem__, default=None)

    def _lay_out(self, partners: Mapping[str, tuple[Axis, _Factor]]) -> None:
        """Give each free vector its entries of `theta`, those on the leading axis first."""
        leading = [name for name, (axis, _) in partners.items() if axis == self._leading_axis]
        others = [name for name in partners if name not in leading]
        self._n_leading_vectors = len(leading)
        for name in leading + others:
            axis, partner = partners[name]
            entries = slice(self.size, self.size + len(self.labels[axis]))
            self.free[name] = _FreeVector(axis, entries, partner)
            self.size = entries.stop

    def pack(self, vectors: Vectors) -> Floats:
        """(size,): all free vectors end to end, with 0 for whatever is not given."""
        theta = np.zeros(self.size)
        for name, vector in self.free.items():
            if name in vectors:
                theta[vector.entries] = vectors[name]
        return np.where(np.isnan(theta), 0.0, theta)

    def unpack(self, theta: Floats) -> Vectors:
        """Each free vector, as a view of `theta`."""
        return {name: theta[vector.entries] for name, vector in self.free.items()}

    def predictor(self, theta: Floats) -> Floats:
        """(ages, years): the sum of the terms. Those in age and year together are one matrix product."""
        age_columns = np.zeros((len(self.labels["age"]), len(self._products)))
        year_rows = np.zeros((len(self._products), len(self.labels["year"])))
        cohort_terms: list[Floats] = []
        for number, (age_factor, time_factor, time_axis) in enumerate(self._products):
            age_values = self._values(age_factor, theta)
            time_values = self._values(time_factor, theta)
            if time_axis == "cohort":
                cohort_terms.append(age_values * time_values)
            else:
                age_columns[:, number, None] = age_values
                year_rows[number] = time_values
        return sum(cohort_terms, start=age_columns @ year_rows)

    def gradient(self, theta: Floats, score: Floats) -> Floats:
        """For each entry of a vector v, the sum of score * partner over its cells; less D'Dv under a penalty."""
        gradient = np.empty(self.size)
        for axis, entries, partner in self.free.values():
            gradient[entries] = _weighted_totals(score, self._values(partner, theta), axis)
        for name, matrix in self._penalties.items():
            entries = self.free[name].entries
            gradient[entries] -= matrix.T @ (matrix @ theta[entries])
        return gradient

    def information(self, theta: Floats, weight: Floats) -> Floats:
        """For two entries, the sum of weight * both partners over the cells they share; plus D'D under a penalty."""
        axes = tuple(vector.axis for vector in self.free.values())
        partners = [self._values(vector.partner, theta) for vector in self.free.values()]
        flat_information = np.zeros(self.size**2)
        for first, second, positions in _vector_pairs(weight.shape, axes):
            both_partners = partners[first] * partners[second]
            if axes[first] == axes[second]:
                flat_information[positions] = _weighted_totals(weight, both_partners, axes[first])
            else:
                flat_information[positions] = weight * both_partners
        information = flat_information.reshape(self.size, self.size)
        for name, matrix in self._penalties.items():
            entries = self.free[name].entries
            information[entries, entries] += matrix.T @ matrix
        return information

    def penalty(self, theta: Floats) -> float:
        """The sum of |Dv|^2."""
        total = 0.0
        for name, matrix in self._penalties.items():
            differences = matrix @ theta[self.free[name].entries]
            total += float(differences @ differences)
        return total

    def solve(self, upper: Floats, ridge: Floats, right: Floats) -> Floats:
        """The leading vectors share an axis, so the information between any two of them is diagonal."""
        length = 0 if self._leading_axis is None else len(self.labels[self._leading_axis])
        return solve_by_elimination(upper, ridge, right, self._n_leading_vectors, length)

    def _values(self, factor: _Factor, theta: Floats) -> Floats:
        """A factor's values, in a shape that broadcasts to (ages, years)."""
        if not isinstance(factor, str):
            return factor
        axis, entries, _ = self.free[factor]
        if axis == "age":
            return theta[entries, None]
        if axis == "year":
            return theta[None, entries]
        return theta[entries][self._cohort_positions]


def _product(term: Term, years: Ints) -> _Product:
    age_factor: _Factor
    if isinstance(term.age, str):
        age_factor = term.age
    elif term.age is None:
        age_factor = np.ones((1, 1))
    else:
        age_factor = np.reshape(term.age, (-1, 1))

    if callable(term.year):
        return _Product(age_factor, term.year(years)[None, :], "year")
    if term.year is not None:
        return _Product(age_factor, term.year, "year")
    if term.cohort is not None:
        return _Product(age_factor, term.cohort, "cohort")
    return _Product(age_factor, np.ones((1, 1)), "year")


def _axes_and_partners(products: Sequence[_Product]) -> dict[str, tuple[Axis, _Factor]]:
    """For each free vector, in the order of the terms: its axis, and what it is multiplied by."""
    partners: dict[str, tuple[Axis, _Factor]] = {}
    for age_factor, time_factor, time_axis in products:
        if isinstance(age_factor, str):
            partners[age_factor] = ("age", time_factor)
        if isinstance(time_factor, str):
            partners[time_factor] = (time_axis, age_factor)
    return partners


def _weighted_totals(cells: Floats, factor: Floats, axis: Axis) -> Floats:
    """`axis_totals(cells * factor, axis)`, without that product where the factor's shape allows."""
    if axis == "age" and factor.shape == (1, cells.shape[1]):
        return np.asarray(cells @ factor[0])
    if axis == "year" and factor.shape == (len(cells), 1):
        return factor[:, 0] @ cells
    if factor.shape == (1, 1):
        return np.asarray(axis_totals(cells, axis) * factor[0, 0])
    return axis_totals(cells * factor, axis)


class _VectorPair(NamedTuple):
    """Two free vectors, by their order in `theta`, and their block of the information."""

    first: int
    second: int
    positions: Ints
    """In the flattened information: of the block's diagonal if they share an axis, else of each cell."""


@lru_cache(maxsize=32)
def _vector_pairs(shape: tuple[int, int], axes: tuple[Axis, ...]) -> list[_VectorPair]:
    """The blocks of the upper triangle, for free vectors on these axes of cells (ages, years)."""
    entries: list[Ints] = []  # Of each vector, in `theta`.
    entry_of_cell: list[Ints] = []
    size = 0
    for axis in axes:
        positions = axis_positions(shape, axis)
        length = int(positions.max()) + 1
        entries.append(size + np.arange(length))
        entry_of_cell.append(size + positions)
        size += length

    pairs: list[_VectorPair] = []
    for first, second in combinations_with_replacement(range(len(axes)), 2):
        if axes[first] == axes[second]:
            positions = entries[first] * size + entries[second]
        else:
            positions = entry_of_cell[first] * size + entry_of_cell[second]
        pairs.append(_VectorPair(first, second, positions))
    return pairs
