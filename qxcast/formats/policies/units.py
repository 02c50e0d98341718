"""A row of units under the header. A unit that would change a number is applied or refused, and never passed over."""

import re
from typing import NamedTuple

from qxcast.formats.containers.sheet import quote, text_of
from qxcast.formats.notation.numbers import DASHES, is_missing
from qxcast.formats.notation.vocabulary import words
from qxcast.formats.policies.currencies import split_currency
from qxcast.formats.policies.layout import PolicyTable
from qxcast.formats.records.options import DateOrder, order_of_pattern
from qxcast.valuation.portfolio import DATE_FIELDS

MONEY_FIELDS = ("amount", "premium")

_A_YEAR = "(?:(?:per |a )?(?:year|yr|annum)|p ?a|annual|annually|yearly)"


class _Kind(NamedTuple):
    fields: tuple[str, ...]
    factors: dict[str, float]
    """From a pattern for a unit's words, less any currency, to what the numbers are multiplied by."""
    remedy: str


_KINDS = [
    _Kind(
        MONEY_FIELDS,
        {
            f"(?:currency|units?|dollars?|euros?|pounds?|francs?)? ?{_A_YEAR}?": 1,
            f"(?:k|000(?: s)?|1 ?000(?: s)?|thousands?) ?{_A_YEAR}?": 1e3,
            f"(?:mn|mio|millions?) ?{_A_YEAR}?": 1e6,
        },
        "the sum insured, or a whole year's payments",
    ),
    _Kind(
        ("escalation", "reversion"),
        {f"(?:decimal|fraction|share|rate)? ?{_A_YEAR}?": 1, f"per ?cent ?{_A_YEAR}?": 0.01},
        "decimals, such as 0.02 for 2%",
    ),
    _Kind(
        ("frequency", "premium_frequency"),
        {f"(?:payments|instalments|times|number|count)? ?{_A_YEAR}?": 1},
        "payments a year",
    ),
    _Kind(
        ("age", "spouse_age", "term", "deferment", "guarantee", "premium_term", "duration", "spouse_duration"),
        {"(?:whole |exact )?(?:years?|yrs?|y|jahre|ans|jaar|jaren|anos)?": 1},
        "years",
    ),
]


class Units(NamedTuple):
    factors: dict[str, float]
    """For the fields whose numbers are not as they stand."""
    currencies: set[str]
    """At most one."""
    date_format: DateOrder | None = None


def read_units(table: PolicyTable) -> Units:
    units = Units({}, set())
    if table.units_row is None:
        return units
    row = table.sheet.rows[table.units_row]
    texts = {name: text_of(row[column]) for name, column in table.fields.items() if column < len(row)}
    for kind in _KINDS:
        for name in kind.fields:
            currency, rest = split_currency(texts.get(name, ""))
            factor = _factor(kind, rest)
            if currency:
                units.currencies.add(currency)
            if factor is None or len(units.currencies) > 1:
                detail = f"the unit {quote(texts[name])} cannot be used. Give {kind.remedy}, and empty this cell."
                raise table.sheet.error("unknown_unit", detail, table.units_row, table.fields[name])
            if factor != 1:
                units.factors[name] = factor

    scaled = "".join(f" {name} was multiplied by {factor:,.10g}." for name, factor in units.factors.items())
    table.warn("units_read", f"line {table.sheet.lines[table.units_row]} was read as units, not as a policy.{scaled}")
    orders = {order_of_pattern(texts.get(name, "")) for name in DATE_FIELDS} - {None}
    return units._replace(date_format=orders.pop()) if len(orders) == 1 else units


def _factor(kind: _Kind, unit: str) -> float | None:
    if is_missing(unit) or unit in DASHES:
        return 1
    text = words(unit).removeprefix("in ")
    return next((factor for pattern, factor in kind.factors.items() if re.fullmatch(pattern, text)), None)
