"""What tells records apart: their sex, the band of their amount, and the columns that the user keeps."""

import re
from itertools import pairwise

import numpy as np

from qxcast.arrays import Floats
from qxcast.formats.containers.sheet import quote
from qxcast.formats.notation.vocabulary import sex_names, words
from qxcast.formats.records.columns import Column, RecordTable
from qxcast.record_cells import Factor

_SEXES = ("female", "male")
_OWN_NAMES = ("age", "age band", "year", "duration", "amount band")
"""By which every study can be read."""

_MOST_LEVELS = 100
_FEW_LEVELS = 10
"""More than these must hold `_RECORDS_PER_LEVEL` on average."""
_RECORDS_PER_LEVEL = 3
_PERSONAL_HEADER = re.compile(r"((first|last|full|family|given|sur) ?)?name|address|e ?mail|ssn|phone")
_EMPTY_LEVEL = "(empty)"
_NUMBER_IN_TEXT = re.compile(r"([0-9]{1,15})")

_BAND_QUANTILES = (0.25, 0.5, 0.75, 0.95)
"""The last sets apart the few large amounts that weigh most."""
_ROUND_AMOUNTS = np.array([digit * 10**power for power in range(15) for digit in (1, 2, 5)])


def read_sexes(table: RecordTable) -> Factor:
    """Its levels are the names of the series, and its codes are (records,)."""
    column = table.roles.get("sex")
    if column is None:
        return Factor(("total",), np.zeros(len(table.lines), int))
    names = sex_names(set(column.texts), words(column.header))
    if {"f", "h", "m"} <= {words(text) for text in column.texts}:  # M is male beside F, and mujer beside H.
        names = {text: name for text, name in names.items() if words(text) != "m"}
    codes = column.spread(_SEXES.index(names[text]) if names.get(text) in _SEXES else -1 for text in column.texts)
    detail = 'the sex is not known. Write male or female, or M or F; or set columns to {"sex": ""} for one series.'
    table.faults.add(codes < 0, detail, column.position)
    return Factor(_SEXES, codes)


def read_factors(table: RecordTable) -> dict[str, Factor]:
    factors = {}
    for name, column in table.factors.items():
        _require_rating_factor(table, name, column)
        labels = [" ".join(text.split()) or _EMPTY_LEVEL for text in column.texts]
        levels = sorted(set(labels), key=_natural_order)
        factors[name] = Factor(tuple(levels), column.spread(map(levels.index, labels)))
        if "" in column.texts:
            table.warn("empty_level", f"records with no {quote(name)} have the level {_EMPTY_LEVEL!r}.")
        if len({_without_spelling(level) for level in levels}) < len(levels):
            detail = f"levels of {quote(name)} differ only in case or in how a number is written, and were kept apart."
            table.warn("similar_levels", detail)
        table.notices.extend(table.header.sheet.encoding_notices(levels))
    return factors


def _without_spelling(level: str) -> str | float:
    """The same for `Term` and `TERM`, and for `1`, `01` and `1.0`."""
    try:
        return float(level)
    except ValueError:
        return level.casefold()


def _require_rating_factor(table: RecordTable, name: str, column: Column) -> None:
    level_count = len(column.texts)
    is_sparse = level_count > max(_FEW_LEVELS, len(table.lines) / _RECORDS_PER_LEVEL)
    if words(name) in _OWN_NAMES:
        detail = f"{quote(name)} is worked out from the dates and amounts. Take it from factors, or rename the column."
    elif level_count > _MOST_LEVELS or is_sparse or _PERSONAL_HEADER.fullmatch(words(name)):
        detail = (
            f"{quote(name)} has {level_count:,} levels in {len(table.lines):,} records, and would tell persons apart. "
            f"Take it from factors, or group it into at most {_MOST_LEVELS} levels that many records share."
        )
    else:
        return
    raise table.header.sheet.error("invalid_factor", detail, table.header.row, column.position, field="factors")


def _natural_order(level: str) -> tuple[list[str | int], str]:
    """Class 2 comes before class 10."""
    parts = _NUMBER_IN_TEXT.split(level.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], level


def amount_bands(amounts: Floats, observed_amounts: Floats) -> Factor:
    """Each edge is a quantile rounded down to 1, 2 or 5 times a power of ten, and so is nobody's own figure."""
    places = np.searchsorted(_ROUND_AMOUNTS, np.quantile(observed_amounts, _BAND_QUANTILES), side="right") - 1
    edges = np.unique(_ROUND_AMOUNTS[places[places >= 0]])
    edges = edges[edges > observed_amounts.min()]
    if len(edges) == 0:
        return Factor(("all",), np.zeros(len(amounts), int))
    between = [f"{low} to under {high}" for low, high in pairwise(edges)]
    levels = (f"under {edges[0]}", *between, f"{edges[-1]} and over")
    return Factor(levels, np.searchsorted(edges, amounts, side="right"))
