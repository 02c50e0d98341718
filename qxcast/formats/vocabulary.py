"""What headers and labels mean, in English, German, French, Dutch and Spanish."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple

from qxcast.formats.sheet import Cell, text_of

Measure = Literal["deaths", "exposure", "population", "count", "mx", "qx", "rate", "value"]
"""`population` is on 1 January, and `count` a population at a date not stated. `rate` is m or q, and
`value` anything."""

_LONGEST_LABEL = 300


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(word.strip() for word in words.split(','))})\b")


_AGE = _any_of("ages?, agegroup, alter, alters\\w*, lebensalter, leeftijd\\w*, edad, edades")
_YEAR = _any_of(
    "years?, yr, period, time, jahr, jahre, \\w+jahr, zeit, annees?, an, \\w*jaar, perioden?, anos?, anio, periodo"
)
_BIRTH = _any_of("cohort, birth, geburts\\w*, naissance, geboorte\\w*, nacimiento")
_SEX = _any_of("sex, gender, geschlecht, sexe, genre, geslacht, sekse, sexo, genero")
_GROUP = _any_of("series, group, gruppe, groupe, groep, grupo")
CAUSE = _any_of("causes?, icd\\w*, \\w*ursache, \\w*oorzaak, causa")
TOTAL = _any_of(
    "totals?, all, all ages, sum, subtotal, insgesamt, gesamt\\w*, zusammen, summe, ensemble, tous, totaux, "
    "totaal, alle, todas, todos, totales, both, ambos, persons"
)
_UNKNOWN = _any_of("unk, unknown, not stated, unbekannt, inconnu, onbekend, desconocid[oa], no consta")
_SEXES = {
    "female": _any_of(
        "females?, wom[ae]n, weiblich\\w*, frau, frauen, femmes?, feminin, vrouw, vrouwen, vrouwelijk, mujer, "
        "mujeres, femenino"
    ),
    "male": _any_of(
        "males?, m[ae]n, ma?e?nnlich\\w*, mann, mae?nner, hommes?, masculin, mannen, mannelijk, hombres?, "
        "varon, varones, masculino"
    ),
}
_SEX_LETTERS = {"f": "female", "w": "female", "v": "female", "m": "male", "h": "male", "t": "total", "b": "total"}
_MEASURES: dict[Measure, re.Pattern[str]] = {
    "qx": _any_of(
        "n?qxt?, q x, probability, probabilities, probdeath, \\w*wahrscheinlichkeit\\w*, quotients?, "
        "probabilites?, \\w*kans, \\w*kansen, probabilidad\\w*"
    ),
    "mx": _any_of(
        "n?mxt?, m x, death ?rates?, central (?:death |mortality )?rates?, sterbeziffern?, sterberaten?, "
        "sterftecijfers?"
    ),
    "rate": _any_of("rates?, taux, tasas?, raten?"),
    "deaths": _any_of(
        "deaths?, died, dths?, dxt, gestorbenen?, verstorbenen?, sterbefae?lle, todesfae?lle, tote, deces, morts, "
        "overleden\\w*, overlijdens, sterfgevallen, sterfte, doden, defunciones, muertes, fallecidos, fallecimientos"
    ),
    "exposure": _any_of(
        "exposures?, exposed, expo, expos, ext, etr, person years, expositions?, exposicion\\w*, expuestos, "
        "blootstelling, personenjahre, persoonsjaren, risikobestand"
    ),
    "count": _any_of(
        "populations?, pops?, lives, bevoe?lkerung\\w*, einwohner\\w*, bestand, bevolking\\w*, inwoners, "
        "populatie, poblacion, habitante?s"
    ),
    "value": _any_of("values?, count, number, n, anzahl, wert, nombre, valeur, aantal, waarde, valor, numero"),
}
_LETTERS: dict[str, Measure] = {"q": "qx", "d": "deaths", "dx": "deaths", "e": "exposure", "ex": "exposure"}
_DERIVED = _any_of("log, ln, logit, se, sd, lower, upper, expected, fitted, flag, status, expectancy, name, code, id")
_PER = re.compile(r"\b(?:per|pro|je|pour|por)(?: cada)? (1 ?000|10 ?000|100 ?000|mille|mil)\b")
MID_YEAR = _any_of(
    "mid ?year, mid \\d{4}, average, mean, 1 july, 30 june, mittlere\\w*, \\w*durchschnitt\\w*, moyenne, "
    "gemiddelde?, media"
)
NEW_YEAR = _any_of(
    "0?1(?:st|er)? (?:de )?(?:jan\\w*|enero), january 1(?:st)?, 0?1 0?1 \\d{4}, \\d{4} 01 01, population size, pjan"
)
YEAR_END = _any_of("31(?:st)? (?:de )?(?:de[cz]\\w*|diciembre), december 31(?:st)?, 31 12, 12 31, jahresende")


@lru_cache(maxsize=4096)
def _folded(text: str) -> str:
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words(cell: Cell) -> str:
    """Lower case, without accents or punctuation, and with a space between letters and digits."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", _folded(text_of(cell)[:_LONGEST_LABEL])))


def key_of(header: Cell) -> Literal["age", "year", "sex", "group"] | None:
    text = words(header)
    if len(text.split()) > 6:
        return None
    if (_AGE.search(text) and not re.match(r"age specific|age \d", text)) or text == "x":
        return "age"
    if _SEX.search(text):
        return "sex"
    if (_YEAR.search(text) or text == "t") and not (_BIRTH.search(text) or MID_YEAR.search(text) or "person" in text):
        return "year"
    return "group" if _GROUP.fullmatch(text) else None


