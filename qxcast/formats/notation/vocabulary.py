"""What headers and labels mean, in English, German, French, Dutch, Spanish, Italian and the Nordic languages."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

from qxcast.formats.containers.sheet import Cell, text_of
from qxcast.formats.notation.lost_letters import LOST, with_known_words

Measure = Literal["deaths", "exposure", "population", "count", "mx", "qx", "rate", "value"]
"""`population` is on 1 January, and `count` a population at a date not stated. `rate` is m or q, and
`value` anything."""

PEOPLE: tuple[Measure, ...] = ("exposure", "population", "count")
COUNTS: tuple[Measure, ...] = ("deaths", *PEOPLE)

Day = Literal["first", "middle", "last"]
"""Of a year."""

LabelKind = Literal["age", "year", "sex", "group"]
"""What the labels in a column tell of their rows."""

MOST_HEADER_WORDS = 6
"""A cell with more is a title or a note."""

_MOST_SEX_WORDS = 4
_LONGEST_LABEL = 300


def _any_of(patterns: str) -> re.Pattern[str]:
    """Matches any of these comma-separated patterns, as whole words."""
    alternatives = "|".join(pattern.strip() for pattern in patterns.split(","))
    return re.compile(rf"\b(?:{alternatives})\b")


_AGE = _any_of(
    "ages?, agegroup, \\w*alter, alters\\w*, lebensjahre?, leeftijd\\w*, edad, edades, ^eta$, (?:di|d) eta, "
    "alder, alders\\w+, ika, ikaryhma, ikaluokka, aldur"
)
_AGE_AS_QUALIFIER = re.compile(r"age specific|age \d")
_YEAR = _any_of(
    "years?, yr, period, time, jahr, jahre, \\w+jahr, zeit, annees?, an, \\w*jaar, perioden?, anos?, anio, periodo, "
    "anno, ^ar$, ^aar$, ^tid$, vuosi, ^ref date$"
)
BIRTH = _any_of("cohort, birth, geburts\\w*, naissance, geboorte\\w*, nacimiento, nascita, f[oø]d[es]\\w*, syntyma\\w*")
_BIRTH_YEAR = _any_of(
    "(?:birth )?cohort, generation, year of birth, birth ?year, yob, born, geburtsjahr\\w*, jahrgang, "
    "annee de naissance, geboortejaar, ano de nacimiento, anno di nascita, fodelsear, fødselsar, syntymavuosi"
)
DATE = _any_of("(?:reference )?date, datum, stichtag, peildatum, fecha")
_SEX = _any_of(
    "sex, gender, geschlecht, sexe, genre, geslacht, sekse, sexo, genero, sesso, k[oø]n, kjønn, sukupuoli, kyn"
)
_GROUP = _any_of("series, group, gruppe, groupe, groep, grupo")
CAUSE = _any_of("causes?, icd\\w*, \\w*ursache, \\w*oorzaak, causa")
TOTAL = _any_of(
    "totals?, all ages, all, sum, subtotal, insgesamt, gesamt\\w*, zusammen, summe, ensemble, tous, totaux, "
    "tot, \\w*totaal, alle, todas, todos, totales, both, ambos, persons, totale, totalt, samtliga, i alt, ialt, "
    "bada, begge, yhteensa, alls"
)
UNKNOWN = _any_of(
    "unk, unknown, not stated, not specified, unspecified, unbekannt, ohne angabe, inconnu, non declare, onbekend, "
    "desconocid[oa], no consta, no indication, non indicat[oa], ignot[oa], okand, uppgift saknas, uoplyst, ukjent, "
    "uoppgitt, tuntematon"
)
_SEXES = {
    "female": _any_of(
        "females?, wom[ae]n, weiblich\\w*, frau, frauen, femmes?, feminin, vrouw, vrouwen, vrouwelijk, mujer, "
        "mujeres, femenino, femmin[ae], donne, kvinn(?:a|or|er?), kvinder?, naiset, konur"
    ),
    "male": _any_of(
        "males?, (?<!isle of )m[ae]n, ma?e?nnlich\\w*, mann, mae?nner, hommes?, masculin, mannen, mannelijk, hombres?, "
        "varon, varones, masculino, maschio?, uomini, mænd, maend, menn, miehet, karlar"
    ),
}
_SEX_LETTERS = {"f": "female", "w": "female", "v": "female", "m": "male", "h": "male", "t": "total", "b": "total"}
_SEX_LETTER = re.compile(r"\b[fwvmht]\b")
_LEADING_LETTER = re.compile(r"^(?:f (?=f)|m (?=m)|t (?=t))")
"""The code before a label, as in "F: Females"."""

_BETWEEN_SEXES = _any_of(
    "and, und, et, en, y, sexes, sexos, geschlechter, des, deux, sex, sexe, e, och, og, konen, køn, kjønn, \\d"
)

# In order of precedence: "probability of death" names q, and not deaths.
_MEASURES: dict[Measure, re.Pattern[str]] = {
    "qx": _any_of(
        "n?qxt?, q x, qy, probability, probabilities, probdeath, \\w*wahrscheinlichkeit\\w*, quotients?, "
        "probabilites?, \\w*kans, \\w*kansen, probabilidad\\w*, riesgo de muerte, probabilita, dodsrisk\\w*, "
        "dødssann?synlighe\\w*, dødssandsynlighed\\w*, kuolemanvaara\\w*"
    ),
    "mx": _any_of(
        "n?mxt?, m x, death ?rates?, central (?:death |mortality )?rates?, sterbeziffern?, sterberaten?, "
        "sterftecijfers?, tasas? de mortalidad, tass[oi] di mortalita, dodstal"
    ),
    "rate": _any_of("rates?, taux, tasas?, raten?"),
    "deaths": _any_of(
        "deaths?, died, dths?, dxt, gestorbenen?, verstorbenen?, sterbefae?lle, todesfae?lle, tote, deces, morts, "
        "overleden\\w*, overlijdens, sterfgevallen, sterfte, doden, defunciones, muertes, fallecidos, fallecimientos, "
        "decessi, morti, doda, dodsfall, døde, dødsfall, dødsfald, kuolleet, danir"
    ),
    "exposure": _any_of(
        "exposures?, exposed, expo, expos, ext, etr, person years, expositions?, exposicion\\w*, expuestos, "
        "blootstelling, personenjahre, persoonsjaren, risikobestand"
    ),
    "count": _any_of(
        "populations?, pops?, lives, bevoe?lkerung\\w*, einwohner\\w*, bestand, bevolking\\w*, inwoners, "
        "populatie, poblacion, habitante?s, popolazione, residenti, \\w*folkmangd\\w*, \\w*folkemengd\\w*, "
        "\\w*folketal\\w*, befolkning\\w*, \\w*vakiluku, vaesto, mannfjoldi"
    ),
    "value": _any_of(
        "values?, count, number, n, anzahl, wert, nombre, valeur, aantal, waarde, valor, numero, valore, antall?"
    ),
}
_MEASURE_SYMBOLS: dict[str, Measure] = {
    "q": "qx",
    "d": "deaths",
    "dx": "deaths",
    "d x t": "deaths",
    "e": "exposure",
    "ex": "exposure",
    "e x t": "exposure",
}
_DERIVED = _any_of(
    "log, ln, logit, se, sd, lower, upper, expected, fitted, flag, status, name, code, id, ^percent of (?:total|all)"
)
STATISTIC = re.compile(
    r"(?:(?:\d+ )?(?:percent|lower|upper|limit|bound|confidence|interval|ci|lci|uci|lcl|ucl|se|sd|standard|"
    r"error|deviation|expected|fitted|share|change|difference|ratio|index|variance|anteil|veranderung)(?: |$))+"
)
"""The whole of a label of figures that are worked out from the values beside them, and are no part of those."""

LIFE_TABLE = _any_of(
    "lx, l x, px, p x, surviv\\w*, probsurv, survie, supervivi\\w*, ue?berleben\\w*, overlev\\w*, tafelbevolking, "
    "expectancy, lebenserwartung, levensverwachting, esperance, esperanza, sopravviv\\w*, speranza, "
    "kvarlevande, \\w*livslangd, \\w*levetid, levealder"
)
"""What a life table has, and observed counts do not."""

SURVIVORS = _any_of(
    "lx, l x, ^l$, survivors?, survivante?s?, supervivientes, sopravviventi, kvarlevande, "
    "ue?berlebende\\w*, overlevenden"
)

_BASES = {
    100: "100(?! \\d)|cent",
    1000: "1 ?000|thousand|mille|mil|tausend|duizend",
    10_000: "10 ?000",
    100_000: "100 ?000",
}
_PER = re.compile(rf"\b(?:per|pro?|je|pour|por)(?: cada)? ({'|'.join(_BASES.values())})\b(?: (?![qm]x?\b)\w+)?")
_MORTALITY = _any_of("mortalit[yea], mortalidad, sterblichkeit, d[oø]de?lighe[dt]\\w*, dødshyppighed\\w*")
_TIMES_1000 = re.compile(r"\bx (1 ?000)\b|^(1 ?000) [qm]")
_PERCENT = _any_of("(?<!\\d )percent, prozent, procent, por ciento")
_THOUSANDS = _any_of(
    "thousands, in thousand, 000 s, (?:in|x) 1 ?000, (?<!per )1 ?000$, in tausend, milliers, miles, duizenden"
)
_DAYS: dict[Day, re.Pattern[str]] = {
    "first": _any_of(
        "0?1(?:st|er)? (?:st |er |o )?(?:de )?(?:jan\\w*|enero|gennaio|tammikuuta), january 1, "
        "0?1 0?1 \\d{4}, \\d{4} 01 01, "
        "population size, pjan, jahresanfang, jahresbeginn"
    ),
    "middle": _any_of(
        "mid ?year, mid \\d{4}, (?:average|mean)(?! age), 1 (?:st |er |de )?ju[il]\\w*, 30 (?:th )?ju[in]\\w*, "
        "mittlere\\w*, \\w*durchschnitt\\w*, moyenne, gemiddelde?, media, medelfolk\\w*, middelfolke\\w*, "
        "keskivakiluku"
    ),
    "last": _any_of(
        "31 (?:st |de )?(?:de[cz]\\w*|diciembre|dicembre|desember|joulukuuta), december 31, "
        "31 12, \\d{4} 12 31, jahresende"
    ),
}
_CAMEL_CASE_JOINT = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")
_LETTERS_OR_DIGITS = re.compile(r"[^\W\d_]+|\d+")


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower case and without accents, with the words of camelCase apart."""
    lower_case = _CAMEL_CASE_JOINT.sub(" ", text).casefold()
    if LOST in lower_case:
        lower_case = with_known_words(lower_case)
    letters_and_accents = unicodedata.normalize("NFKD", lower_case)
    return "".join(character for character in letters_and_accents if not unicodedata.combining(character))


