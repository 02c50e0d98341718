"""Each field's cells as the numbers that `Portfolio.of_columns` takes."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qxcast.arrays import Floats
from qxcast.formats.coded import Coded
from qxcast.formats.containers.cell_array import CellArray
from qxcast.formats.containers.rows import Places
from qxcast.formats.containers.sheet import quote, text_of
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.numbers import UNREADABLE, DecimalMark, Numbers, is_missing
from qxcast.formats.policies import currencies
from qxcast.formats.policies.births import read_births
from qxcast.formats.policies.layout import PolicyTable
from qxcast.formats.policies.units import MONEY_FIELDS, Units, read_units
from qxcast.formats.records.options import DateFormat
from qxcast.valuation.portfolio import CHOICES, DATE_FIELDS, SERIES_FIELDS

_WORD_FIELDS = (*CHOICES, "basis")
_TEXT_FIELDS = ("id", *_WORD_FIELDS, *SERIES_FIELDS, *DATE_FIELDS)

_SAME_WORD = {"in_advance": "advance", "in_arrears": "arrears"}
_FREQUENCIES = {
    **dict.fromkeys(["annual", "annually", "yearly"], 1),
    **dict.fromkeys(["half_yearly", "semi_annual", "semi_annually", "semiannual", "semiannually"], 2),
    "quarterly": 4,
    "monthly": 12,
}


class PolicyColumns(NamedTuple):
    ids: Any
    """(policies,): an Arrow array of strings."""
    values: dict[str, Floats]
    """As `Columns`."""
    words: dict[str, list[str]]
    """For each field of words or series, what its values are the positions of. Words that are not known come last."""


def read_columns(
    table: PolicyTable, series: set[str], decimal: DecimalMark | None, date_format: DateFormat | None
) -> PolicyColumns:
    units = read_units(table)
    dates = {name: _texts(table, name) for name in DATE_FIELDS if name in table.fields}
    values = read_births(table, dates, date_format or units.date_format)

    words: dict[str, list[str]] = {}
    for name in filter(table.fields.__contains__, _WORD_FIELDS):
        texts = _texts(table, name).map(_as_word)
        words[name] = list(dict.fromkeys([*CHOICES.get(name, ()), *filter(None, texts.values)]))
        values[name] = _positions(texts, words[name])

    labels = {name: _texts(table, name) for name in SERIES_FIELDS if name in table.fields}
    matches = _match_series({label for column in labels.values() for label in column.values if label}, series)
    for name, column in labels.items():
        words[name] = sorted(set(matches.values()))
        values[name] = _positions(column.map(lambda label: matches.get(label, "")), words[name])
    values |= _read_figures(table, units, decimal)
    return PolicyColumns(_ids(table), values, words)


def _cells(table: PolicyTable, name: str) -> CellArray:
    """As a missing term, a spreadsheet's #N/A would mean the whole of life."""
    cells = table.cells(name)
    is_error = cells.slots_matching("#.*")[cells.codes]
    table.refuse(name, is_error, "invalid_policy", "is a spreadsheet error. Correct it.")
    return cells


def _texts(table: PolicyTable, name: str) -> Coded[str]:
    """Empty where a cell is marked as missing."""
    return _cells(table, name).coded().map(lambda cell: "" if is_missing(cell) else text_of(cell))


def _as_word(text: str) -> str:
    """Such as joint_life for "Joint life". What has no letters stays as it is, to be refused."""
    word = vocabulary.words(text).replace(" ", "_") or text
    return _SAME_WORD.get(word, word)


def _positions(texts: Coded[str], words: list[str]) -> Floats:
    positions = {word: position for position, word in enumerate(words)}
    return np.asarray(texts.array(lambda text: positions.get(text, np.nan), np.float32))


def _ids(table: PolicyTable) -> Any:
    """Any text is an id, even "NA" or "#12"."""
    import pyarrow as pa

    chunks = []
    for batch in table.batches():
        cells = batch.cells("id")
        texts = cells.texts
        if not np.isnan(cells.numbers).all():
            texts = pa.array(map(text_of, cells.slots(np.arange(len(texts)))), pa.large_string())
        chunks.append(texts.take(cells.codes))
    return pa.chunked_array(chunks)


