"""Which of a sheet's values are the table or the scale, and what they measure.

All are called qx in the `Measures`, since they are figures by age that are never summed, and are read in the same way.
"""

import re

from qxcast.formats.meaning import titles
from qxcast.formats.meaning.body import Body, Measures
from qxcast.formats.meaning.measures import first_present
from qxcast.formats.notation.vocabulary import LIFE_TABLE, SURVIVORS
from qxcast.formats.published.printed import TableMeasure

CHANGE = re.compile("improve|trend|reduction|verbesser|verbeter|amelior|mejora")
"""What the `words` of a header or a title have, if the values are improvements."""

CENTRAL_RATE = re.compile(r"\b(?:n?mxt?|m x|central)\b|^m$")
"""A mere "death rate" is m to a demographer, and often q to an actuary."""


def improvement_columns(body: Body) -> Measures:
    """Values headed q can be improvements, if their headers or the title speak of a change."""
    chosen = first_present(body.named_measures(), "qx", "value", "rate")
    speaks_of_change = any(CHANGE.search(text) for text in [*chosen, *titles.title_of(body)])
    if chosen and ("qx" not in chosen.values() or speaks_of_change):
        return dict.fromkeys(chosen, "qx")
    detail = (
        "by its headers and title no column holds improvements. If one does, head it value. Check also that table and "
        "improvements are not exchanged."
    )
    raise body.sheet.error("wrong_measure", detail, body.layout.row)


def table_columns(body: Body, told: TableMeasure | None) -> tuple[Measures, TableMeasure | None]:
    """The values to take, and their measure if the user or the file says it. q comes before lx, and lx before m."""
    named = body.named_measures()
    headed: dict[TableMeasure, list[str]] = {
        "qx": [text for text in named if named[text] == "qx"],
        "lx": [text for text in named if named[text] == "value" and SURVIVORS.search(text)],
        "mx": [text for text in named if named[text] == "mx" and CENTRAL_RATE.search(text)],
    }
    for measure in [told] if told else headed:
        if headed[measure]:
            return dict.fromkeys(headed[measure], "qx"), measure

    vague = {text: kind for text, kind in named.items() if not any(text in texts for texts in headed.values())}
    chosen = first_present(vague, "value", "rate", "mx")
    if not chosen or any(CHANGE.search(text) or LIFE_TABLE.fullmatch(text) for text in chosen):
        detail = (
            f"by its headers and title no column holds {told or 'q, lx or mx'}. If one does, head it {told or 'so'}; "
            "counts are uploaded as a dataset. Check also that table and improvements are not exchanged."
        )
        raise body.sheet.error("wrong_measure", detail, body.layout.row)
    return dict.fromkeys(chosen, "qx"), told or _measure_by_title(body, chosen)


def _measure_by_title(body: Body, chosen: Measures) -> TableMeasure | None:
    if "mx" not in chosen.values() and titles.stated_measure(body) != "mx":
        return None
    if any(CENTRAL_RATE.search(text) for text in [body.sheet.name.lower(), *titles.title_of(body)]):
        return "mx"
    detail = "it speaks of death rates. Set measure to mx if they are central rates, or to qx if they are chances."
    raise body.sheet.error("wrong_measure", detail, body.layout.row, field="measure")
