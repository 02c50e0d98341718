"""Reads that follow a life: survival, life expectancy, annuities and insurances.

A life is of exact age x on 1 January of the year asked for. Every value is worked out on whole paths.
"""

from abc import abstractmethod
from collections import defaultdict
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from qxcast import deadline
from qxcast.actuarial.rates import Rates, path_rates
from qxcast.actuarial.read import Read, spread_columns, summarise
from qxcast.arrays import Floats
from qxcast.projection.projection import Projection
from qxcast.surface import require_within
from qxcast.table import Table
from qxcast.values import Json, Probabilities, Selection


def _decimal(value: Any) -> Any:
    try:
        mistaken = not -0.1 <= float(value) <= 0.5
    except (TypeError, ValueError, OverflowError):
        return value
    if mistaken:
        raise ValueError("rates are decimals from -0.1 to 0.5: write 2% as 0.02")
    return value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.isascii() and value.isdigit() and len(value) < 9 else value


Rate = Annotated[float, Field(ge=-0.1, le=0.5), BeforeValidator(_decimal)]
Duration = Annotated[int, Field(ge=0, le=200)]
Timing = Literal["advance", "arrears"]
Frequency = Annotated[Literal[1, 2, 3, 4, 6, 12], BeforeValidator(_whole)]


def instalments(frequency: int, timing: Timing) -> list[float]:
    """When a year's payments fall, as shares of the year."""
    return [(number + (timing == "arrears")) / frequency for number in range(frequency)]


def surviving(mx: Floats, qx: Floats, share: float) -> Floats:
    """The chance of living through a share of the year, under a constant force."""
    return 1 - qx if share == 1 else np.exp(-share * mx)


def alive(qx: Floats) -> Floats:
    """(n + 1, paths): the chance of being alive after 0, 1, ..., n years."""
    chances = np.empty((len(qx) + 1, *qx.shape[1:]))
    chances[0] = 1
    np.multiply.accumulate(1 - qx, out=chances[1:])
    return chances


def years_lived(mx: Floats, qx: Floats) -> Floats:
    """The part of the year that a life alive at its start can expect to live: q / m."""
    return np.divide(qx, mx, out=np.ones_like(qx), where=mx > 0)


class _LifeRead(Read):
    ages: Selection | None = None
    years: Selection | None = None
    """Unless given, the first projected year."""
    basis: Literal["cohort", "period"] = "cohort"
    """`cohort` follows the life through later years' rates; `period` keeps the rates of the year asked for."""
    quantiles: Probabilities = ()

    @property
    def duration(self) -> int | None:
        """For how many years the life matters; None for all."""
        return None

    @abstractmethod
    def value(self, mx: Floats, qx: Floats) -> Floats:
        """(paths,), from the rates (n, paths) that the life meets year by year; or a number, from (n,)."""

    def cells(self, projection: Projection) -> int:
        top = int(projection.ages[-1])
        spans = (max(min(top - age + 1, self.duration or top + 1), 1) for age in self.ages or projection.ages.tolist())
        return sum(spans) * len(self.years or [None])

    def conventions(self) -> Json:
        return {"age": "exact, on 1 January of the year"}

    def read(self, projection: Projection) -> Table:
        ages = require_within(projection.ages, self.ages or projection.ages.tolist(), "ages", "the projection")
        years = self.years or [projection.first_projected_year]
        top, duration, diagonal = int(projection.ages[-1]), self.duration, self.basis == "cohort"
        ends = {age: top + 1 if duration is None else min(age + duration, top + 1) for age in ages}
        projection.require_age(None if duration is None else ages[-1] + duration - 1)
        projection.require_year(years[-1] + max(ends[ages[0]] - ages[0] - 1, 0) * diagonal)
        require_within(projection.years, years, "years", "the projection")

        rows = [(age, year) for year in years for age in ages]
        values = []
        first_age, first_year = int(projection.ages[0]), int(projection.years[0])
        for age, year in rows:
            deadline.check()
            met = slice(age - first_age, ends[age] - first_age), slice(year - first_year, None)
            mx, qx = projection.mx[met], projection.qx[met]
            line = (mx.diagonal(), qx.diagonal()) if diagonal else (mx[:, 0], qx[:, 0])
            values.append(float(self.value(*line)))
        columns: Json = {"age": [row[0] for row in rows], "year": [row[1] for row in rows], "value": values}
        if self.quantiles:
            columns |= self._spread(projection, rows, ends)
        return self.table(projection, columns)

    def _spread(self, projection: Projection, rows: list[tuple[int, int]], ends: dict[int, int]) -> Json:
        """Rows of one cohort, or on the period basis of one year, share the rates along their line."""
        simulation, diagonal = projection.require_paths("quantiles"), self.basis == "cohort"
        lines, summaries = defaultdict(list), dict[tuple[int, int], Floats]()
        for age, year in rows:
            lines[year - age * diagonal].append((age, year))
        for origin, members in lines.items():
            first = members[0][0]
            ages = np.arange(first, max(ends[members[-1][0]], first + 1))
            values = np.empty((len(members), simulation.paths))
            for paths in simulation.blocks(2 * len(ages)):
                rates: Rates = path_rates(projection, paths)
                mx, qx = rates(ages, np.minimum(origin + ages * diagonal, projection.years[-1]))
                for number, (age, _) in enumerate(members):
                    met = slice(age - first, ends[age] - first)
                    values[number, paths] = self.value(mx[met], qx[met])
            summaries |= dict(zip(members, summarise(values, self.quantiles).T[..., None], strict=True))
        return spread_columns([summaries[row] for row in rows], self.quantiles)