def words(cell: Cell) -> str:
    """Lower case, without accents or punctuation, and with a space between letters and digits."""
    text = text_of(cell)[:_LONGEST_LABEL]
    text = text.replace("%", " percent ").replace("\u2030", " per 1000 ")
    return " ".join(_LETTERS_OR_DIGITS.findall(fold(text)))


def label_kind_of(header: Cell) -> LabelKind | None:
    """The kind of label that a header announces, if any."""
    text = words(header)
    if len(text.split()) > MOST_HEADER_WORDS:
        return None
    if _names_age(text):
        return "age"
    if _SEX.search(text):
        return "sex"
    if _names_calendar_year(text):
        return "year"
    if _GROUP.fullmatch(text):
        return "group"
    return None


def names_birth_year(header: Cell) -> bool:
    return _BIRTH_YEAR.fullmatch(words(header)) is not None


def _names_age(text: str) -> bool:
    """Neither "age specific rate" nor "age 65" does."""
    if _AGE_AS_QUALIFIER.match(text):
        return False
    return text == "x" or bool(_AGE.search(text))


def _names_calendar_year(text: str) -> bool:
    """None of "year of birth", "mid year population" and "person years" does."""
    if text != "t" and not _YEAR.search(text):
        return False
    return not (BIRTH.search(text) or _DAYS["middle"].search(text) or "person" in text)


