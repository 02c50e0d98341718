"""Warnings where a file's headings say another thing than the request. The figures alone could not show these."""

import re

from qxcast.errors import Notice
from qxcast.formats.readers.rate_files import Rates

_FIRST_ORDER = re.compile(
    r"\b(?:(?:first|1 st) order|(?:1|erster?) ord(?:nung)?|(?:premier|1 er) ordre|eerste orde|(?:primer|1 er) orden|"
    r"loaded|with margins?)\b"
)
_FORCE = re.compile(r"\b(?:forces?|lambda|f (?:\d )?[xy])\b")
"""The DAV calls its trends F(x) and F(y), or F_1(x) and so on."""

_IMPROVEMENT = re.compile(r"\b(?:improvements?|reduction|(?:projection )?scale)\b")

_RATES_OF_YEAR = re.compile(r"\bq ?[xyu]? ((?:19|20)\d\d)\b(?! \d{4}\b)")
"""As in qx(1999) or qy2001, and not a span of years."""


def base_year_warnings(table: Rates, base_year: int | None) -> list[Notice]:
    """A table's name often has another year than its rates: those of DAV 2004 R are for 1999."""
    years = {int(year) for year in _RATES_OF_YEAR.findall(table.title)}
    if base_year is None or not table.grid.is_by_age_alone or len(years) != 1 or base_year in years:
        return []
    (year,) = years
    detail = (
        f"base_year is {base_year}, but the table's headings suggest that its rates are for {year}. Improvements count "
        f"from base_year, so unless that is meant, set it to {year}."
    )
    return [Notice("base_year_in_doubt", detail)]


def first_order_warnings(parts: dict[str, Rates]) -> list[Notice]:
    """For an import that is taken as a best estimate. `parts` are keyed by what a warning calls them."""
    for name, rates in parts.items():
        if said := _FIRST_ORDER.search(rates.title):
            detail = (
                f'The headings of {name} say "{said[0]}", but it was taken as a best estimate. If it has a margin '
                "already, set first_order to longevity or mortality, so that it takes no second one."
            )
            return [Notice("first_order_not_set", detail)]
    return []


def scale_warnings(scale: Rates, file: str) -> list[Notice]:
    """What is published as a trend by age is mostly a force."""
    if not scale.grid.is_by_age_alone or not ("trend" in scale.title or _FORCE.search(scale.title)):
        return []
    detail = (
        f"{file} speaks of a trend or a force, and was taken as improvements i that multiply q by 1 - i every year. "
        'For a force F, with exp(-F), or for a damped trend, send it as trend_table, with trend {"measure": "force"}.'
    )
    return [Notice("trend_taken_as_improvements", detail)]


def measure_warnings(trend: Rates, measure: str) -> list[Notice]:
    """The two measures differ by half the trend's square: at 3% a year, by over 2% of q after fifty years."""
    if _FORCE.search(trend.title):
        said = "force"
    elif _IMPROVEMENT.search(trend.title):
        said = "improvement"
    else:
        return []
    if said == measure:
        return []
    detail = (
        f"trend.measure is {measure}, but the trend's headings suggest {said}. A force F multiplies q by exp(-F) in a "
        "year, and an improvement i by 1 - i: check which the publisher's formula has."
    )
    return [Notice("trend_measure_in_doubt", detail)]
