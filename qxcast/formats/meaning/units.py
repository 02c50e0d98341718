"""Units that stand in a column or a dimension of their own, such as `Thousand` under `Unit of measure`."""

import re

import numpy as np

from qxcast.arrays import Floats
from qxcast.formats.containers.sheet import Cell
from qxcast.formats.meaning.body import Body
from qxcast.formats.meaning.entries import Entries
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.vocabulary import PEOPLE, words

_UNIT = r"(?:units?(?: of)?(?: measure(?:ment)?)?|uom|scalar factor|einheit|unite|eenheid|unidad(?:es)?|enhet)"
_HEADER_OF_UNITS = re.compile(_UNIT)
_HEADER_OF_POWERS = re.compile(r"unit mult(?:iplier)?|power ?code(?: code)?")
_THOUSAND = re.compile(rf"(?:{_UNIT} )?(?:in )?(?:thousands?|ths|1 ?000|tsd|tausend|tusen(?:tal)?|migliaia)\b(?! \d)")
_MILLION = re.compile(rf"(?:{_UNIT} )?(?:in )?(?:millions?|mio)\b")
_POWERS = {str(power): 10.0**power for power in range(1, 7)}


def base_of_counts(text: str) -> float:
    """Of the `words` of a unit, or of a line such as "Unit: thousand persons"."""
    if _MILLION.match(text):
        return 1e6
    return 1000 if _THOUSAND.match(text) else vocabulary.base_of(text, is_count=True)


def base_in_line(text: str) -> float:
    """Of a line of the title that gives a unit of counts and nothing else."""
    return base_of_counts(text) if re.match(rf"{_UNIT} ", text) else 1


def bases_by_unit(body: Body, parts: Entries) -> Floats | None:
    """(parts,): 1000 for a count in thousands or a rate per thousand. None if the table has no such dimension.

    Where one row has deaths beside people, its unit is the people's.
    """
    positions = [position for position in body.layout.others if _gives_units(words(body.layout.header[position]))]
    dimensions = [*map(body.column_dimension, positions), *body.header_dimensions()]
    dimensions = [dimension for dimension in dimensions if _gives_units(words(dimension.name))]
    if not dimensions:
        return None

    is_rate = ~parts.measures.where(vocabulary.COUNTS.__contains__)
    bases = np.ones(len(parts))
    for dimension in dimensions:
        labels = dimension.labels_at(parts.places)
        are_powers = _HEADER_OF_POWERS.fullmatch(words(dimension.name))
        of_counts = labels.array(_base_of_power if are_powers else lambda label: base_of_counts(words(label)), float)
        of_rates = labels.array(lambda label: vocabulary.base_of(words(label), is_count=False), float)
        own = np.where(is_rate, of_rates, of_counts)
        is_shared = "measure" not in body.layout.label_columns and len(labels.values) == 1
        if is_shared and not set(parts.measures.values).isdisjoint(PEOPLE):
            own[parts.measures.where(lambda measure: measure == "deaths")] = 1
        bases = np.maximum(bases, own)
    return bases


def _gives_units(text: str) -> bool:
    return bool(_HEADER_OF_UNITS.fullmatch(text) or _HEADER_OF_POWERS.fullmatch(text))


def _base_of_power(label: Cell) -> float:
    text = words(label)
    return _POWERS.get(text) or base_of_counts(text)
