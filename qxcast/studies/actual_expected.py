"""A study's actual and expected deaths, as a table by age, year or any factor."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field

from qxcast.arrays import Ints
from qxcast.studies.cells import StudyCells, Weight, groups_of, totals
from qxcast.studies.levels import DURATION, group_names, regrouped, require_factor
from qxcast.studies.ratios import LEVEL, ratio_columns
from qxcast.studies.study import Study
from qxcast.table import Table
from qxcast.values import Options, listed

_ALWAYS_THERE = ("age", "age_band", "year")

_CONVENTIONS = {
    "level": LEVEL,
    "exposure": "central, in years of life",
    "fitted_ratio": "the deaths that the adjustment gives, over those expected",
}


class _Key(NamedTuple):
    codes: Ints
    """(cells,)"""
    labels: np.ndarray[Any, Any]
    """(codes,): what each is called."""


class ActualExpected(Options):
    """Actual over expected deaths, with 95% intervals, in a row for each combination that has any exposure."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    by: Annotated[tuple[str, ...], BeforeValidator(listed), Field(min_length=1, max_length=20)] = ("age_band",)
    """Any of `age`, `age_band`, `year`, `duration`, `amount_band` and the factors, separated by commas."""
    weight: Weight | None = None
    """Unless given, the study's."""
    band_width: Annotated[int, Field(ge=1, le=100)] = 5
    """The years of age in an `age_band`."""
    durations: Annotated[tuple[str, ...], BeforeValidator(listed), Field(max_length=200)] = ()
    """Durations to join, such as `0-4,5+`. Others stay by themselves."""

    def read(self, study: Study) -> Table:
        cells = study.cells
        weight = self.weight or study.weight
        keys = {name.strip(): self._key(cells, name.strip()) for name in self.by}
        first, group = groups_of([key.codes for key in keys.values()])

        ratios = ratio_columns(cells, weight, group)
        fitted = totals(group, cells.sums(weight).exposure * study.adjustment.mx(cells))
        values = {
            "exposure": totals(group, cells.exposure),
            "deaths": totals(group, cells.deaths),
            **ratios,
            "fitted_ratio": fitted / np.where(ratios["expected"] > 0, ratios["expected"], np.nan),
        }
        labels = {}
        for name, key in keys.items():
            column_name = f"{name}_level" if name in values else name  # A factor may be called anything.
            labels[column_name] = key.labels[key.codes[first]]
        about = self.model_dump(mode="json") | {"weight": weight} | _CONVENTIONS | {"study": study.about}
        return Table(labels | values, about, study.warnings)

    def _key(self, cells: StudyCells, name: str) -> _Key:
        if name == "age":
            return _Key(cells.ages, np.arange(cells.ages.max() + 1))
        if name == "year":
            return _Key(cells.years, np.arange(cells.years.max() + 1))
        if name == "age_band":
            return self._age_bands(cells.ages)
        factor = require_factor(cells.factors, name, "by", _ALWAYS_THERE)
        if name != DURATION:
            return _Key(factor.codes, np.array(factor.levels))
        if not self.durations:
            return _Key(factor.codes, np.array([int(level) for level in factor.levels]))
        # A URL's query turns + into a space.
        groups = [group.lstrip().replace(" ", "+") for group in self.durations]
        factor = regrouped(factor, group_names(factor.levels, groups, "durations"))
        return _Key(factor.codes, np.array(factor.levels))

    def _age_bands(self, ages: Ints) -> _Key:
        """The first and the last band are named for the ages that they really hold."""
        starts = range(0, int(ages.max()) + 1, self.band_width)
        names = [f"{max(start, ages.min())}-{min(start + self.band_width - 1, ages.max())}" for start in starts]
        return _Key(ages // self.band_width, np.array(names))
