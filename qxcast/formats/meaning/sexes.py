"""Deaths and people that are not divided by sex alike: one by sex, and the other in total or with no word on it."""

from dataclasses import replace

import numpy as np

from qxcast.formats.coded import paired, repeated
from qxcast.formats.meaning.entries import Entries, join_entries
from qxcast.formats.meaning.notices import ReadingNotice
from qxcast.formats.meaning.sums import AbsentRows, sorted_by_cell, sums_of
from qxcast.formats.notation.vocabulary import PEOPLE, Measure

_SEXES = {"female", "male"}
_TOTALS = {"total", None}


def match_sexes(entries: Entries, absent_rows: AbsentRows) -> tuple[Entries, list[ReadingNotice]]:
    """With the sum of the two sexes, if only that has a counterpart. One sex alone never stands for the total."""
    if _SEXES.isdisjoint(entries.series.values):
        return entries, []
    pairs = paired(entries.measures, entries.series).values
    of_people = {series for measure, series in pairs if measure in PEOPLE}
    of_deaths = {series for measure, series in pairs if measure not in PEOPLE}
    if not of_people or not of_deaths or not of_people.isdisjoint(of_deaths):
        return entries, []

    people = [measure for measure in entries.measures.values if measure in PEOPLE]
    sides: list[tuple[list[Measure], set[str | None], str, set[str | None]]] = [
        (people, of_people, "deaths", of_deaths),
        (["deaths"], of_deaths, "exposures", of_people),
    ]
    for measures, own, other_name, other in sides:
        if other == {None} and len(own) == 1 and own <= _SEXES:
            return entries, [_assumed_notice(other_name, str(*own))]
        if other <= _TOTALS and own >= _SEXES and own.isdisjoint(_TOTALS) and measures[0] in entries.measures.values:
            is_summed = entries.measures.where(measures.__contains__) & entries.series.where(_SEXES.__contains__)
            total = _sum_of_sexes(entries.take(is_summed), absent_rows)
            notice = _summed_notice(measures[0], other_name, is_named="total" in other)
            return join_entries([entries.take(~is_summed), total]), [notice]
    return entries, []


def _sum_of_sexes(entries: Entries, absent_rows: AbsentRows) -> Entries:
    """A cell that only one sex has is missing, unless the user has said that nobody died there."""
    total = replace(entries, series=repeated("total", len(entries)))
    cells = sorted_by_cell(total)
    if cells is None:
        return replace(total, values=np.full(len(total), np.nan))
    sums = sums_of(cells, absent_rows)
    is_whole = (cells.counts == len(_SEXES)) | (absent_rows == "zero" and entries.measures[0] == "deaths")
    return replace(sums, values=np.where(is_whole | (sums.values < 0), sums.values, np.nan))


def _summed_notice(measure: Measure, other_name: str, is_named: bool) -> ReadingNotice:
    said = "are for both sexes together" if is_named else "name no sex"
    detail = f"The {other_name} {said}, so the {measure} of women and men were summed into a total."
    if not is_named:
        detail += f' If the {other_name} are of one sex, choose it with filter, as in {{"sex": "male"}}.'
    return ReadingNotice("sexes_summed", detail, bears_on_numbers=not is_named)


def _assumed_notice(name: str, sex: str) -> ReadingNotice:
    detail = (
        f"The {name} name no sex, and were taken as {sex} like the other table. If they are of both sexes, the rates "
        f"are wrong: send the {name} by sex."
    )
    return ReadingNotice("series_assumed", detail, bears_on_numbers=True)
