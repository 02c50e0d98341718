"""Reads that follow a life: survival, life expectancy, annuities and insurances.

A life is of exact age x on 1 January of the year asked for. Every value is worked out on whole paths.
In the formulas, p(k) is the chance of living k years, q(k) and m(k) are the rates met in the year that
follows, and v = 1 / (1 + interest).
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from qxcast import deadline
from qxcast.actuarial.default_year import default_year_notices
from qxcast.actuarial.prudence import (
    Direction,
    FirstOrderProjection,
    direction_of,
    imprudent_basis,
    is_cheaper,
    percent_below,
)
from qxcast.actuarial.read import Read, spread_columns, summarise
from qxcast.actuarial.select_reads import Duration as Duration
from qxcast.actuarial.select_reads import default_ages, follow_selected_life
from qxcast.arrays import Floats
from qxcast.errors import Notice
from qxcast.projection.projection import Projection
from qxcast.projection.selection import selection_notices
from qxcast.surface import require_within
from qxcast.survival import payment_times, survival_curve, survival_within_year, years_lived
from qxcast.table import Table
from qxcast.values import Json, Probabilities, Selection, spans

# Wide enough for any real interest or escalation, and narrow enough to catch a percentage such as 2.
_LOWEST_RATE = -0.1
_HIGHEST_RATE = 0.5

_MOST_DIGITS = 8
"""Longer text is left for validation to refuse: `int` has an error of its own for very long numbers."""


def _refuse_percentage(value: Any) -> Any:
    """Say how to write a rate, which the bounds alone would not."""
    try:
        rate = float(value)
    except (TypeError, ValueError, OverflowError):
        return value  # Validation says that it is no number.
    if not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
        raise ValueError("rates are decimals from -0.1 to 0.5: write 2% as 0.02")
    return value


def _digits_to_int(value: Any) -> Any:
    """Queries and files give numbers as text, which a `Literal` of numbers would refuse."""
    is_digits = isinstance(value, str) and value.isascii() and value.isdigit()
    if is_digits and len(value) <= _MOST_DIGITS:
        return int(value)
    return value


Rate = Annotated[float, Field(ge=_LOWEST_RATE, le=_HIGHEST_RATE), BeforeValidator(_refuse_percentage)]
Timing = Literal["advance", "arrears"]
Frequency = Annotated[Literal[1, 2, 3, 4, 6, 12], BeforeValidator(_digits_to_int)]

_Row = tuple[int, int]
"""A life's age, and the year in which it has that age."""


