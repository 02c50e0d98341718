"""What the difference between two tables does to life expectancies and annuities, on their central rates."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

from qxcast import deadline
from qxcast.actuarial.contingencies import Annuity, LifeExpectancy
from qxcast.actuarial.life_read import LifeRead
from qxcast.actuarial.rates_met import RatesMet
from qxcast.errors import InputError, Notice
from qxcast.projection.projection import Projection
from qxcast.values import Json, spans

Measure = Literal["period_expectancy", "cohort_expectancy", "annuity"]

IN_WORDS: dict[Measure, str] = {
    "period_expectancy": "the period expectancy",
    "cohort_expectancy": "the cohort expectancy",
    "annuity": "the annuity",
}

_SIDES = {"value": "this table", "other": "the other table"}


class Effects(NamedTuple):
    rows: list[Json]
    notices: list[Notice]


def end_age(projection: Projection, other: Projection) -> int | None:
    """The age at which lives are no longer followed; None for the whole of life.

    A table that is not closed says nothing of later ages. Both are then cut off, so that like is compared with like.
    """
    return min((int(table.ages[-1]) + 1 for table in (projection, other) if not table.is_closed), default=None)


def effects(projection: Projection, other: Projection, ages: Sequence[int], year: int, annuity: Annuity) -> Effects:
    """A row for each measure and age. A value that a table cannot give is None, and a notice says why."""
    reads: dict[Measure, LifeRead] = {
        "period_expectancy": LifeExpectancy(basis="period", duration=annuity.duration),
        "cohort_expectancy": LifeExpectancy(basis="cohort", duration=annuity.duration),
        "annuity": annuity,
    }
    tables = {"value": projection, "other": other}
    last_age = end_age(projection, other)

    rows: list[Json] = []
    refusals: dict[tuple[str, str], list[tuple[Measure, int, InputError]]] = defaultdict(list)
    for measure, read in reads.items():
        for age in ages:
            deadline.check()
            values: dict[str, float | None] = dict.fromkeys(tables)
            for side, table in tables.items():
                try:
                    values[side] = _value(table, read, age, year, last_age)
                except InputError as error:
                    refusals[side, error.code].append((measure, age, error))
            rows.append({"measure": measure, "age": age, **values, **_change(values["value"], values["other"])})

    notices = [_left_out(side, refused) for (side, _), refused in refusals.items()]
    if last_age is not None:
        detail = (
            f"A table stops at age {last_age - 1} with lives still alive. So on both, the expectancies and the "
            f"annuity count only the years up to age {last_age}. Give that table a closure for the whole of life."
        )
        notices.insert(0, Notice("effects_cut_off", detail))
    return Effects(rows, notices)


def _value(projection: Projection, read: LifeRead, age: int, year: int, last_age: int | None) -> float:
    years_followed = None
    if last_age is not None:
        if age >= last_age:
            raise InputError("ages_out_of_range", f"Lives are followed only up to age {last_age}: choose lower ages.")
        years_followed = last_age - age
    life = RatesMet(projection, read.basis, years_followed, read.duration)
    life.require([age], [year])
    return float(read.value(*life.central(age, year)))


def _change(value: float | None, other: float | None) -> Json:
    if value is None or other is None:
        return {"difference": None, "relative": None}
    return {"difference": value - other, "relative": value / other - 1 if other else None}


def _left_out(side: str, refused: Sequence[tuple[Measure, int, InputError]]) -> Notice:
    """Of refusals for one cause. The first is of the youngest life, which needs the most years."""
    measures = " and ".join(dict.fromkeys(IN_WORDS[measure] for measure, _, _ in refused))
    ages = spans(age for _, age, _ in refused)
    _, first_age, error = refused[0]
    detail = f"On {_SIDES[side]}, {measures} could not be worked out at ages {ages}. At {first_age}: {error.detail}"
    return Notice("effect_left_out", detail)
