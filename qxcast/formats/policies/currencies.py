"""Amounts as people type them, such as $12,000.50, 1.200,- € or CHF 12'000. The patterns suit both `re` and RE2."""

import re
from dataclasses import replace

import numpy as np

from qxcast.arrays import Bools
from qxcast.formats.coded import Coded, coded
from qxcast.formats.containers.cell_array import Cell, CellArray
from qxcast.formats.containers.sheet import text_of
from qxcast.formats.notation.numbers import DecimalMark

_CURRENCY = (
    r"(?:(?:US|AU?|CA?|NZ|HK|S|R)?\$|[€£¥₹]|[kK]r\.?|Fr\.|zł|Kč"
    r"|USD|EUR|GBP|JPY|INR|CHF|CAD|AUD|NZD|HKD|SGD|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|BRL|MXN|CNY)"
)
"""None of them has coins of a thousandth, so three digits after a mark are thousands."""

_SAME_CURRENCY = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}

_SPACE = "[ \u00a0\u202f]*"
_NO_CENTS = "(?:[.,][-\u2013\u2014]+)"
_AROUND_NUMBER = f"^{_CURRENCY}{_SPACE}|{_NO_CENTS}?{_SPACE}{_CURRENCY}$|{_NO_CENTS}$"
_MAY_HAVE_CURRENCY = r"(?:[^\d.,-].*\d.*|\d.*[^\d%])"
"""Most cells fail this, which is quicker to find out."""


def _with_currency(number: str) -> str:
    return f"{_CURRENCY}{_SPACE}{number}|{number}{_SPACE}{_CURRENCY}"


def without_currency(cell: Cell) -> str:
    return re.sub(_AROUND_NUMBER, "", text_of(cell))


def split_currency(text: str) -> tuple[str, str]:
    """The currency that a unit names, if any, and the rest of it."""
    match = re.search(_CURRENCY, text)
    if match is None:
        return "", text
    return _SAME_CURRENCY.get(match[0], match[0]), text.replace(match[0], " ")


def without_currencies(cells: CellArray, decimal: DecimalMark | None) -> CellArray:
    """The bare numbers. Unless the user says that it is the decimal mark, the comma of $12,000 goes too."""
    import pyarrow.compute as pc

    is_typed = cells.slots_matching(_MAY_HAVE_CURRENCY)
    if not is_typed.any():
        return cells
    texts = cells.texts
    if decimal != ",":
        is_grouped = cells.slots_matching(_with_currency(r"[1-9]\d{0,2},\d{3}"))
        texts = pc.if_else(is_grouped, pc.replace_substring(texts, ",", ""), texts)
    texts = pc.replace_with_mask(
        texts, is_typed, pc.replace_substring_regex(texts.filter(is_typed), _AROUND_NUMBER, "")
    )
    return replace(cells, texts=texts)


def has_three_decimals(cells: CellArray) -> Bools:
    """(cells,): such as €12.000, which the rest of a file may make 12."""
    return np.asarray(cells.slots_matching(_with_currency(r"[1-9]\d{0,2}\.\d{3}"))[cells.codes])


def currencies_of(cells: CellArray) -> Coded[str]:
    """Of cells that are numbers or missing; empty where one names none."""
    import pyarrow.compute as pc

    is_typed = cells.slots_matching(_MAY_HAVE_CURRENCY)
    signs = pc.dictionary_encode(pc.utf8_trim(cells.texts.filter(is_typed), "0123456789.,' "))
    codes = np.zeros(len(is_typed), np.int32)
    codes[is_typed] = 1 + signs.indices.to_numpy()
    return coded(["", *(split_currency(text)[0] for text in signs.dictionary.to_pylist())], codes[cells.codes])
