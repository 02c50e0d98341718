"""Whether men's rates fall below women's, as two projections that were made apart may come to do."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np

from qxcast.comparison.ratios import Ratios
from qxcast.errors import InputError, Notice
from qxcast.projection.projection import Projection
from qxcast.values import Json, spans

Role = Literal["projection", "other", "other_sex"]

_IN_WORDS: dict[Role, str] = {"projection": "this table", "other": "the other table", "other_sex": "that of other_sex"}
_OPPOSITE = {"male": "female", "female": "male"}
_BOTH_SEXES = "total"

_ROUNDING = 1e-9
"""Rates that differ by less than this share are equal, as where two closures meet."""


class Crossings(NamedTuple):
    pairs: list[Json]
    """One for each pair of a man's and a woman's table that was checked."""
    notices: list[Notice]


def _is_of_both_sexes(projection: Projection) -> bool:
    return str(projection.about.get("series") or projection.about.get("sex")).lower() == _BOTH_SEXES


def crossings(tables: Mapping[Role, Projection], duration: int | None) -> Crossings:
    """Of the two that are compared, if they are of opposite sexes; and of each with any `other_sex`."""
    sexes = _sexes(tables)
    men = [role for role in tables if sexes[role] == "male"]
    women = [role for role in tables if sexes[role] == "female"]
    pairs: list[Json] = []
    notices: list[Notice] = []
    for male in men:
        for female in women:
            ratios = _future_ratios(tables[male], tables[female], duration)
            if ratios.is_empty:
                detail = f"No rate of {_IN_WORDS[male]} could be set beside one of {_IN_WORDS[female]}."
                notices.append(Notice("sexes_not_compared", detail))
                continue
            pair = {"male": male, "female": female, **_crossing(ratios)}
            pairs.append(pair)
            if pair["cells"]:
                notices.append(_crossing_notice(pair))
    return Crossings(pairs, notices)


def _sexes(tables: Mapping[Role, Projection]) -> dict[Role, str | None]:
    """To give `other_sex` is to say that it is opposite to the projection's, so one of the two need not say."""
    sexes = {role: table.sex for role, table in tables.items()}
    if "other_sex" not in tables:
        return sexes
    if _is_of_both_sexes(tables["projection"]) or _is_of_both_sexes(tables["other_sex"]):
        detail = "A table of the series total is of both sexes, so it has no other sex: leave other_sex out."
        raise InputError("sex_unknown", detail, field="other_sex")
    own = sexes["projection"] or _OPPOSITE.get(sexes["other_sex"] or "") or sexes["other"]
    if own is None:
        detail = "None of the tables says which sex it is of: import one again with series, or leave other_sex out."
        raise InputError("sex_unknown", detail, field="other_sex")
    if own == sexes["other_sex"]:
        detail = f"This table and other_sex are both {own}: give a {_OPPOSITE[own]} table, or leave other_sex out."
        raise InputError("same_sex", detail, field="other_sex")
    other = None if _is_of_both_sexes(tables["other"]) else sexes["other"] or own
    return {"projection": own, "other": other, "other_sex": _OPPOSITE[own]}


def _future_ratios(male: Projection, female: Projection, duration: int | None) -> Ratios:
    """In every year that both project."""
    years = np.intersect1d(male.years[-male.horizon :], female.years[-female.horizon :])
    return Ratios.of(male, female, male.ages, years, duration)


def _crossing(ratios: Ratios) -> Json:
    is_crossed = ratios.values < 1 - _ROUNDING
    return {
        "cells": int(is_crossed.sum()),
        "cells_checked": int(np.isfinite(ratios.values).sum()),
        "ages": ratios.ages[is_crossed.any(axis=1)].tolist(),
        "years": ratios.years[is_crossed.any(axis=0)].tolist(),
        "lowest": ratios.lowest(),
    }


def _crossing_notice(pair: Json) -> Notice:
    lowest = pair["lowest"]
    detail = (
        f"Men's q, in {_IN_WORDS[pair['male']]}, is below women's, in {_IN_WORDS[pair['female']]}, in "
        f"{pair['cells']:,} of {pair['cells_checked']:,} cells: at ages {spans(pair['ages'])}, first in "
        f"{pair['years'][0]}. It is lowest at age {lowest['age']} in {lowest['year']}, {1 - lowest['value']:.1%} below."
    )
    return Notice("sexes_cross", detail)
