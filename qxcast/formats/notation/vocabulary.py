"""What headers and labels mean, in English, German, French, Dutch and Spanish."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

from qxcast.formats.containers.sheet import Cell, text_of

Measure = Literal["deaths", "exposure", "population", "count", "mx", "qx", "rate", "value"]
"""`population` is on 1 January, and `count` a population at a date not stated. `rate` is m or q, and
`value` anything."""

PEOPLE: tuple[Measure, ...] = "exposure", "population", "count"
COUNTS: tuple[Measure, ...] = "deaths", *PEOPLE

Day = Literal["first", "middle", "last"]
"""Of a year."""

_LONGEST_LABEL = 300


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(word.strip() for word in words.split(','))})\b")


_AGE = _any_of("ages?, agegroup, \\w*alter, alters\\w*, lebensjahre?, leeftijd\\w*, edad, edades")
_YEAR = _any_of(
    "years?, yr, period, time, jahr, jahre, \\w+jahr, zeit, annees?, an, \\w*jaar, perioden?, anos?, anio, periodo"
)
BIRTH = _any_of("cohort, birth, geburts\\w*, naissance, geboorte\\w*, nacimiento")
DATE = _any_of("(?:reference )?date, datum, stichtag, peildatum, fecha")
_SEX = _any_of("sex, gender, geschlecht, sexe, genre, geslacht, sekse, sexo, genero")
_GROUP = _any_of("series, group, gruppe, groupe, groep, grupo")
CAUSE = _any_of("causes?, icd\\w*, \\w*ursache, \\w*oorzaak, causa")
TOTAL = _any_of(
    "totals?, all ages, all, sum, subtotal, insgesamt, gesamt\\w*, zusammen, summe, ensemble, tous, totaux, "
    "tot, \\w*totaal, alle, todas, todos, totales, both, ambos, persons"
)
UNKNOWN = _any_of(
    "unk, unknown, not stated, not specified, unspecified, unbekannt, ohne angabe, inconnu, non declare, onbekend, "
    "desconocid[oa], no consta"
)
_SEXES = {
    "female": _any_of(
        "females?, wom[ae]n, weiblich\\w*, frau, frauen, femmes?, feminin, vrouw, vrouwen, vrouwelijk, mujer, "
        "mujeres, femenino"
    ),
    "male": _any_of(
        "males?, (?<!isle of )m[ae]n, ma?e?nnlich\\w*, mann, mae?nner, hommes?, masculin, mannen, mannelijk, hombres?, "
        "varon, varones, masculino"
    ),
}
_SEX_LETTERS = {"f": "female", "w": "female", "v": "female", "m": "male", "h": "male", "t": "total", "b": "total"}
_MEASURES: dict[Measure, re.Pattern[str]] = {
    "qx": _any_of(
        "n?qxt?, q x, qy, probability, probabilities, probdeath, \\w*wahrscheinlichkeit\\w*, quotients?, "
        "probabilites?, \\w*kans, \\w*kansen, probabilidad\\w*, riesgo de muerte"
    ),
    "mx": _any_of(
        "n?mxt?, m x, death ?rates?, central (?:death |mortality )?rates?, sterbeziffern?, sterberaten?, "
        "sterftecijfers?, tasas? de mortalidad"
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
_LETTERS |= {"d x t": "deaths", "e x t": "exposure"}
_DERIVED = _any_of("log, ln, logit, se, sd, lower, upper, expected, fitted, flag, status, name, code, id")
LIFE_TABLE = _any_of(
    "lx, l x, px, p x, surviv\\w*, probsurv, survie, supervivi\\w*, ue?berleben\\w*, overlev\\w*, tafelbevolking, "
    "expectancy, lebenserwartung, levensverwachting, esperance, esperanza"
)
"""What a life table has, and observed counts do not."""

_BASES = {
    100: "100(?! \\d)|cent",
    1000: "1 ?000|thousand|mille|mil|tausend|duizend",
    10_000: "10 ?000",
    100_000: "100 ?000",
}
_PER = re.compile(rf"\b(?:per|pro|je|pour|por)(?: cada)? ({'|'.join(_BASES.values())})\b(?: (?![qm]x?\b)\w+)?")
_TIMES = re.compile(r"\bx (1 ?000)\b|^(1 ?000) [qm]")
_PERCENT = _any_of("(?<!\\d )percent, prozent, procent, por ciento")
_THOUSANDS = _any_of(
    "thousands, in thousand, 000 s, (?:in|x) 1 ?000, (?<!per )1 ?000$, in tausend, milliers, miles, duizenden"
)
_DAYS: dict[Day, re.Pattern[str]] = {
    "first": _any_of(
        "0?1(?:st|er)? (?:st |er )?(?:de )?(?:jan\\w*|enero), january 1, 0?1 0?1 \\d{4}, \\d{4} 01 01, "
        "population size, pjan, jahresanfang, jahresbeginn"
    ),
    "middle": _any_of(
        "mid ?year, mid \\d{4}, (?:average|mean)(?! age), 1 (?:st |er |de )?ju[il]\\w*, 30 (?:th )?ju[in]\\w*, "
        "mittlere\\w*, \\w*durchschnitt\\w*, moyenne, gemiddelde?, media"
    ),
    "last": _any_of("31 (?:st |de )?(?:de[cz]\\w*|diciembre), december 31, 31 12, \\d{4} 12 31, jahresende"),
}


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    letters = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words(cell: Cell) -> str:
    """Lower case, without accents or punctuation, and with a space between letters and digits."""
    text = text_of(cell)[:_LONGEST_LABEL].replace("%", " percent ").replace("\u2030", " per 1000 ")
    return " ".join(re.findall(r"[^\W\d_]+|\d+", folded(text)))


def key_of(header: Cell) -> Literal["age", "year", "sex", "group"] | None:
    text = words(header)
    if len(text.split()) > 6:
        return None
    if (_AGE.search(text) and not re.match(r"age specific|age \d", text)) or text == "x":
        return "age"
    if _SEX.search(text):
        return "sex"
    if (_YEAR.search(text) or text == "t") and not (
        BIRTH.search(text) or _DAYS["middle"].search(text) or "person" in text
    ):
        return "year"
    return "group" if _GROUP.fullmatch(text) else None


def mentions(text: str) -> set[Measure]:
    """All that some `words` speak of. "Death rates per 1000 inhabitants" speaks of rates alone."""
    rest, found = _PER.sub("", text), set[Measure]()
    for measure, pattern in _MEASURES.items():
        rest, count = pattern.subn("", rest)
        found |= {measure} if count else set()
    if "qx" in found or ("deaths" in found and _PER.search(text)):
        return found - {"deaths"} | {"qx" if "qx" in found else "mx"}
    return found


def measure_of(text: str) -> Measure | None:
    """Of the `words` of a header, a title or a name; None if they name both deaths and a population."""
    found = mentions(text)
    first = next((measure for measure in _MEASURES if measure in found), None)
    return None if first == "deaths" and found & set(PEOPLE) and "total population" not in text else first


@lru_cache(maxsize=4096)
def header_measure(text: str) -> Measure | None:
    """Of the `words` of a column's header, which may be a mere symbol."""
    is_derived = _DERIVED.search(text) or LIFE_TABLE.search(_PER.sub("", text))
    return None if is_derived else _LETTERS.get(text) or measure_of(text)


