"""How each spell ended. A word that is not known is never taken for a survival."""

import re
from typing import Literal, NamedTuple

import numpy as np

from qxcast.arrays import Bools
from qxcast.formats.containers.sheet import quote
from qxcast.formats.notation.vocabulary import fold, words
from qxcast.formats.records.columns import Column, RecordTable

_Meaning = Literal["dead", "alive", "left", "empty", "unknown"]

_WORDS: dict[_Meaning, re.Pattern[str]] = {
    "dead": re.compile(
        "dead|death|died|deceased|tod|tot|verstorben|gestorben|deces|decedee?|morte?|overleden|fallecid[oa]|muert[oa]"
    ),
    "alive": re.compile(
        "alive|living|active|in ?force|in payment|censored|surviv(ed|or)|lebend|lebt|aktiv|vivante?|actif|en cours|"
        "levend|in leven|actief|viv[oa]|activ[oa]|en vigor"
    ),
    "left": re.compile(
        "lapsed?|surrender(ed)?|withdrawn|withdrawal|withdrew|matured|maturity|expired policy|expiry|cancell?ed|"
        "transferred|transfer out|emigrated|storno|storniert|gekundigt|ablauf|rachat|afgekocht|rescate"
    ),
    "empty": re.compile(""),
}
"""No single letter is here, nor "terminated", "claim" or "expired": each may or may not be a death."""

_ASKS_IF_DEAD = re.compile("(is )?(dead|death|died|deceased)( flag| indicator)?|event")
_ANSWERS: dict[str, _Meaning] = {
    **dict.fromkeys(["1", "true", "yes", "y"], "dead"),
    **dict.fromkeys(["0", "false", "no", "n"], "alive"),
}
_WHOLE_FLOAT = re.compile(r"(?<=\d)[.,]0+$")

_MOST_WORDS_LISTED = 20
_PERSONAL = re.compile(r"\d{3}|\d[-./]\d|@")
"""Like an amount, an id, a date or an address."""


class Statuses(NamedTuple):
    """Each is (records,). A record that is none of these is alive at its exit, if it has one."""

    dead: Bools
    left: Bools
    """Alive, and no longer in force."""
    unstated: Bools


def read_statuses(table: RecordTable, death_status: tuple[str, ...] | None) -> Statuses:
    column = table.roles.get("status")
    if column is None:
        nobody = np.zeros(len(table.lines), bool)
        return Statuses(dead=nobody, left=nobody, unstated=~nobody)

    death_codes = {_code(word) for word in death_status or ()}
    is_question = bool(_ASKS_IF_DEAD.fullmatch(words(column.header))) and death_status is None
    meanings = [_meaning(text, death_codes, is_question) for text in column.texts]
    if "unknown" in meanings:
        _settle_unknown(table, column, meanings, death_status)
    return Statuses(
        dead=column.spread(meaning == "dead" for meaning in meanings),
        left=column.spread(meaning == "left" for meaning in meanings),
        unstated=column.spread(meaning == "empty" and death_status is None for meaning in meanings),
    )


def _code(text: str) -> str:
    """Signs stay, as in -1 or +."""
    return _WHOLE_FLOAT.sub("", fold(text.lower()))


def _meaning(text: str, death_codes: set[str], is_question: bool) -> _Meaning:
    code = _code(text)
    if code in death_codes:
        return "dead"
    if is_question and code in _ANSWERS:
        return _ANSWERS[code]
    plain = words(code) or code
    return next((meaning for meaning, pattern in _WORDS.items() if pattern.fullmatch(plain)), "unknown")


def _settle_unknown(
    table: RecordTable, column: Column, meanings: list[_Meaning], death_status: tuple[str, ...] | None
) -> None:
    """They are survivals only once the user has said which words are deaths."""
    unknown = sorted(text for text, meaning in zip(column.texts, meanings, strict=True) if meaning == "unknown")
    rows = column.spread(meaning == "unknown" for meaning in meanings)
    if len(unknown) > _MOST_WORDS_LISTED:
        detail = (
            f"the column has {len(unknown):,} different words that are no known status. Name the right column in "
            f"columns, or reduce its words to {_MOST_WORDS_LISTED} and name those for a death in death_status."
        )
        if death_status is None or len(unknown) > len(rows) / 2:
            raise table.refusal("unknown_status", detail, column, rows, "death_status")
    listing = _listing(unknown)
    if death_status is None:
        detail = (
            f"it is not known whether these statuses are deaths: {listing}. Set death_status to a JSON list of the "
            "words that mean a death, or to [] if none of these does. All others then count as survivals."
        )
        raise table.refusal("unknown_status", detail, column, rows, "death_status")
    if death_status and "dead" not in meanings:
        detail = f"no record has a status of death_status. Choose from {listing}; or set it to [] if nobody died."
        raise table.refusal("unknown_status", detail, column, rows, "death_status")
    table.warn("statuses_taken_as_alive", f"these statuses are not in death_status, and count as survivals: {listing}.")


def _listing(texts: list[str]) -> str:
    shown = [quote(text) for text in texts if not _PERSONAL.search(text)]
    if len(texts) > _MOST_WORDS_LISTED:
        shown = []
    if len(shown) < len(texts):
        shown.append(f"{len(texts) - len(shown):,} that may be personal data and are not shown")
    return ", ".join(shown)
