"""The names and type codes of the Society of Actuaries' XTbML, which its reader and its writer share."""

from typing import NamedTuple


class TypeCode(NamedTuple):
    """An entry in one of the standard's lists. An element has the code as its `tc`, and the name as its text."""

    code: str
    name: str


POPULATION_MORTALITY = TypeCode("84", "Population Mortality")
PROJECTION_SCALE = TypeCode("22", "Projection Scale")
FLOATING_POINT = TypeCode("2", "Floating Point")
UNKNOWN_NATION = TypeCode("0", "Unknown")


class Axis(NamedTuple):
    id: str
    scale_type: TypeCode

    @property
    def name(self) -> str:
        """As a table's column has it."""
        return self.id.lower()


AGE = Axis("Age", TypeCode("3", "Age"))
YEAR = Axis("Year", TypeCode("2", "Ordinal Date"))