class _LifeRead(Read):
    ages: Selection | None = None
    years: Selection | None = None
    """Unless given, the first projected year."""
    basis: Literal["cohort", "period"] = "cohort"
    """`cohort` follows the life through later years' rates; `period` keeps the rates of the year asked for."""
    duration: Duration | None = None
    """On a select table, the whole years since selection: 0 for a new policy. Unless given, the rates are ultimate."""
    quantiles: Probabilities = ()

    @property
    def prudent_direction(self) -> Direction | None:
        """The direction of a basis that raises this value; None if either may lower it."""
        return "longevity"

    @property
    def years_followed(self) -> int | None:
        """For how many years the life matters; None for all."""
        return None

    @abstractmethod
    def value(self, mx: Floats, qx: Floats) -> Floats:
        """(paths,), from the rates (n, paths) that the life meets year by year; or a number, from (n,)."""

    def _first_duration(self, projection: Projection) -> int | None:
        """The life's duration in the first year, as the table counts it."""
        return self.duration

    def cells(self, projection: Projection) -> int:
        top_age = int(projection.ages[-1])
        cells_per_year = 0
        for age in self.ages or default_ages(projection, self._first_duration(projection)):
            length = top_age + 1 - age
            if self.years_followed:
                length = min(length, self.years_followed)
            cells_per_year += max(length, 1)
        n_years = len(self.years) if self.years else 1
        return cells_per_year * n_years

    def conventions(self) -> Json:
        return {"age": "exact, on 1 January of the year"}

    def read(self, projection: Projection) -> Table:
        ages = require_within(
            projection.ages,
            self.ages or default_ages(projection, self._first_duration(projection)),
            "ages",
            "the projection",
        )
        years = self.years or [projection.first_projected_year]
        end_ages = self._end_ages(projection, ages)
        self._require_rates(projection, ages, years, end_ages)

        rows = [(age, year) for year in years for age in ages]
        values = self._central_values(projection, rows, end_ages)
        columns: Json = {
            "age": [age for age, _ in rows],
            "year": [year for _, year in rows],
            "value": values,
        }
        if self.quantiles:
            columns |= self._spread(projection, rows, end_ages)

        notices = selection_notices(projection.selection, self.duration is not None)
        if not self.years:
            notices += default_year_notices(projection, "years", "These values are for")
        if projection.is_first_order:
            notices += self._prudence_notices(projection, rows, end_ages, values)
        return self.table(projection, columns, *notices)

    def _prudence_notices(
        self, projection: Projection, rows: list[_Row], end_ages: dict[int, int], values: list[float]
    ) -> list[Notice]:
        """A warning if a first-order table gives less than its best estimate does, in any row."""
        direction = direction_of(projection)
        if not isinstance(projection, FirstOrderProjection):
            if direction == self.prudent_direction:
                return []
            return [imprudent_basis(f"This basis has the direction {direction}, which can lower such values.")]

        prudent = np.array(values)
        best = np.array(self._central_values(projection.best_estimate, rows, end_ages))
        cheaper = np.flatnonzero(is_cheaper(prudent, best))
        if not len(cheaper):
            return []
        ages = spans(rows[number][0] for number in cheaper)
        worst = cheaper[np.argmin(prudent[cheaper] / best[cheaper])]
        worst_age, worst_year = rows[worst]
        finding = (
            f"At ages {ages} this {direction} basis gives less than the best estimate, by up to "
            f"{percent_below(prudent[worst], best[worst])}: {prudent[worst]:.6g} for {best[worst]:.6g} at age "
            f"{worst_age} in {worst_year}."
        )
        return [imprudent_basis(finding)]

    def _end_ages(self, projection: Projection, ages: Sequence[int]) -> dict[int, int]:
        """For a life of each age, the first age whose rates no longer matter."""
        past_the_table = int(projection.ages[-1]) + 1
        years_followed = self.years_followed
        if years_followed is None:
            return dict.fromkeys(ages, past_the_table)
        return {age: min(age + years_followed, past_the_table) for age in ages}

    def _require_rates(
        self, projection: Projection, ages: Sequence[int], years: Sequence[int], end_ages: dict[int, int]
    ) -> None:
        """Refuse lives that leave the table: the oldest needs the highest age, and the youngest the latest year."""
        highest_age = None if self.years_followed is None else ages[-1] + self.years_followed - 1
        projection.require_age(highest_age)

        latest_year = years[-1]
        if self.basis == "cohort":
            youngest = ages[0]
            years_followed = end_ages[youngest] - youngest
            latest_year += max(years_followed - 1, 0)
        projection.require_year(latest_year)
        require_within(projection.years, years, "years", "the projection")

    def _central_values(self, projection: Projection, rows: list[_Row], end_ages: dict[int, int]) -> list[float]:
        """Each row's value on the central table: along a diagonal for a cohort, and down a column for a period."""
        first_age = int(projection.ages[0])
        first_year = int(projection.years[0])
        duration = self._first_duration(projection)
        values = []
        for age, year in rows:
            deadline.check()
            ages_met = slice(age - first_age, end_ages[age] - first_age)
            column = year - first_year
            if self.basis == "cohort":
                mx = projection.mx[ages_met, column:].diagonal()
                qx = projection.qx[ages_met, column:].diagonal()
            else:
                mx = projection.mx[ages_met, column]
                qx = projection.qx[ages_met, column]
            mx, qx = follow_selected_life(projection, age, duration, mx, qx)
            values.append(float(self.value(mx, qx)))
        return values

    def _spread(self, projection: Projection, rows: list[_Row], end_ages: dict[int, int]) -> Json:
        """The columns `mean` and `quantile_...`.

        Rows of one cohort, or on the period basis of one year, lie on one line through the table and share its rates.
        """
        lines: dict[int, list[_Row]] = defaultdict(list)
        for age, year in rows:
            cohort_or_year = year - age if self.basis == "cohort" else year
            lines[cohort_or_year].append((age, year))

        summaries: dict[_Row, Floats] = {}
        for line in lines.values():
            values = self._path_values(projection, line, end_ages)
            summary = summarise(values, self.quantiles)
            for number, row in enumerate(line):
                summaries[row] = summary[:, number, None]
        return spread_columns([summaries[row] for row in rows], self.quantiles)

    def _path_values(self, projection: Projection, line: list[_Row], end_ages: dict[int, int]) -> Floats:
        """(rows, paths): the values of the rows of one line, which are in rising order of age."""
        simulation = projection.require_paths("quantiles")
        youngest, first_year = line[0]
        oldest, _ = line[-1]
        # A term of 0 meets no rates, but a block needs at least one cell.
        ages = np.arange(youngest, max(end_ages[oldest], youngest + 1))
        if self.basis == "cohort":
            years = np.minimum(first_year + ages - youngest, projection.years[-1])
        else:
            years = np.full(len(ages), first_year)

        duration = self._first_duration(projection)
        values = np.empty((len(line), simulation.paths))
        for paths in simulation.blocks(2 * len(ages)):  # Each age has both m and q.
            mx, qx = projection.path_rates(ages, years, paths)
            for number, (age, _) in enumerate(line):
                ages_met = slice(age - youngest, end_ages[age] - youngest)
                rates_met = follow_selected_life(projection, age, duration, mx[ages_met], qx[ages_met])
                values[number, paths] = self.value(*rates_met)
        return values


