"""Telling q from m in a life table whose header names neither: its survivors fall by the one or by the other."""

from dataclasses import replace

import numpy as np

from qxcast.errors import InputError
from qxcast.formats.containers.sheet import FileLimits
from qxcast.formats.layout.shape import ValueColumn
from qxcast.formats.meaning.body import Body
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.meaning.measures import ReadingOptions
from qxcast.formats.meaning.parts import read_parts
from qxcast.formats.meaning.rows import read_body
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.labels import Ages
from qxcast.formats.notation.vocabulary import Measure, words

_TELLING_QX = (0.05, 0.5)
"""Below, q and m are too alike. Above, few survivors are left, and their rounding shows."""
_FEWEST_CELLS = 5
_MOST_VALUES = 200_000
"""They are compared one by one. Of a larger table the user is asked."""
_CLEAR_RATIO = 5
"""The rates must be this many times nearer to the one than to the other."""


def with_measure_by_survivors(body: Body, options: ReadingOptions, limits: FileLimits) -> ReadingOptions:
    """With `measure` set, if it is not, the table's only rates do not say what they are, and its survivors do."""
    named = body.named_measures()
    texts = [text for text, measure in named.items() if measure == "rate"]
    if options.measure or len(texts) != 1 or {"mx", "qx"} & set(named.values()):
        return options
    if len(body.row_numbers) * len(body.layout.values) > _MOST_VALUES:
        return options
    try:
        of_survivors = _body_of_survivors(body, limits)
        if of_survivors is None:
            return options
        rates = _values(body, texts[0], options, limits)
        survivors = _values(of_survivors, next(iter(of_survivors.named_measures())), options, limits, "exposure")
    except InputError:  # The reading itself refuses whatever matters to it.
        return options
    return options.model_copy(update={"measure": _nearer_measure(rates, survivors)})


def _body_of_survivors(body: Body, limits: FileLimits) -> Body | None:
    """The same table, with its column or its rows of survivors as the only values."""
    layout = body.layout
    if "measure" not in layout.label_columns:
        texts = [words(header) for header in layout.header]
        columns = [ValueColumn(*each) for each in enumerate(texts) if vocabulary.SURVIVORS.search(each[1])]
        return replace(body, layout=replace(layout, values=columns[:1])) if columns else None

    position = layout.label_columns["measure"]
    others = {kind: own for kind, own in layout.label_columns.items() if kind != "measure"}
    whole = read_body(body.sheet, replace(layout, label_columns=others), limits)
    texts_by_row = whole.labels_by_row(position).take(whole.rows.numbers).map(words)
    rows = replace(whole.rows, texts=texts_by_row).take(texts_by_row.where(vocabulary.SURVIVORS.search))
    return replace(body, rows=rows) if rows else None


def _values(body: Body, text: str, options: ReadingOptions, limits: FileLimits, measure: Measure = "qx") -> Entries:
    unheard = replace(body, notices=[])
    return read_parts(unheard, {text: measure}, series=None, bases={}, decimal=options.decimal, limits=limits)


def _nearer_measure(rates: Entries, survivors: Entries) -> str | None:
    """q = 1 - l(x + 1) / l(x), and m = q / (1 - q / 2)."""
    alive = dict(
        zip(zip(survivors.series, survivors.years, survivors.ages, strict=True), survivors.values, strict=True)
    )
    pairs = []
    for series, year, ages, rate in zip(rates.series, rates.years, rates.ages, rates.values, strict=True):
        at_start = alive.get((series, year, ages), 0)
        at_end = alive.get((series, year, Ages(ages.low + 1, ages.low + 1)), 0)
        if at_start > 0 and _TELLING_QX[0] < 1 - at_end / at_start < _TELLING_QX[1] and rate > 0:
            pairs.append((rate, 1 - at_end / at_start))
    if len(pairs) < _FEWEST_CELLS:
        return None
    given, qx = np.transpose(pairs)
    from_qx = np.median(np.abs(given - qx))
    from_mx = np.median(np.abs(given - qx / (1 - qx / 2)))
    if _CLEAR_RATIO * from_qx < from_mx:
        return "qx"
    return "mx" if _CLEAR_RATIO * from_mx < from_qx else None
