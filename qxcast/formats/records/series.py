"""From spells to the cells and the surface of each series."""

from collections.abc import Mapping

import numpy as np

from qxcast.arrays import Bools, Floats, Ints
from qxcast.errors import Notice, TooLargeError
from qxcast.formats.containers.sheet import FileLimits
from qxcast.formats.records.exposure import Spells, YearCells, cells_by_year
from qxcast.record_cells import AmountSums, Factor, RecordCells
from qxcast.surface import Surface


def cells_by_series(
    spells: Spells, sexes: Factor, factors: Mapping[str, Factor], amounts: Floats | None, limits: FileLimits
) -> dict[str, RecordCells]:
    """The codes of `sexes` and `factors` are (spells,). A series or a level without exposure is left out."""
    groups, examples = _groups([sexes, *factors.values()])
    lives = np.ones(len(groups))
    weights = np.array([lives] if amounts is None else [lives, amounts, amounts**2])
    cells = _all_cells(spells, groups, weights, limits)
    cell_examples = examples[cells.groups]

    by_series = {}
    for code, name in enumerate(sexes.levels):
        chosen = sexes.codes[cell_examples] == code
        if chosen.any():
            series_factors = {label: _factor_of(factor, cell_examples[chosen]) for label, factor in factors.items()}
            by_series[name] = _record_cells(cells, chosen, series_factors)
    return by_series


def _groups(factors: list[Factor]) -> tuple[Ints, Ints]:
    """A number for each spell's combination of levels, and for each number a spell that has it."""
    groups: Ints = np.zeros(len(factors[0].codes), np.int64)
    for factor in factors:
        _, examples, groups = np.unique(
            groups * len(factor.levels) + factor.codes, return_index=True, return_inverse=True
        )
    return groups, examples


def _all_cells(spells: Spells, groups: Ints, weights: Floats, limits: FileLimits) -> YearCells:
    years = []
    cell_count = 0
    for cells in cells_by_year(spells, groups, weights):
        years.append(cells)
        cell_count += len(cells.ages)
        if cell_count > limits.cells:
            detail = f"The records make over {limits.cells:,} cells: keep fewer factors or levels, or fewer years."
            raise TooLargeError("too_many_cells", detail, field="factors")
    return YearCells(*(np.concatenate(arrays, axis=-1) for arrays in zip(*years, strict=True)))


def _factor_of(factor: Factor, spells: Ints) -> Factor:
    present, codes = np.unique(factor.codes[spells], return_inverse=True)
    return Factor(tuple(factor.levels[code] for code in present), codes)


def _record_cells(cells: YearCells, chosen: Bools, factors: Mapping[str, Factor]) -> RecordCells:
    durations = cells.durations[chosen]
    duration = Factor(tuple(str(years) for years in range(durations.max() + 1)), durations)
    deaths = [row[chosen] for row in cells.deaths]
    exposure = [row[chosen] for row in cells.exposure]
    amounts = None
    if len(deaths) > 1:
        amounts = AmountSums(
            deaths=deaths[1], exposure=exposure[1], squared_deaths=deaths[2], squared_exposure=exposure[2]
        )
    return RecordCells(
        ages=cells.ages[chosen],
        years=cells.years[chosen],
        deaths=deaths[0],
        exposure=exposure[0],
        factors={"duration": duration, **factors},
        amounts=amounts,
    )


def surfaces_of(by_series: Mapping[str, RecordCells], warnings: tuple[Notice, ...]) -> tuple[Surface, ...]:
    """All on the same ages and years, with no exposure where nobody was observed."""
    ages = _covering([cells.ages for cells in by_series.values()])
    years = _covering([cells.years for cells in by_series.values()])
    surfaces = []
    for name, cells in by_series.items():
        places = (cells.ages - ages[0], cells.years - years[0])
        deaths = np.zeros((len(ages), len(years)))
        exposure = np.zeros((len(ages), len(years)))
        np.add.at(deaths, places, cells.deaths)
        np.add.at(exposure, places, cells.exposure)
        surfaces.append(Surface(ages, years, deaths, exposure, name=name, warnings=warnings))
    return tuple(surfaces)


def _covering(labels: list[Ints]) -> Ints:
    joined = np.concatenate(labels)
    return np.arange(joined.min(), joined.max() + 1)
