"""The one solver of the age-period-cohort family.

A predictor is a sum of terms, each an age vector times a year or cohort vector. No design matrix is
needed: the information between two vectors on one axis is diagonal, and between vectors on two axes
each entry is a single cell.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.models.estimation.fisher_scoring import Scoring
from qxcast.models.parameters import Axis, Vectors, places, totals


class Term(NamedTuple):
    """An age vector times a year or cohort vector.

    A name is a free vector, and a missing factor is 1. A fixed age vector is given by its values,
    a fixed year vector by a function, since a projection needs it in other years too.
    """

    age: str | Floats | None = None
    year: str | Callable[[Ints], Floats] | None = None
    cohort: str | None = None


class _Free(NamedTuple):
    axis: Axis
    entries: slice
    partner: str | Floats
    """What the vector is multiplied by: another free vector, or fixed values."""


class Solver(Scoring):
    """Scoring over the free vectors of some terms.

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
        self.labels: dict[Axis, Ints] = {
            "age": ages,
            "year": years,
            "cohort": np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1),
        }
        self._positions = {axis: places((len(ages), len(years)), axis) for axis in self.labels}
        self._penalties = penalties or {}
        self._products: list[tuple[str | Floats, str | Floats]] = []
        found: dict[str, tuple[Axis, str | Floats]] = {}
        for age, year, cohort in terms:
            left = age if isinstance(age, str) else np.reshape(1.0 if age is None else age, (-1, 1))
            right = year(years)[None, :] if callable(year) else year or cohort or np.ones((1, 1))
            self._products.append((left, right))
            if isinstance(left, str):
                found[left] = "age", right
            if isinstance(right, str):
                found[right] = "cohort" if cohort else "year", left
        self._lay_out(found)
        if restrictions:
            self.restrictions = np.column_stack([self.pack({name: r}) for name, r in restrictions.items()])

    def _lay_out(self, found: Mapping[str, tuple[Axis, str | Floats]]) -> None:
        """Put the axis with the most entries first: its block is the cheap one to eliminate."""
        on = {axis: [name for name in found if found[name][0] == axis] for axis in self.labels}
        plain = [axis for axis in on if not self._penalties.keys() & on[axis]]
        first = max(plain, key=lambda axis: len(on[axis]) * len(self.labels[axis]), default=None)
        self._leading = (len(on[first]), len(self.labels[first])) if first else (0, 0)
        self.free: dict[str, _Free] = {}
        self.size = 0
        for name, (axis, partner) in sorted(found.items(), key=lambda item: item[1][0] != first):
            entries = slice(self.size, self.size + len(self.labels[axis]))
            self.free[name], self.size = _Free(axis, entries, partner), entries.stop

    def pack(self, vectors: Vectors) -> Floats:
        """All free vectors end to end, with 0 for whatever is not given."""
        theta = np.zeros(self.size)
        for name in vectors.keys() & self.free.keys():
            theta[self.free[name].entries] = vectors[name]
        return np.where(np.isnan(theta), 0.0, theta)

    def unpack(self, theta: Floats) -> Vectors:
        return {name: theta[free.entries] for name, free in self.free.items()}

    def _factor(self, factor: str | Floats, theta: Floats) -> Floats:
        """Its values, in a shape that broadcasts to (ages, years)."""
        if not isinstance(factor, str):
            return factor
        axis, entries, _ = self.free[factor]
        if axis == "cohort":
            return theta[entries][self._positions[axis]]
        return theta[entries, None] if axis == "age" else theta[None, entries]

    def predictor(self, theta: Floats) -> Floats:
        # The terms in age and year together are one matrix product.
        lefts, rights = (
            np.zeros((len(self.labels["age"]), len(self._products))),
            np.zeros((len(self._products), len(self.labels["year"]))),
        )
        cohort_terms = []
        for number, (left, right) in enumerate(self._products):
            if isinstance(right, str) and self.free[right].axis == "cohort":
                cohort_terms.append(self._factor(left, theta) * self._factor(right, theta))
            else:
                lefts[:, number, None], rights[number] = self._factor(left, theta), self._factor(right, theta)
        return sum(cohort_terms, lefts @ rights)

    def _weighted_total(self, cells: Floats, factor: Floats, axis: Axis) -> Floats:
        """`total(cells * factor)`, as a matrix product where the factor lies along the summed axis."""
        if axis == "age" and factor.shape == (1, cells.shape[1]):
            return np.asarray(cells @ factor[0])
        if axis == "year" and factor.shape == (len(cells), 1):
            return factor[:, 0] @ cells
        if factor.shape == (1, 1):
            return np.asarray(totals(cells, axis) * factor[0, 0])
        return totals(cells * factor, axis)

    def gradient(self, theta: Floats, score: Floats) -> Floats:
        gradient = np.empty(self.size)
        for axis, entries, partner in self.free.values():
            gradient[entries] = self._weighted_total(score, self._factor(partner, theta), axis)
        for name, matrix in self._penalties.items():
            gradient[self.free[name].entries] -= matrix.T @ (matrix @ theta[self.free[name].entries])
        return gradient

    def information(self, theta: Floats, weight: Floats) -> Floats:
        partners = {name: self._factor(free.partner, theta) for name, free in self.free.items()}
        flat, pairs = np.zeros(self.size**2), combinations_with_replacement(self.free, 2)
        axes = tuple(free.axis for free in self.free.values())
        for (one, other), target in zip(pairs, _targets(weight.shape, axes), strict=True):
            axis, factor = self.free[one].axis, partners[one] * partners[other]
            is_diagonal = axis == self.free[other].axis
            flat[target] = self._weighted_total(weight, factor, axis) if is_diagonal else weight * factor
        information = flat.reshape(self.size, self.size)
        for name, matrix in self._penalties.items():
            information[self.free[name].entries, self.free[name].entries] += matrix.T @ matrix
        return information

    def penalty(self, theta: Floats) -> float:
        rough = (matrix @ theta[self.free[name].entries] for name, matrix in self._penalties.items())
        return float(sum(differences @ differences for differences in rough))

    def solve(self, upper: Floats, ridge: Floats, right: Floats) -> Floats:
        """The leading vectors are eliminated one by one: their pivots and mutual couplings are diagonal."""
        vectors, length = self._leading
        lead, rest = vectors * length, self.size - vectors * length
        blocks = [slice(number * length, (number + 1) * length) for number in range(vectors)]
        coupling = [[upper[row, column].diagonal().copy() for column in blocks] for row in blocks]
        rows = np.concatenate([upper[:lead, lead:], right[:lead]], axis=1)
        pivots = np.empty(lead)
        for i, block in enumerate(blocks):
            pivots[block] = coupling[i][i] + ridge[block]
            for j in range(i + 1, vectors):
                ratio = coupling[i][j] / pivots[block]
                rows[blocks[j]] -= ratio[:, None] * rows[block]
                for k in range(j, vectors):
                    coupling[j][k] -= ratio * coupling[i][k]
        scaled = rows / pivots[:, None]
        solution = np.empty_like(right)
        if rest:
            reduced = np.concatenate([upper[lead:, lead:], right[lead:]], axis=1) - rows[:, :rest].T @ scaled
            solution[lead:] = super().solve(reduced[:, :rest], ridge[lead:], reduced[:, rest:])
        solution[:lead] = scaled[:, rest:] - scaled[:, :rest] @ solution[lead:]
        for i in reversed(range(vectors)):
            for j in range(i + 1, vectors):
                solution[blocks[i]] -= (coupling[i][j] / pivots[blocks[i]])[:, None] * solution[blocks[j]]
        return solution


@lru_cache(maxsize=32)
def _targets(shape: tuple[int, int], axes: tuple[Axis, ...]) -> list[Ints]:
    """For each pair of vectors on these axes, where its values go in the flattened information."""
    starts = np.cumsum([0, *(places(shape, axis).max() + 1 for axis in axes)])
    entries = [np.arange(first, end) for first, end in pairwise(starts)]
    cells = [first + places(shape, axis) for first, axis in zip(starts, axes, strict=False)]
    return [
        entries[i] * starts[-1] + entries[j] if axes[i] == axes[j] else cells[i] * starts[-1] + cells[j]
        for i, j in combinations_with_replacement(range(len(axes)), 2)
    ]