def measure_of(text: str) -> Measure | None:
    """Of the `words` of a header, a title or a name; None if they name both deaths and a population."""
    found = [measure for measure, pattern in _MEASURES.items() if pattern.search(text)]
    if "deaths" in found and _PER.search(text):
        return "mx"
    if found[:1] == ["deaths"] and ("exposure" in found or "count" in found) and "total population" not in text:
        return None
    return found[0] if found else None


def header_measure(text: str) -> Measure | None:
    """Of the `words` of a column's header, which may be a mere symbol."""
    return None if _DERIVED.search(text) else _LETTERS.get(text) or measure_of(text)


def per(text: str) -> float:
    """The base of rates given per thousand or the like; else 1."""
    match = _PER.search(text)
    return float(match[1].replace(" ", "").replace("mille", "1000").replace("mil", "1000")) if match else 1.0


def sex_in(text: str) -> str | None:
    """The sex that some `words` name; `total` if they name both."""
    found = [sex for sex, pattern in _SEXES.items() if pattern.search(text)]
    return "total" if len(found) == 2 else found[0] if found else None


def sex_names(labels: set[str], header: str = "") -> dict[str, str]:
    """For the labels of one column that mean a sex, the series name."""
    letters, folded = dict(_SEX_LETTERS), {label: words(label) for label in labels}
    # In Spanish M is for women, beside H or V for men.
    if {"h", "m"} <= set(folded.values()) or (header == "sexo" and "f" not in folded.values()):
        letters |= {"m": "female", "v": "male"}
        if not {"h", "v"} & set(folded.values()):
            del letters["m"]
    names = {
        label: letters.get(text) or (len(text.split()) <= 4 and _whole_sex(text)) for label, text in folded.items()
    }
    return {label: name for label, name in names.items() if name}


def _whole_sex(text: str) -> str | None:
    """A label such as "male smokers" is a group of its own, not a sex."""
    rest = text
    for pattern in (
        *_SEXES.values(),
        TOTAL,
        _any_of("and, und, et, en, y, sexes, sexos, geschlechter, des, deux, \\d"),
    ):
        rest = pattern.sub("", rest)
    return None if rest.strip() else sex_in(text) or ("total" if TOTAL.search(text) else None)


class Ages(NamedTuple):
    """An inclusive range of ages."""

    low: int
    high: int


OPEN = 10**6
"""The `high` of an open group; also the `low` of one that starts wherever the single ages stop."""

_UNITS = r"ages?d?|y|x|years?|yrs?|old|jahren?|jahr|jae?hrige?r?|alter|ans?|jaar|jarigen?|anos?|edad|de|von|from"
_AGE_FORMS: list[tuple[re.Pattern[str], Callable[..., Ages]]] = [
    (re.compile(r"(\d+)(?: 0+)?"), lambda a: Ages(a, a)),
    (
        re.compile(
            r"(?:<|lt|under|less than|below|unter|moins|moins d|jonger dan|onder|minder dan|menos|menore?s?) (\d+)"
        ),
        lambda a: Ages(0, a - 1),
    ),
    (re.compile(r"(?:\+|> =|\u2265|ge|ab|vanaf) (\d+)"), lambda a: Ages(a, OPEN)),
    (re.compile(r"> (\d+)"), lambda a: Ages(a + 1, OPEN)),
    (
        re.compile(
            r"(\d+) (?:\+|(?:(?:and|or|&|und|oder|u|et|ou|en|of|y|o) )?"
            r"(?:over|older|above|more|up|plus|mehr|ae?lter|ouder|meer|mas))"
        ),
        lambda a: Ages(a, OPEN),
    ),
    (re.compile(r"(\d+) (?:bis unter|to under|to <|- <|tot|a moins) (\d+)"), lambda a, b: Ages(a, b - 1)),
    (re.compile(r"(\d+) (?:-|to|bis|a|tot en met|t m) (\d+)"), Ages),
]


@lru_cache(maxsize=4096)
def ages_of(cell: Cell) -> Ages | Literal["total", "unknown"] | None:
    text = _folded(text_of(cell)[:80]).replace("\u2013", "-").replace("\u2014", "-").replace("_", " ")
    if re.search(r"^\s*-\s*\d|\d[.,]\d*[1-9]", text):  # A negative or a fractional age.
        return None
    tokens = re.findall(r"[a-z]+|\d{1,5}|[<>=+&\u2265]|(?<=\d)\s*-(?=\s*[\d<y])", re.sub(r"\b(un|one)\b", "1", text))
    text = " ".join(token.strip() for token in tokens if not re.fullmatch(_UNITS, token))
    for pattern, build in _AGE_FORMS:
        if match := pattern.fullmatch(text):
            ages = build(*map(int, match.groups()))
            return ages if ages.low <= ages.high else None
    if text == "open":
        return Ages(OPEN, OPEN)
    return "unknown" if _UNKNOWN.search(text) else "total" if TOTAL.search(text) else None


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
    date = r"(?:\d\d?[./-]){2}(\d{4})|(\d{4})-\d\d-\d\d(?:[T ][\d:.]+Z?)?"
    match = re.fullmatch(rf"{date}|[^\d]{{0,25}}(\d{{4}})(?:JJ00|[^\d]{{0,25}}|\s*[(\[]?\d[)\]])", text)
    if not match or text[0] in "-+.":
        return None
    year = int(match[1] or match[2] or match[3])
    return Year(year) if 1000 <= year < 3000 else None
