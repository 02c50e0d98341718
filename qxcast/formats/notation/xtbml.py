"""The names and type codes of the Society of Actuaries' XTbML, which its reader and its writer share."""

import re
from typing import NamedTuple


class TypeCode(NamedTuple):
    """An entry in one of the standard's lists. An element has the code as its `tc`, and the name as its text."""

    code: str
    name: str


POPULATION_MORTALITY = TypeCode("84", "Population Mortality")
PROJECTION_SCALE = TypeCode("22", "Projection Scale")
FLOATING_POINT = TypeCode("2", "Floating Point")
UNKNOWN_NATION = TypeCode("0", "Unknown")

MORTALITY_CODES = frozenset({"1", "2", "3", "4", "57", "78", "83", "84", "85"})
"""The content types that are deaths from all causes: of healthy, disabled and insured lives, generational tables, life
tables, and those of annuitants, of group life, of populations and of the Commissioners (CSO and CET)."""

ACCIDENTAL_DEATH = TypeCode("77", "ADB, AD&D")
UNKNOWN_CONTENT = TypeCode("0", "Unknown")
_OTHER_CODE = "other"
_NAME_OF_MORTALITY = re.compile(r"mortality|cso ?/ ?cet|group life|life table", re.IGNORECASE)

DEFERMENT_FACTORS = "Factors on q before the first payment, from which selection counts"
"""The description of a table that an export may have after its select and its ultimate table."""


def content_type_named(name: str) -> TypeCode:
    """The Society's CSV gives the name alone. Any code of mortality serves for all."""
    for known in (PROJECTION_SCALE, ACCIDENTAL_DEATH, UNKNOWN_CONTENT):
        if (name or UNKNOWN_CONTENT.name).casefold() == known.name.casefold():
            return known
    return TypeCode(POPULATION_MORTALITY.code if _NAME_OF_MORTALITY.search(name) else _OTHER_CODE, name)


class Axis(NamedTuple):
    id: str
    scale_type: TypeCode

    @property
    def name(self) -> str:
        """As a table's column has it."""
        return self.id.lower()


AGE = Axis("Age", TypeCode("3", "Age"))
YEAR = Axis("Year", TypeCode("2", "Ordinal Date"))
DURATION = Axis("Duration", YEAR.scale_type)
