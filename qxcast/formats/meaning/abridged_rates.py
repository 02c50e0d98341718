"""From the central rates of an abridged life table to those of single ages.

A life table's rate for a group is the mean of its ages' rates, weighted by the years lived at each:
M = sum(L m) / sum(L). So it can be split without exposures. log m is a monotone cubic through the middles of the
groups, whose heights are moved until each group has its M.
"""

from dataclasses import replace

import numpy as np

from qxcast.arrays import Floats, Ints
from qxcast.formats.coded import coded
from qxcast.formats.containers.sheet import FileLimits, Sheet
from qxcast.formats.layout.detection import HEADER_WITHIN
from qxcast.formats.meaning.age_groups import meanings_of
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import OPEN, Ages
from qxcast.formats.notation.vocabulary import words

_LEAST_RATE = 1e-7
"""In place of 0, for the logarithm. The ages of such a group get 0 again."""
_SMOOTH_ROUNDS = 8
_EXACT_ROUNDS = 20
"""Each scales the groups to their rates, which moves the weights a little."""
_MOST_HEADERS = 100

ABRIDGED_NOTICE = ReadingNotice(
    "ages_ungrouped",
    "The life table's rates of age groups were split into single ages along a smooth curve. Each group keeps its "
    "rate, but single ages are smoother than real data, so their uncertainty is understated.",
    bears_on_numbers=True,
)


def split_life_table(rates: Entries, limits: FileLimits) -> Entries | None:
    """None unless these are a life table's m, for groups that follow each other."""
    meanings = meanings_of(set(rates.ages.values), are_counts=False)
    groups = sorted(ages for ages in meanings.values() if ages.high != OPEN)
    widths = np.array([ages.high - ages.low + 1 for ages in groups], int)
    if rates.measures[0] != "mx" or len(groups) < 2 or widths.max() == 1 or groups[-1].high > limits.age:
        return None
    follow_each_other = [ages.low for ages in groups[1:]] == [ages.high + 1 for ages in groups[:-1]]
    if not follow_each_other or not all(map(_is_life_table, rates.sheets.values)):
        return None

    rates = replace(rates, ages=rates.ages.map(meanings.__getitem__))
    is_closed = rates.ages.where(lambda ages: ages.high != OPEN)
    rows = rates.ages.array(lambda ages: groups.index(ages) if ages in groups else 0, int)
    by_group = np.full((len(groups), len(rates.years.values)), np.nan)
    by_group[rows[is_closed], rates.years.codes[is_closed]] = rates.values[is_closed]
    single = split_rates(by_group, widths, starts_at_birth=groups[0] == Ages(0, 0))

    # Each entry is repeated for the ages of its group.
    repeats = np.where(is_closed, widths[rows], 1)
    sources = np.repeat(np.arange(len(rates)), repeats)
    offsets = np.arange(len(sources)) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    steps = (np.cumsum(widths) - widths)[rows[sources]] + offsets
    split = rates.take(sources)
    labels = [*(Ages(age, age) for age in range(groups[0].low, groups[-1].high + 1)), *split.ages.values]
    return replace(
        split,
        ages=coded(labels, np.where(is_closed[sources], steps, len(single) + split.ages.codes.astype(int))),
        values=np.where(is_closed[sources], single[steps, split.years.codes], split.values),
    )


def _is_life_table(sheet: Sheet) -> bool:
    """It has survivors or expectancies beside its rates."""
    headers = (cell for cells in sheet.rows[:HEADER_WITHIN] for cell in cells[:_MOST_HEADERS] if isinstance(cell, str))
    return any(vocabulary.LIFE_TABLE.search(words(cell)) for cell in headers)


def split_rates(by_group: Floats, widths: Ints, starts_at_birth: bool) -> Floats:
    """(ages, years), from (groups, years). The infant's rate is let off the curve. A missing group stays missing."""
    from scipy.interpolate import PchipInterpolator

    starts = np.cumsum(widths) - widths
    middles = starts + (widths - 1) / 2
    wanted = np.log(np.maximum(_without_gaps(by_group), _LEAST_RATE))
    first = 1 if starts_at_birth and len(widths) > 2 else 0

    heights = wanted
    for _ in range(_SMOOTH_ROUNDS):
        log_rates = PchipInterpolator(middles[first:], heights[first:])(np.arange(widths.sum()))
        log_rates[:first] = wanted[:first]
        log_rates = np.clip(log_rates, wanted.min() - 1, wanted.max() + 1)  # The curve runs free past its ends.
        heights = heights + wanted - _log_means(log_rates, starts, widths)
    for _ in range(_EXACT_ROUNDS):
        log_rates += np.repeat(wanted - _log_means(log_rates, starts, widths), widths, axis=0)

    given = np.repeat(by_group, widths, axis=0)
    is_split = (given > 0) & np.repeat(widths > 1, widths)[:, None]
    return np.where(is_split, np.exp(log_rates), given)


def _log_means(log_rates: Floats, starts: Ints, widths: Ints) -> Floats:
    """(groups, years): the log of each group's deaths over its years lived, with a constant force at each age."""
    rates = np.exp(log_rates)
    before = np.cumsum(rates, axis=0) - rates
    survivors = np.exp(np.repeat(before[starts], widths, axis=0) - before)
    deaths = survivors * -np.expm1(-rates)
    return np.asarray(np.log(np.add.reduceat(deaths, starts) / np.add.reduceat(deaths / rates, starts)))


def _without_gaps(by_group: Floats) -> Floats:
    """With a line across the missing groups of each year, for the curve to follow."""
    filled = np.ones_like(by_group)
    rows = np.arange(len(by_group))
    for column, rates in enumerate(by_group.T):
        is_known = np.isfinite(rates)
        if is_known.any():
            filled[:, column] = np.interp(rows, rows[is_known], rates[is_known])
    return filled