def _read_figures(table: PolicyTable, units: Units, decimal: DecimalMark | None) -> dict[str, Floats]:
    """They share one decimal mark."""
    names = [name for name in table.fields if name not in _TEXT_FIELDS]
    places = Places.across(table.rows, [table.fields[name] for name in names])
    numbers = Numbers(table.sheet, places, decimal, partial(currencies.without_currencies, decimal=decimal))
    del places  # It is as large as all the figures.

    figures: dict[str, Floats] = {}
    signs = set(units.currencies)
    for name in names:
        batches = [_figures_of(batch, name, numbers, units, signs, decimal) for batch in table.batches()]
        figures[name] = np.concatenate(batches)
        if name in MONEY_FIELDS and name not in units.factors and decimal is None:
            _warn_of_three_decimals(table, name, figures[name])
    return figures


def _warn_of_three_decimals(table: PolicyTable, name: str, values: Floats) -> None:
    """Money seldom has three decimals, so 12.000 may be thousands even if a rate beside it has a decimal point."""
    small = replace(table, rows=table.rows[values < 1000])
    for batch in small.batches():
        cells = batch.cells(name)
        is_doubtful = cells.slots_matching(r"[1-9]\d{0,2}[.,]\d{3}")[cells.codes]
        if is_doubtful.any():
            row = int(batch.rows[is_doubtful.argmax()])
            detail = (
                f"in line {table.sheet.lines[row]}, the {name} {quote(table.sheet.rows[row][table.fields[name]])} was "
                "read as a number with three decimals. If its mark groups thousands, take the marks out of such "
                "amounts; if not, set the field decimal."
            )
            table.warn("three_decimals", detail)
            return


def _frequencies(table: PolicyTable, name: str, numbers: Numbers) -> Floats:
    """Each is a number or a word, such as monthly."""
    values = numbers.read_leniently(table.places(name))
    is_word = values == UNREADABLE
    if is_word.any():
        named = _texts(table, name).array(lambda text: _FREQUENCIES.get(_as_word(text), UNREADABLE), float)
        values = np.where(is_word, named, values)
        detail = "is not a frequency. Write the number of payments a year."
        table.refuse(name, values == UNREADABLE, "invalid_number", detail)
    return values


def _figures_of(
    table: PolicyTable, name: str, numbers: Numbers, units: Units, signs: set[str], decimal: DecimalMark | None
) -> Floats:
    cells = _cells(table, name)
    values = _frequencies(table, name, numbers) if name.endswith("frequency") else numbers.read(table.places(name))
    is_percent = cells.ends_with(["%"])
    if name in MONEY_FIELDS:
        table.refuse(name, is_percent, "invalid_policy", "is a share. Write the sum of money.")
        _check_currencies(table, name, cells, signs)
        if decimal is None:
            is_doubtful = currencies.has_three_decimals(cells) & (values < 1000)
            detail = "may be a decimal or a number of thousands. Set the field decimal to '.' or ','."
            table.refuse(name, is_doubtful, "ambiguous_number", detail, field="decimal")
    if name in units.factors:
        values = np.where(is_percent, values, values * units.factors[name])
    return _compact(values)


def _compact(values: Floats) -> Floats:
    """Whole years need half the memory."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    return single if np.array_equal(single, values, equal_nan=True) else values


def _check_currencies(table: PolicyTable, name: str, cells: CellArray, signs: set[str]) -> None:
    """`signs` has the currency that the file has named so far, if any, and gains this column's."""
    column = currencies.currencies_of(cells)
    for sign in filter(None, column.values):
        if signs - {sign}:
            detail = f"is not in {min(signs)}, as other amounts are. Value each currency on its own."
            table.refuse(name, column.where(sign.__eq__), "mixed_currencies", detail)
        signs.add(sign)


def _match_series(labels: set[str], series: set[str]) -> dict[str, str]:
    """For each label the series of that name, in any case; else the sex that it means; else the label itself."""
    by_lower_case = {name.casefold(): name for name in series}
    sexes = vocabulary.sex_names(labels)
    matches = {}
    for label in labels:
        if label in series:
            matches[label] = label
        else:
            matches[label] = by_lower_case.get(label.casefold()) or sexes.get(label, label)
    return matches