@lru_cache(maxsize=4096)
def base_of(text: str, is_count: bool) -> float:
    """1000 for counts in thousands or rates per thousand, and so on; 1 if the `words` give no unit."""
    if is_count:
        return 1000 if _THOUSANDS.search(text) else 1
    if match := _PER.search(text):
        return next(base for base, pattern in _BASES.items() if re.fullmatch(pattern, match[1]))
    return 1000 if _TIMES.search(text) else 100 if _PERCENT.search(text) else 1


def days_in(text: str) -> set[Day]:
    return {day for day, pattern in _DAYS.items() if pattern.search(text)}


def sex_in(text: str) -> str | None:
    """The sex that some `words` name; `total` if they name both."""
    if text == "qy":  # In German and Swiss tables y is a woman's age.
        return "female"
    found = [sex for sex, pattern in _SEXES.items() if pattern.search(text)]
    return "total" if len(found) == 2 else found[0] if found else None


def sex_names(labels: set[str], header: str = "") -> dict[str, str]:
    """For the labels of one column that mean a sex, the series name."""
    letters, texts = dict(_SEX_LETTERS), {label: words(label) for label in labels}
    # In Spanish M is for women, beside H or V for men.
    if {"h", "m"} <= set(texts.values()) or (header == "sexo" and "f" not in texts.values()):
        letters |= {"m": "female", "v": "male"}
        if not {"h", "v"} & set(texts.values()):
            del letters["m"]
    names = {label: letters.get(text) or (len(text.split()) <= 4 and _whole_sex(text)) for label, text in texts.items()}
    return {label: name for label, name in names.items() if name}


def lettered(texts: Iterable[str]) -> dict[str, str]:
    """Among `words` such as "deaths m" and "deaths f", the sex of each. One letter alone proves nothing."""
    letters = {text: own[0] for text in texts if len(own := re.findall(r"\b[fwvmht]\b", text)) == 1}
    names = sex_names(set(letters.values()))
    return {text: names[letter] for text, letter in letters.items()} if {"female", "male"} <= {*names.values()} else {}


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
