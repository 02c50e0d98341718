"""The cells of a study: a portfolio's deaths and exposure, each beside the rate that it is compared with."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import field, replace
from typing import Literal, Self

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.errors import InputError
from qxcast.record_cells import AmountSums, Factor, RecordCells
from qxcast.studies.levels import DURATION
from qxcast.surface import Dataset, Surface

Weight = Literal["lives", "amounts"]

SEX = "sex"
"""The factor that tells the series apart, in a study of both sexes."""


class StudyCells(RecordCells):
    reference_mx: Floats = field(kw_only=True)
    """(cells,). NaN where the reference has no rate."""

    @property
    def durations(self) -> Ints | None:
        """(cells,): the whole years since issue or entry. Only records have them."""
        if DURATION not in self.factors:
            return None
        factor = self.factors[DURATION]
        return np.array(factor.levels, dtype=int)[factor.codes]

    def sums(self, weight: Weight) -> AmountSums:
        """By lives, every amount is 1."""
        if weight == "lives":
            return AmountSums(self.deaths, self.exposure, self.deaths, self.exposure)
        if self.amounts is None:
            detail = "These data have no amounts: set weight to lives, or upload records with the column amount."
            raise InputError("amounts_needed", detail, field="weight")
        return self.amounts

    def where(self, is_kept: Bools) -> Self:
        return self._reduced(np.flatnonzero(is_kept), lambda values: values[is_kept])

    def merged(self, factors: Mapping[str, Factor]) -> Self:
        """With these factors alone: cells that differ in nothing else are added up."""
        _, rate_codes = np.unique(self.reference_mx, return_inverse=True)
        first, group = groups_of([self.ages, self.years, rate_codes, *(factor.codes for factor in factors.values())])
        return replace(self, factors=factors)._reduced(first, lambda values: totals(group, values))

    def _reduced(self, rows: Ints, reduce: Callable[[Floats], Floats]) -> Self:
        """The labels of `rows`, with `reduce` applied to every sum."""
        amounts = None
        if self.amounts is not None:
            amounts = AmountSums(**{name: reduce(values) for name, values in vars(self.amounts).items()})
        return replace(
            self,
            ages=self.ages[rows],
            years=self.years[rows],
            deaths=reduce(self.deaths),
            exposure=reduce(self.exposure),
            factors={name: Factor(factor.levels, factor.codes[rows]) for name, factor in self.factors.items()},
            amounts=amounts,
            reference_mx=self.reference_mx[rows],
        )


def groups_of(keys: Sequence[Ints]) -> tuple[Ints, Ints]:
    """The first cell of each distinct combination of keys, (groups,), and each cell's group, (cells,).

    Groups are in the order of the first key, then of the second, and so on. No key is negative.
    """
    group = np.zeros(len(keys[0]), dtype=np.int64)
    for key in keys:
        _, first, group = np.unique(group * (int(key.max()) + 1) + key, return_index=True, return_inverse=True)
    return first, group


def totals(group: Ints, values: Floats) -> Floats:
    """(groups,): the sum of the values in each."""
    return np.asarray(np.bincount(group, weights=values), dtype=float)


def cells_of(dataset: Dataset, surface: Surface) -> StudyCells:
    """A series' cells, as yet without a reference. Those of a surface have NaN where it lacks a number."""
    cells = dataset.record_cells.get(surface.name) or _surface_cells(surface)
    return StudyCells(
        ages=cells.ages.astype(int),
        years=cells.years.astype(int),
        deaths=cells.deaths,
        exposure=cells.exposure,
        factors=cells.factors,
        amounts=cells.amounts,
        reference_mx=np.full(len(cells.ages), np.nan),
    )


def _surface_cells(surface: Surface) -> RecordCells:
    if not surface.has_counts:
        detail = f"A study needs deaths and exposures, and {surface.name} holds rates alone: upload counts or records."
        raise InputError("counts_needed", detail, field="dataset_id")
    deaths, exposure = surface.counts("central")
    rows, columns = np.nonzero((deaths > 0) | (exposure > 0))
    exposure = np.where(surface.usable, exposure, np.nan)
    return RecordCells(surface.ages[rows], surface.years[columns], deaths[rows, columns], exposure[rows, columns], {})


def both_sexes(by_sex: Mapping[str, StudyCells]) -> StudyCells:
    """The cells of the series one after the other, with the factor `sex`."""
    parts = list(by_sex.values())
    sex_codes = np.repeat(np.arange(len(parts)), [len(part.ages) for part in parts])
    factors = {name: _joined_factor([part.factors[name] for part in parts]) for name in parts[0].factors}
    amounts = None
    if parts[0].amounts is not None:
        sums = [vars(part.sums("amounts")) for part in parts]
        amounts = AmountSums(**{name: np.concatenate([each[name] for each in sums]) for name in sums[0]})
    return StudyCells(
        ages=np.concatenate([part.ages for part in parts]),
        years=np.concatenate([part.years for part in parts]),
        deaths=np.concatenate([part.deaths for part in parts]),
        exposure=np.concatenate([part.exposure for part in parts]),
        factors=factors | {SEX: Factor(tuple(by_sex), sex_codes)},
        amounts=amounts,
        reference_mx=np.concatenate([part.reference_mx for part in parts]),
    )


def _joined_factor(parts: Sequence[Factor]) -> Factor:
    levels = list(dict.fromkeys(level for part in parts for level in part.levels))
    if all(level.isdecimal() for level in levels):
        levels.sort(key=int)
    code_of = {level: code for code, level in enumerate(levels)}
    codes = [np.array([code_of[level] for level in part.levels], dtype=int)[part.codes] for part in parts]
    return Factor(tuple(levels), np.concatenate(codes))