class Survival(_LifeRead):
    """The probability of living a further `term` years."""

    term: Duration = 1

    @property
    def years_followed(self) -> int:
        return self.term

    def value(self, mx: Floats, qx: Floats) -> Floats:
        """p(term), the product of 1 - q(k) over k < term."""
        return np.asarray(survival_curve(qx)[-1])


class LifeExpectancy(_LifeRead):
    """The years that a life can expect to live."""

    kind: Literal["complete", "curtate"] = "complete"
    """`curtate` counts whole years only."""

    def value(self, mx: Floats, qx: Floats) -> Floats:
        """Curtate: the sum of p(k) over k >= 1. Complete: that of p(k) min(q(k) / m(k), 1) over k >= 0."""
        alive = survival_curve(qx)
        if self.kind == "curtate":
            return np.asarray(alive[1:].sum(axis=0))
        lived = alive[:-1] * years_lived(mx, qx)
        return np.asarray(lived.sum(axis=0))


class _Price(_LifeRead):
    interest: Rate
    """A yearly effective rate, as a decimal."""
    term: Duration | None = None
    """Years from the end of the deferment; unless given, the whole of life."""
    deferment: Duration = 0

    @property
    def years_followed(self) -> int | None:
        if self.term is None:
            return None
        return self.deferment + self.term

    def _first_duration(self, projection: Projection) -> int | None:
        if projection.selection is None or self.duration is None:
            return self.duration
        return projection.selection.first_duration(self.duration, self.deferment)

    def present_value(self, qx: Floats, yearly: Floats, escalation: float = 0.0) -> Floats:
        """(paths,), from what each year is worth at its start to a life then alive, (n, paths).

        With a deferment d, it is v^d times the sum over k >= d of ((1 + escalation) v)^(k - d) p(k) yearly(k).
        """
        expected = survival_curve(qx)[:-1] * yearly
        covered = expected[self.deferment :]
        net_growth = (1 + escalation) / (1 + self.interest)
        weights = net_growth ** np.arange(len(covered))
        at_end_of_deferment = weights @ covered
        return at_end_of_deferment * (1 + self.interest) ** -self.deferment


class Annuity(_Price):
    """The expected present value of 1 a year, paid while the life is alive."""

    timing: Timing
    """Whether payments fall at the start of each period or at its end."""
    frequency: Frequency = 1
    """Payments a year."""
    escalation: Rate = 0.0
    """The yearly growth of the payments, from the end of the deferment."""

    def value(self, mx: Floats, qx: Floats) -> Floats:
        """At its start, year k is worth the sum of v^s exp(-s m(k)) / frequency over its payment times s."""
        first_time, *later_times = payment_times(self.frequency, self.timing)
        yearly = self._payment_value(mx, qx, first_time)
        for time in later_times:
            yearly += self._payment_value(mx, qx, time)
        return self.present_value(qx, yearly, self.escalation) / self.frequency

    def _payment_value(self, mx: Floats, qx: Floats, time: float) -> Floats:
        """What 1, paid to the living at this share of each year, is worth at the start of that year."""
        discount: float = (1 + self.interest) ** -time
        return survival_within_year(mx, qx, time) * discount

    def conventions(self) -> Json:
        return super().conventions() | {"within_the_year": "a constant force of mortality"}


class Insurance(_Price):
    """The expected present value of 1, paid at the end of the year of death."""

    @property
    def prudent_direction(self) -> Direction | None:
        """With a higher q, fewer live to the end of a deferment."""
        return None if self.deferment else "mortality"

    def value(self, mx: Floats, qx: Floats) -> Floats:
        """The sum of v^(k + 1) p(k) q(k) over the years of cover."""
        return self.present_value(qx, yearly=qx) / (1 + self.interest)

    def conventions(self) -> Json:
        return super().conventions() | {"benefit": "at the end of the year of death"}
