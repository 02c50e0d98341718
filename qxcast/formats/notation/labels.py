"""Ages and years as they are written."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple

from qxcast.formats.containers.sheet import Cell, text_of
from qxcast.formats.notation.vocabulary import TOTAL, UNKNOWN, folded

_NOTE = re.compile(r"\s*(?:\[[^\]]*[a-z][^\]]*\]|\([^)]*[a-z][^)]*\))$", re.IGNORECASE)


class Ages(NamedTuple):
    """An inclusive range of ages."""

    low: int
    high: int


OPEN = 10**6
"""The `high` of an open group; also the `low` of one that starts wherever the single ages stop."""

_UNITS = r"ages?d?|y|x|years?|yrs?|old|jahren?|jahr|jae?hrige?r?|ans?|jaar|jarigen?|anos?|edad|de|von|from"
_AGE_FORMS: list[tuple[re.Pattern[str], Callable[..., Ages]]] = [
    (re.compile(r"(\d+)(?: 0+)?"), lambda a: Ages(a, a)),
    (
        re.compile(
            r"(?:<|lt|under|less than|below|unter|weniger als|moins|moins d|"
            r"jonger dan|tot|onder|minder dan|menos|menore?s?) (\d+)"
        ),
        lambda a: Ages(0, a - 1),
    ),
    (re.compile(r"(?:\+|> =|\u2265|ge|ab|vanaf) (\d+)"), lambda a: Ages(a, OPEN)),
    (re.compile(r"(?:>|over|above|ue?ber|plus|mas|ouder dan|mehr als) (\d+)"), lambda a: Ages(a + 1, OPEN)),
    (
        re.compile(
            r"(\d+) (?:(?:and|or|&|und|oder|u|et|ou|en|of|y|o) )?"
            r"(?:\+|over|older|above|more|up|plus|mehr|ae?lter|darue?ber|ouder|meer|mas)"
        ),
        lambda a: Ages(a, OPEN),
    ),
    (re.compile(r"(\d+) (?:bis unter|to under|to <|- <|tot|a moins) (\d+)"), lambda a, b: Ages(a, b - 1)),
    (re.compile(r"(\d+) (?:-|to|bis|a|tot en met|t m) (\d+)"), Ages),
]


@lru_cache(maxsize=4096)
def ages_of(cell: Cell) -> Ages | Literal["total", "unknown"] | None:
    text = folded(text_of(cell)[:80]).replace("\u2013", "-").replace("\u2014", "-").replace("_", " ")
    text = re.sub(r"^alter\b|^[a-z]?\d+: ", "", _NOTE.sub("", text) or text)  # "65: 65 years" has a code first.
    text = re.sub(r"^\[(\d+) ?, ?(\d+)\)$", r"\1 to under \2", re.sub(r"(?<=\d)-$", "+", text))
    if re.search(r"^\s*-\s*\d|\d[.,]\d*[1-9]", text):  # A negative or a fractional age.
        return None
    tokens = re.findall(
        r"[a-z]+|\d{1,5}|[<>=+&\u2265]|(?<=\d)\s*-(?=\s*[\d<y])", re.sub(r"\b(un|one|eine?m?|een)\b", "1", text)
    )
    text = " ".join(token.strip() for token in tokens if not re.fullmatch(_UNITS, token))
    for pattern, build in _AGE_FORMS:
        if match := pattern.fullmatch(text):
            ages = build(*map(int, match.groups()))
            return ages if ages.low <= ages.high else None
    if text == "open":
        return Ages(OPEN, OPEN)
    return "unknown" if UNKNOWN.search(text) else "total" if TOTAL.search(text) else None


class Year(NamedTuple):
    year: int
    edge: Literal["", "-", "+"] = ""
    """A population before or after a change of territory, as HMD marks it."""


@lru_cache(maxsize=4096)
def year_of(cell: Cell) -> Year | None:
    """Of a label with one year in it, such as 1961, X1961, 2020 (p), 1,961 or a date."""
    text = text_of(cell)
    if match := re.fullmatch(r"([12])[,.'\s]?(\d{3})(?:[.,]0+)?([-+]?)", text):
        return Year(int(match[1] + match[2]), match[3])  # type: ignore[arg-type]
    text = re.sub(r"\s*\[note \d+\]$", "", text, flags=re.IGNORECASE)
    day = r"\d\d?[./-]\d\d?[./-]|\d\d?(?:st|er|\.)? [^\d]{3,20}"
    suffix = r"JJ00|-\d\d-\d\d(?:[T ][\d:.]+Z?)?|\s*[(\[]?\d[)\]]|"
    match = re.fullmatch(rf"[^\d]{{0,40}}(?:{day})?(\d{{4}})(?:{suffix})[^\d]{{0,60}}", text)
    if not match or text[0] in "-+.":
        return None
    return Year(int(match[1])) if 1500 <= int(match[1]) < 3000 else None  # "Per 1000" is no year.