def mentions(text: str) -> set[Measure]:
    """All that some `words` speak of. "Death rates per 1000 inhabitants" speaks of rates alone."""
    found: set[Measure] = set()
    rest = _PER.sub("", text)
    for measure, pattern in _MEASURES.items():
        rest, matches = pattern.subn("", rest)
        if matches:
            found.add(measure)
    if "qx" in found:
        found.discard("deaths")
    elif "deaths" in found and _PER.search(text):
        found.remove("deaths")
        found.add("mx")
    if not found and _PER.search(text) and _MORTALITY.search(text):
        found.add("rate")
    return found


def measure_of(text: str) -> Measure | None:
    """Of the `words` of a header, a title or a name; None if they name both deaths and a population."""
    found = mentions(text)
    foremost = next((measure for measure in _MEASURES if measure in found), None)
    # "Deaths, total population" only says whose deaths they are.
    names_people = not found.isdisjoint(PEOPLE) and "total population" not in text
    if foremost == "deaths" and names_people:
        return None
    return foremost


@lru_cache(maxsize=4096)
def header_measure(text: str) -> Measure | None:
    """Of the `words` of a column's header, which may be a mere symbol."""
    if _DERIVED.search(text):
        return None
    if LIFE_TABLE.search(_PER.sub("", text)):  # "Deaths per 1000 survivors" is still a rate.
        return None
    return _MEASURE_SYMBOLS.get(text) or measure_of(text)


