"""The one solver of the age-period-cohort family.

A predictor is a sum of terms, each an age vector times a year or cohort vector. No design matrix is
needed: the information between two vectors on one axis is diagonal, and between vectors on two axes
each entry is a single cell.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.models.parameters import Axis, Vectors
from qxcast.models.scoring import Scoring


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
        self._positions: dict[Axis, Ints] = {
            "age": np.arange(len(ages))[:, None],
            "year": np.arange(len(years))[None, :],
            "cohort": years - ages[:, None] - self.labels["cohort"][0],
        }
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
        rows = {name: free.entries.start + self._positions[free.axis] for name, free in self.free.items()}
        names = list(self.free)
        # For each pair of vectors, where its values go in the upper triangle of the flattened information.
        self._targets = {
            (one, other): rows[one] * self.size + rows[other]
            if self.free[one].axis != self.free[other].axis
            else self._range(one) * self.size + self._range(other)
            for number, one in enumerate(names)
            for other in names[number:]
        }

    def _range(self, name: str) -> Ints:
        return np.arange(self.free[name].entries.start, self.free[name].entries.stop)

    def pack(self, vectors: Vectors) -> Floats:
        """All free vectors end to end, with 0 for whatever is not given."""
        theta = np.zeros(self.size)
        for name in vectors.keys() & self.free.keys():
            theta[self.free[name].entries] = vectors[name]
        return np.where(np.isnan(theta), 0.0, theta)

    def unpack(self, theta: Floats) -> Vectors:
        return {name: theta[free.entries] for name, free in self.free.items()}

    def seen(self, usable: Bools, axis: Axis) -> Bools:
        """The ages, years or cohorts that have a usable cell."""
        return self.total(usable * 1.0, axis) > 0

    def total(self, cells: Floats, axis: Axis) -> Floats:
        """Sum (ages, years) over the cells of each age, year or cohort."""
        if axis == "cohort":
            return np.bincount(self._positions[axis].ravel(), cells.ravel())  # type: ignore[return-value]
        return cells.sum(axis=1 if axis == "age" else 0)  # type: ignore[no-any-return]

    def spread(self, vector: Floats, axis: Axis) -> Floats:
        """The inverse of `total`: a vector's value in each cell."""
        return vector[self._positions[axis]]

    def _factor(self, factor: str | Floats, theta: Floats) -> Floats:
        if isinstance(factor, str):
            return self.spread(theta[self.free[factor].entries], self.free[factor].axis)
        return factor

    def predictor(self, theta: Floats) -> Floats:
        predictor = np.zeros(self._positions["cohort"].shape)
        for left, right in self._products:
            predictor += self._factor(left, theta) * self._factor(right, theta)
        return predictor

    def _weighted_total(self, cells: Floats, factor: Floats, axis: Axis) -> Floats:
        """`total(cells * factor)`, as a matrix product where the factor lies along the summed axis."""
        if axis == "age" and factor.shape == (1, cells.shape[1]):
            return cells @ factor[0]
        if axis == "year" and factor.shape == (len(cells), 1):
            return factor[:, 0] @ cells
        return self.total(cells if factor.shape == (1, 1) and factor == 1 else cells * factor, axis)

    def gradient(self, theta: Floats, score: Floats) -> Floats:
        gradient = np.empty(self.size)
        for axis, entries, partner in self.free.values():
            gradient[entries] = self._weighted_total(score, self._factor(partner, theta), axis)
        for name, matrix in self._penalties.items():
            gradient[self.free[name].entries] -= matrix.T @ (matrix @ theta[self.free[name].entries])
        return gradient

    def information(self, theta: Floats, weight: Floats) -> Floats:
        partners = {name: self._factor(free.partner, theta) for name, free in self.free.items()}
        flat = np.zeros(self.size**2)
        for (one, other), target in self._targets.items():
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
