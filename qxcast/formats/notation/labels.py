"""Ages and years as they are written."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple, cast

from qxcast.formats.containers.sheet import Cell, text_of
from qxcast.formats.notation.periods import Period, period_of
from qxcast.formats.notation.vocabulary import TOTAL, UNKNOWN, fold


class Ages(NamedTuple):
    """An inclusive range of ages."""

    low: int
    high: int


OPEN = 10**6
"""The `high` of an open group; also the `low` of one that starts wherever the single ages stop."""

_LONGEST_AGE_LABEL = 80
_TRAILING_NOTE = re.compile(r"\s*(?:\[[^\]]*[a-z][^\]]*\]|\([^)]*[a-z][^)]*\))$", re.IGNORECASE)
_LEADING_NAME_OR_CODE = re.compile(r"^alter\b|^[a-z]?\d+: |^y[ a-z\d-]{1,9}: ?(?=\w)|^0*(\d+)\S* (?=\1\b.* [a-z])")
_FOOTNOTE_MARK = re.compile(r"(?<=\S)(?:\s*[\u00b9\u00b2\u00b3\u2074-\u2079]+\u207e?|\s*\[\d\]|\s*\(\d\))$")
_NUMBERED_MARK = re.compile(r"^([^(\[]*(?:[^\d\s(\[-]|\d ))\s*\d\)$")
"""As in "85+ 1)", where no bracket was opened."""
_TRAILING_DASH = re.compile(r"(?<=\d) ?-$")
_HALF_OPEN_INTERVAL = re.compile(r"^\[(\d+) ?, ?(\d+)\)$")
_NEGATIVE_OR_FRACTIONAL = re.compile(r"^\s*-\s*\d|\d[.,]\d*[1-9]")
_ONE_IN_WORDS = re.compile(r"\b(un|one|eine?m?|een)\b")
_TOKEN = re.compile(r"[a-z]+|\d{1,5}|[<>=+&\u2265]|(?<=\d)\s*-(?=\s*[\d<y])")
_FILLER = re.compile(
    r"ages?d?|y|x|years?|yrs?|old|jahren?|jahr|jae?hrige?r?|ans?|jaar|jarigen?|anos?|edad|de|von|from|"
    r"ann[oi]|eta|da|di|a?ar|ara|vuotta|vuotiaat"
)

# The forms of a label, once it is reduced to tokens with a space between them.
_SINGLE_AGE = re.compile(r"(\d+)(?: 0+)?")
_UNDER = re.compile(
    r"(?:<|lt|under|less than|below|unter|weniger als|moins|moins d|"
    r"jonger dan|tot|onder|minder dan|menos|menore?s?|meno) (\d+)"
)
_AT_LEAST = re.compile(r"(?:\+|> =|\u2265|ge|ab|vanaf) (\d+)")
_OVER = re.compile(r"(?:>|over|above|ue?ber|plus|mas|ouder dan|mehr als) (\d+)")
_AND_OVER = re.compile(
    r"(\d+) (?:(?:and|or|&|und|oder|u|et|ou|en|of|y|o|e|och|og|eller|ja) )?"
    r"(?:\+|over|older|above|more|up|upwards?|plus|mehr|ae?lter|darue?ber|ouder|meer|mas|piu|oltre|eldre|eldri|derover|yli)"
)
_TO_UNDER = re.compile(r"(\d+) (?:bis unter|to under|to <|- <|tot|a moins) (\d+)")
_TO_AND_INCLUDING = re.compile(r"(\d+) (?:-|to|bis|a|tot en met|t m) (\d+)")

_AGE_FORMS: list[tuple[re.Pattern[str], Callable[..., Ages]]] = [
    (_SINGLE_AGE, lambda age: Ages(age, age)),
    (_UNDER, lambda age: Ages(0, age - 1)),
    (_AT_LEAST, lambda age: Ages(age, OPEN)),
    (_OVER, lambda age: Ages(age + 1, OPEN)),
    (_AND_OVER, lambda age: Ages(age, OPEN)),
    (_TO_UNDER, lambda low, end: Ages(low, end - 1)),
    (_TO_AND_INCLUDING, Ages),
]


@lru_cache(maxsize=4096)
def ages_of(cell: Cell) -> Ages | Literal["total", "unknown"] | None:
    """Of a label such as 65, 1-4, 110+, "under 1" or "85 Jahre und mehr"."""
    label = _plain_age_label(cell)
    if _NEGATIVE_OR_FRACTIONAL.search(label):
        return None
    text = _age_tokens(label)
    for pattern, build in _AGE_FORMS:
        match = pattern.fullmatch(text)
        if match:
            ages = build(*map(int, match.groups()))
            return ages if ages.low <= ages.high else None
    if text in ("infant", "infants"):
        return Ages(0, 0)
    if text in ("open", "open ended", "open ended class", "open ended group"):
        return Ages(OPEN, OPEN)
    if UNKNOWN.search(text):
        return "unknown"
    if TOTAL.search(text):
        return "total"
    return None


def _plain_age_label(cell: Cell) -> str:
    """Without notes and codes, and with one way of writing a dash and an interval."""
    text = _FOOTNOTE_MARK.sub("", text_of(cell)[:_LONGEST_AGE_LABEL])  # Folding would make a raised digit a plain one.
    text = _NUMBERED_MARK.sub(r"\1", fold(text))
    text = text.replace("\u2013", "-").replace("\u2014", "-").replace("_", " ")
    text = _TRAILING_NOTE.sub("", text) or text  # A label that is all in brackets is no note.
    text = _LEADING_NAME_OR_CODE.sub("", text)  # "Y65: 65 years" and "065 65 years" have a code first.
    text = _TRAILING_DASH.sub("+", text)
    return _HALF_OPEN_INTERVAL.sub(r"\1 to under \2", text)


def _age_tokens(label: str) -> str:
    """The numbers, signs and words that bear on the age: "aged 85 years and over" gives "85 and over"."""
    tokens = _TOKEN.findall(_ONE_IN_WORDS.sub("1", label))
    return " ".join(token.strip() for token in tokens if not _FILLER.fullmatch(token))


Edge = Literal["", "-", "+"]


class Year(NamedTuple):
    year: int
    edge: Edge = ""
    """A population before or after a change of territory, as HMD marks it."""
    period: Period | None = None
    """If the label is one of several years. Then `year` is their middle."""


_YEAR_AS_NUMBER = re.compile(r"(?P<thousands>[12])[,.'\s]?(?P<rest>\d{3})(?:[.,]0+)?(?P<edge>[-+]?)")
_NUMBERED_NOTE = re.compile(r"\s*\[note \d+\]$", re.IGNORECASE)
_YEAR_AS_CODE = re.compile(r"^(\d{4})[ :]+(?=\1$)")
_YEAR_IN_TEXT = re.compile(
    r"[^\d]{0,40}"
    r"(?:\d\d?[./-]\d\d?[./-]|\d\d?(?:st|er|\.)? [^\d]{3,20})?"  # A day and a month.
    r"(?P<year>\d{4})"
    r"(?:JJ00|-\d\d-\d\d(?:[T ][\d:.]+Z?)?|\s*[(\[]?\d[)\]]|)"  # CBS's code for a year, an ISO date, or a footnote.
    r"[^\d]{0,60}"
)
_PLAUSIBLE_YEARS = range(1500, 3000)
"""Of a year among words: "per 1000" is none."""


@lru_cache(maxsize=4096)
def year_of(cell: Cell) -> Year | None:
    """Of a label with one year in it, such as 1961, X1961, 2020 (p), 1,961 or a date; or of a period, as 1991/93."""
    text = text_of(cell)
    if period := period_of(text):
        return Year(period.middle, period=period)
    match = _YEAR_AS_NUMBER.fullmatch(text)
    if match:
        return Year(int(match["thousands"] + match["rest"]), cast(Edge, match["edge"]))
    text = _YEAR_AS_CODE.sub("", _NUMBERED_NOTE.sub("", text))
    match = _YEAR_IN_TEXT.fullmatch(text)
    if not match or text.startswith(("-", "+", ".")):  # A sign or a point starts a number.
        return None
    year = int(match["year"])
    return Year(year) if year in _PLAUSIBLE_YEARS else None