class Survival(_LifeRead):
    """The probability of living a further `term` years."""

    term: Duration = 1

    @property
    def duration(self) -> int:
        return self.term

    def value(self, mx: Floats, qx: Floats) -> Floats:
        return np.asarray(alive(qx)[-1])


class LifeExpectancy(_LifeRead):
    """The years that a life can expect to live."""

    kind: Literal["complete", "curtate"] = "complete"
    """`curtate` counts whole years only."""

    def value(self, mx: Floats, qx: Floats) -> Floats:
        if self.kind == "curtate":
            return np.asarray(alive(qx)[1:].sum(axis=0))
        return np.asarray((alive(qx)[:-1] * years_lived(mx, qx)).sum(axis=0))


class _Price(_LifeRead):
    interest: Rate
    """A yearly effective rate, as a decimal."""
    term: Duration | None = None
    """Years from the end of the deferment; unless given, the whole of life."""
    deferment: Duration = 0

    @property
    def duration(self) -> int | None:
        return None if self.term is None else self.deferment + self.term

    def present_value(self, qx: Floats, yearly: Floats, escalation: float = 0.0) -> Floats:
        """(paths,), from what each year is worth at its start to a life then alive, (n, paths)."""
        growth = ((1 + escalation) / (1 + self.interest)) ** np.arange(max(len(qx) - self.deferment, 0))
        covered = (alive(qx)[:-1] * yearly)[self.deferment :]
        return (growth @ covered) * (1 + self.interest) ** -self.deferment


class Annuity(_Price):
    """The expected present value of 1 a year, paid while the life is alive."""

    timing: Timing
    """Whether payments fall at the start of each period or at its end."""
    frequency: Frequency = 1
    """Payments a year."""
    escalation: Rate = 0.0
    """The yearly growth of the payments, from the end of the deferment."""

    def value(self, mx: Floats, qx: Floats) -> Floats:
        shares = instalments(self.frequency, self.timing)
        first, *later = (surviving(mx, qx, share) * (1 + self.interest) ** -share for share in shares)
        return self.present_value(qx, sum(later, first), self.escalation) / self.frequency

    def conventions(self) -> Json:
        return super().conventions() | {"within_the_year": "a constant force of mortality"}


class Insurance(_Price):
    """The expected present value of 1, paid at the end of the year of death."""

    def value(self, mx: Floats, qx: Floats) -> Floats:
        return self.present_value(qx, qx) / (1 + self.interest)

    def conventions(self) -> Json:
        return super().conventions() | {"benefit": "at the end of the year of death"}
