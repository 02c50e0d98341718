"""Selection that the user gives as factors on a table's q."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from qxcast.arrays import Floats, Ints
from qxcast.projection.selection import SelectLayer
from qxcast.values import Label, Options

_Factors = Annotated[tuple[Annotated[float, Field(gt=0, le=10)], ...], Field(min_length=1, max_length=100)]
"""Decimals. The upper limit leaves room for impaired lives, and refuses percentages."""


class FactorsAtAge(Options):
    age: Label
    """At selection."""
    factors: _Factors


class SelectFactors(Options):
    factors: _Factors | None = None
    """On q, in the first year after selection, the second, and so on. After the last, the factor is 1."""
    by_age: Annotated[tuple[FactorsAtAge, ...], Field(min_length=1, max_length=150)] | None = None
    """In place of `factors`, for some ages at selection. They are linear between those ages, and level beyond them."""
    counts_from: Literal["sale", "first_payment"] = "sale"
    """With `first_payment`, a deferred annuitant is selected only when the deferment ends."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.factors is None) == (self.by_age is None):
            raise ValueError("give either factors, such as [0.7, 0.9], or by_age")
        ages = [entry.age for entry in self.by_age or ()]
        if len(set(ages)) < len(ages):
            raise ValueError("by_age names an age twice: give each once")
        return self

    def layer(self, ages: Ints, deferment_factors: Floats | None = None) -> SelectLayer:
        """Over a table with these ages. `deferment_factors`, (ages,), are 1 unless given."""
        entries = self._entries()
        period = max(len(entry.factors) for entry in entries)
        given = np.ones((len(entries), period))
        for row, entry in enumerate(entries):
            given[row, : len(entry.factors)] = entry.factors

        # A life at the table's first age may have been selected before it.
        selection_ages = np.arange(max(ages[0] - period + 1, 0), ages[-1] + 1)
        given_ages = [entry.age for entry in entries]
        factors = np.column_stack([np.interp(selection_ages, given_ages, in_year) for in_year in given.T])

        in_deferment = None
        if self.counts_from == "first_payment":
            by_table_age = np.ones(len(ages)) if deferment_factors is None else deferment_factors
            in_deferment = np.interp(selection_ages, ages, by_table_age)
        return SelectLayer(
            first_age=int(selection_ages[0]),
            select_qx=factors,
            ultimate_qx=np.ones_like(factors),
            deferment_factors=in_deferment,
        )

    def _entries(self) -> list[FactorsAtAge]:
        """By rising age. A single entry holds for every age."""
        if self.factors is not None:
            return [FactorsAtAge(age=0, factors=self.factors)]
        return sorted(self.by_age or (), key=lambda entry: entry.age)