@lru_cache(maxsize=4096)
def base_of(text: str, is_count: bool) -> float:
    """1000 for counts in thousands or rates per thousand, and so on; 1 if the `words` give no unit."""
    if is_count:
        return 1000 if _THOUSANDS.search(text) else 1
    per = _PER.search(text)
    if per:
        return next(base for base, pattern in _BASES.items() if re.fullmatch(pattern, per[1]))
    if _TIMES_1000.search(text):
        return 1000
    if _PERCENT.search(text):
        return 100
    return 1


def days_in(text: str) -> set[Day]:
    """The days of the year that some `words` name."""
    return {day for day, pattern in _DAYS.items() if pattern.search(text)}


def sex_in(text: str) -> str | None:
    """The sex that some `words` name; `total` if they name both."""
    if text == "qy":  # In German and Swiss tables y is a woman's age.
        return "female"
    sexes = [sex for sex, pattern in _SEXES.items() if pattern.search(text)]
    if not sexes:
        return None
    return sexes[0] if len(sexes) == 1 else "total"


def sex_names(labels: set[str], header: str = "") -> dict[str, str]:
    """For the labels of one column that mean a sex, the series name."""
    texts = {label: words(label) for label in labels}
    letters = _sex_letters(set(texts.values()), header)
    names = {}
    for label, text in texts.items():
        name = letters.get(text) or _sex_alone(text)
        if name:
            names[label] = name
    return names


def _sex_letters(texts: set[str], header: str) -> dict[str, str]:
    """What each letter means among these `words`. In Spanish M is for women, beside H or V for men."""
    other_letters = {text for text in texts if len(text) == 1 and text.isalpha()} - {*_SEX_LETTERS, "u", "x"}
    if other_letters == {"k"} and "m" in texts and _SEX.search(header):  # Women, in Scandinavia and Poland.
        return _SEX_LETTERS | {"k": "female"}
    if other_letters and not {"f", "m"} <= texts and not _SEX.search(header):  # Among A, B and C, B is not both.
        return {}
    is_spanish = {"h", "m"} <= texts or (header == "sexo" and "f" not in texts)
    if not is_spanish:
        return _SEX_LETTERS
    letters = _SEX_LETTERS | {"m": "female", "v": "male"}
    if texts.isdisjoint({"h", "v"}):  # On its own, M may be mujer or masculino.
        del letters["m"]
    return letters


def _sex_alone(text: str) -> str | None:
    """The sex of `words` that say nothing else. A label such as "male smokers" is a group of its own."""
    if len(text.split()) > _MOST_SEX_WORDS:
        return None
    rest = _LEADING_LETTER.sub("", text)
    for pattern in (*_SEXES.values(), TOTAL, _BETWEEN_SEXES):
        rest = pattern.sub("", rest)
    if rest.strip():
        return None
    sex = sex_in(text)
    if sex is None and TOTAL.search(text):
        return "total"
    return sex


def sexes_by_letter(texts: Iterable[str]) -> dict[str, str]:
    """Among `words` such as "deaths m" and "deaths f", the sex of each. One letter alone proves nothing."""
    letter_of = {}
    for text in texts:
        letters = _SEX_LETTER.findall(text)
        if len(letters) == 1:
            letter_of[text] = letters[0]
    names = sex_names(set(letter_of.values()))
    if not {"female", "male"} <= set(names.values()):
        return {}
    return {text: names[letter] for text, letter in letter_of.items()}
