"""What the header and the labels of a dimension say of it: whether its groups are places, and whether they add up."""

import re
from collections.abc import Sequence

from qxcast.formats.meaning.filter_keys import Category
from qxcast.formats.notation import vocabulary
from qxcast.formats.notation.vocabulary import words

_COUNTRY = re.compile(r"\b(?:country|countries|cntry|iso|pop name|pays|pais|paese)\b")
_PERHAPS_COUNTRY = re.compile(r"\b(?:geo|geopolitical|ref(?:erence)? area|location|land)\b")
_COUNTRY_CODE = re.compile(r"[A-Z]{2,3}")
_COUNTRIES_TOGETHER = re.compile(r"\b(?:countries|european union|euro area|world)\b|^e[ua] \d\d\b")
_REGION = re.compile(
    r"\b(?:\w*regio\w*|area|location|place|states?|provinc\w+|count(?:y|ies)|district|municipal\w+|territor\w+|"
    r"nuts|\w*land|\w*lander|\w*kreise?|[ck]anton\w*|gebiet|gemeinden?|gemeenten?|departements?|comunidad\w*|"
    r"[ck]omm?un\w*|omrade|fylke|lan|alue|geography|(?:column|line) \d+|heading)\b"
)
_ORIGIN = re.compile(r"\b(?:citizen|national|origin|herkunft|herkomst|staatsang)")

_ALTERNATIVES = re.compile(
    r"(?:projection )?(?:variante?s?|scenarios?|szenario)|projection|unit (?:of )?measure|uom|einheit|"
    r"(?:time )?freq(?:uency)?|version|revision|edition|vintage|indicators?|indic de|statistics?|measures?|"
    r"observations?|contents|age ?def\w*|(?:type|definition) of age|definition|adjustment"
)
_SHARE = re.compile(r"(?:in )?(?:per ?cent(?:age)?|prozent|procent|pourcentage)")
_UNIT = re.compile(r"\b(?:number|nr|persons?|thousands?|ths|percent\w*|pc|rate|per)\b")
_WITHIN_YEAR = re.compile(
    r"months?|quarters?|weeks?|monat|quartal|mois|trimestre|maand|mes|(?:reference )?(?:date|day)"
)
_OF_WHICH = re.compile(r"(?:of wh(?:ich|om)|thereof|darunter|dont|waarvan|di cui|de los cuales|varav|heraf|hvorav)\b")
_CODE_RANGE = re.compile(r"\b([A-Z]\d\d)(?: ?- ?([A-Z]\d\d))?\b")
"""Of causes of death, as C34 or C00-D48."""

_MOST_COMPARED = 500

_COUNTRIES = re.compile(
    "albania|argentina|armenia|australia|austria|azerbaijan|bangladesh|belarus|belgium|brazil|bulgaria|canada|chile|"
    "china|colombia|costa rica|croatia|cuba|cyprus|czechia|czech republic|denmark|egypt|estonia|finland|france|"
    "germany|greece|hungary|iceland|india|indonesia|ireland|israel|italy|japan|kenya|korea|south korea|"
    "republic of korea|latvia|liechtenstein|lithuania|luxembourg|malaysia|malta|mexico|moldova|montenegro|morocco|"
    "netherlands|new zealand|nigeria|north macedonia|norway|pakistan|peru|philippines|poland|portugal|romania|russia|"
    "russian federation|serbia|singapore|slovakia|slovenia|south africa|spain|sweden|switzerland|taiwan|thailand|"
    "turkey|turkiye|ukraine|united kingdom|uk|united states|united states of america|usa|uruguay|vietnam|belgie|"
    "belgique|danmark|deutschland|espana|italia|nederland|norge|osterreich|polska|schweiz|suisse|suomi|sverige|"
    "riket|hela landet|hele landet|koko maa|all denmark|whole country|the whole country"
)
"""Enough of them to tell a list of countries from one of regions, and the country among its regions."""


def is_of_places(name: str) -> bool:
    """Where people live, and not where they come from. A column with no header may be."""
    text = words(name)
    return not _is_of_origins(text) and any(pattern.search(text) for pattern in (_COUNTRY, _PERHAPS_COUNTRY, _REGION))


def are_countries(name: str, categories: Sequence[Category]) -> bool:
    """By the header, or else by most of the labels."""
    text = words(name)
    if _is_of_origins(text):
        return False
    named = sum(map(names_country, categories))
    if _PERHAPS_COUNTRY.search(text):
        named += sum(bool(_COUNTRIES_TOGETHER.search(words(category.label))) for category in categories)
        return named > 0 or any(_COUNTRY_CODE.fullmatch(category.split.code) for category in categories)
    return bool(_COUNTRY.search(text)) or named > max(len(categories) / 2, 1)


def names_country(category: Category) -> bool:
    return _COUNTRIES.fullmatch(words(category.split.label)) is not None


def are_alternatives(name: str, categories: Sequence[Category]) -> bool:
    """Whether each group counts the same people in another way, as the variants of a projection do."""
    if words(name) in ("unit", "units"):  # Or those of a business.
        return any(_UNIT.search(words(category.label)) for category in categories)
    has_shares = any(_SHARE.fullmatch(words(category.label)) for category in categories[:_MOST_COMPARED])
    return has_shares or _ALTERNATIVES.fullmatch(words(name)) is not None


def are_dates(name: str, categories: Sequence[Category]) -> bool:
    """Within a year. Deaths add up over them, and a population does not."""
    if _WITHIN_YEAR.fullmatch(words(name)):
        return True
    return all(vocabulary.days_in(words(category.label)) for category in categories)


def part_of_another(categories: Sequence[Category]) -> Category | None:
    """One whose label says so: by the words "of which", or by codes that lie within another's range."""
    categories = categories[:_MOST_COMPARED]
    parts = [category for category in categories if _OF_WHICH.match(words(category.label))]
    if 0 < len(parts) < len(categories):
        return parts[0]
    ranges = {category: _code_ranges(category) for category in categories}
    spans = [(category, first, last) for category, own in ranges.items() for first, last in own if first < last]
    for category, own in ranges.items():
        for low, high in own:
            if any(holder != category and first <= low and high <= last for holder, first, last in spans):
                return category
    return None


def _code_ranges(category: Category) -> list[tuple[str, str]]:
    """The first and the last code of each. A label of the rest names a range that it does not fill."""
    if re.search(r"\b(?:other|rest|remain\w*|excl\w*|except)\b", words(category.label)):
        return []
    found = _CODE_RANGE.findall(f"{category.code[:100]} {category.label[:300]}")
    return sorted({(first, last or first) for first, last in found})[:5]


def _is_of_origins(text: str) -> bool:
    return bool(_ORIGIN.search(text) or vocabulary.BIRTH.search(text))
