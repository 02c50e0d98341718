"""What the reads that follow a life share: their rows, a spouse, quantiles and warnings."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from qxcast import deadline
from qxcast.actuarial.default_year import default_year_notices
from qxcast.actuarial.prudence import (
    Direction,
    FirstOrderProjection,
    backdated_trend_notices,
    best_estimate_of,
    direction_of,
    find_shortfall,
    imprudent_basis,
    percent_below,
)
from qxcast.actuarial.rates_met import Basis, LifeRates, RatesMet, Row
from qxcast.actuarial.read import Read, spread_columns, summarise
from qxcast.actuarial.select_reads import default_ages
from qxcast.actuarial.terms import Cover, Dependence, Duration
from qxcast.actuarial.two_lives import Couples, blaming_the_spouse, for_the_spouse, status_value
from qxcast.arrays import Floats
from qxcast.errors import InputError, Notice
from qxcast.projection.joint_paths import joint_path_notices
from qxcast.projection.projection import Projection
from qxcast.projection.selection import selection_notices
from qxcast.table import Table
from qxcast.values import Json, Label, Probabilities, Selection, spans

_SAME_TABLE = Notice(
    "spouse_on_same_table",
    "The spouse has the same rates as the life. For another table, or to confirm this one, give the spouse's "
    "projection: spouse_projection_id over HTTP, or the second argument of read in Python.",
)


class LifeRead(Read):
    ages: Selection | None = None
    """Such as `65` or `60-90`. Unless given, all that the table has rates for."""
    years: Selection | None = None
    """Unless given, the first projected year."""
    basis: Basis = "cohort"
    """`cohort` follows the life through later years' rates; `period` keeps the rates of the year asked for."""
    duration: Duration | None = None
    """On a select table, the whole years since selection: 0 for a new policy. Unless given, the rates are ultimate."""
    quantiles: Probabilities = ()
    """Levels such as 0.025 and 0.975. They add those quantiles over the paths, and the mean."""
    cover: Cover = "single"
    """`joint_life` lasts until the first death of the life and the spouse, and `last_survivor` until the second."""
    spouse_age: Label | None = None
    """Exact, on 1 January of each row's year."""
    spouse_duration: Duration | None = None
    """The spouse's `duration`."""
    dependence: Dependence | None = None
    """For quantiles on two projections, how their paths pair up: by the rank of their values, at random, or by
    number."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_options()
        return self

    def _check_options(self) -> None:
        """Raise a `ValueError` for options that do not go together. Subclasses add their own."""
        if self.spouse_age is None:
            if self._needs_spouse:
                raise ValueError("this depends on a second life: give spouse_age")
            if self.spouse_duration is not None or self.dependence is not None:
                raise ValueError("spouse_duration and dependence are for two lives: give spouse_age, or leave them out")
        elif not self._needs_spouse:
            raise ValueError("spouse_age needs the cover joint_life or last_survivor, or an annuity's reversion")
        elif self.dependence is not None and not self.quantiles:
            raise ValueError("dependence pairs the paths, which only quantiles use: give those, or leave it out")

    @property
    def _needs_spouse(self) -> bool:
        return self.cover != "single"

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
        """(paths,), from the rates (n, paths) that one life meets year by year; or a number, from (n,)."""

    def _value_of_two(self, life: LifeRates, spouse: LifeRates) -> Floats:
        return status_value(self.cover, self.value, life, spouse)

    def _first_duration(self, projection: Projection, duration: int | None) -> int | None:
        """The duration in the first year, as this table counts it."""
        return duration

    def cells(self, projection: Projection, spouse_projection: Projection | None = None) -> int:
        life = self._rates_met(projection, self.duration)
        spouse_cells = 0
        if self.spouse_age is not None:
            spouse = self._rates_met(spouse_projection or projection, self.spouse_duration)
            spouse_cells = max(spouse.end_age(self.spouse_age) - self.spouse_age, 1)
        cells_per_year = 0
        for age in self.ages or default_ages(projection, life.duration):
            cells_per_year += max(life.end_age(age) - age, 1) + spouse_cells
        n_years = len(self.years) if self.years else 1
        return cells_per_year * n_years

    def _options(self) -> Json:
        """All but `quantiles` are JSON as they stand, and a dump would take a tenth of a price's time."""
        options = vars(self) | {"quantiles": list(self.quantiles)}
        del options["ages"], options["years"]
        return options

    def conventions(self) -> Json:
        conventions = {"age": "exact, on 1 January of the year"}
        if self.spouse_age is not None:
            conventions["two_lives"] = "independent, given the rates"
        return conventions

    def read(self, projection: Projection, spouse_projection: Projection | None = None) -> Table:
        """The answer from this projection. A spouse follows `spouse_projection`, or else the same one."""
        life = self._rates_met(projection, self.duration)
        ages = self.ages or default_ages(projection, life.duration)
        years = self.years or [projection.first_projected_year]
        life.require(ages, years)
        couples = self._couples(life, spouse_projection, years)

        rows = [(age, year) for year in years for age in ages]
        values = self._central_values(life, couples, rows)
        columns: Json = {
            "age": [age for age, _ in rows],
            "year": [year for _, year in rows],
            "value": values,
        }
        if self.quantiles:
            columns |= self._spread(life, couples, rows)

        notices = selection_notices(projection.selection, self.duration is not None)
        if not self.years:
            notices += default_year_notices(projection, "years", "These values are for")
        if projection.is_first_order or (spouse_projection and spouse_projection.is_first_order):
            notices += self._prudence_notices(life, couples, rows, values)
        if couples is None:
            return self.table(projection, columns, *notices)
        notices += self._spouse_notices(projection, spouse_projection)
        return self.table(projection, columns, *notices, spouse_projection=couples.spouse.projection.about)

    def _rates_met(self, projection: Projection, duration: int | None) -> RatesMet:
        return RatesMet(projection, self.basis, self.years_followed, self._first_duration(projection, duration))

    def _couples(self, life: RatesMet, spouse_projection: Projection | None, years: Sequence[int]) -> Couples | None:
        """None for a read of one life."""
        if self.spouse_age is None:
            if spouse_projection is not None:
                detail = "The spouse's projection is for two lives: give spouse_age and a cover, or leave it out."
                raise InputError("invalid_request", detail, field="spouse_age")
            return None
        spouse = self._rates_met(spouse_projection or life.projection, self.spouse_duration)
        with blaming_the_spouse():
            spouse.require([self.spouse_age], years)
        return Couples(life, spouse, self.spouse_age, self._value_of_two)

    def _central_values(self, life: RatesMet, couples: Couples | None, rows: list[Row]) -> list[float]:
        values = []
        for age, year in rows:
            deadline.check()
            value = self.value(*life.central(age, year)) if couples is None else couples.central_value(age, year)
            values.append(float(value))
        return values

    def _spread(self, life: RatesMet, couples: Couples | None, rows: list[Row]) -> Json:
        """The columns `mean` and `quantile_...`."""
        summaries: dict[Row, Floats] = {}
        for batch, values in self._path_values(life, couples, rows):
            summary = summarise(values, self.quantiles)
            for number, row in enumerate(batch):
                summaries[row] = summary[:, number, None]
        return spread_columns([summaries[row] for row in rows], self.quantiles)

    def _path_values(
        self, life: RatesMet, couples: Couples | None, rows: list[Row]
    ) -> Iterable[tuple[list[Row], Floats]]:
        """The rows in batches, each with its values (rows, paths)."""
        if couples is not None:
            yield from couples.path_values(rows, self.dependence)
            return
        for batch in life.batches(rows):
            yield batch, life.path_values(batch, lambda _number, _paths, rates: self.value(*rates))

    def _spouse_notices(self, projection: Projection, spouse_projection: Projection | None) -> list[Notice]:
        """What was assumed for the spouse, and the warnings of a projection of the spouse's own."""
        table = spouse_projection or projection
        notices = selection_notices(table.selection, self.spouse_duration is not None)
        if table is not projection:
            notices += [*table.warnings, *backdated_trend_notices(table)]
        notices = [Notice(notice.code, for_the_spouse(notice.detail)) for notice in notices]
        if spouse_projection is None:
            notices.append(_SAME_TABLE)
        elif self.dependence == "as_simulated":
            notices += joint_path_notices([projection, spouse_projection])
        return notices

    def _prudence_notices(
        self, life: RatesMet, couples: Couples | None, rows: list[Row], values: list[float]
    ) -> list[Notice]:
        """A warning if first-order tables give less than their best estimates do, in any row."""
        projections = [life.projection] if couples is None else [life.projection, couples.spouse.projection]
        bases = [projection for projection in projections if projection.is_first_order]
        for basis in bases:
            direction = direction_of(basis)
            if not isinstance(basis, FirstOrderProjection) and direction != self.prudent_direction:
                return [imprudent_basis(f"This basis has the direction {direction}, which can lower such values.")]

        best_life = _on_best_estimate(life)
        best_couples = None
        if couples is not None:
            best_couples = couples._replace(life=best_life, spouse=_on_best_estimate(couples.spouse))
        best_values = self._central_values(best_life, best_couples, rows)
        return _shortfall_notices(direction_of(bases[0]), rows, np.array(values), np.array(best_values))


def _on_best_estimate(rates: RatesMet) -> RatesMet:
    """The same lives at the same duration, without the margin if the table keeps its best estimate."""
    return rates._replace(projection=best_estimate_of(rates.projection))


def _shortfall_notices(direction: Direction | None, rows: list[Row], prudent: Floats, best: Floats) -> list[Notice]:
    shortfall = find_shortfall(prudent, best)
    if shortfall is None:
        return []

    cheaper, worst, is_relative = shortfall
    gap = percent_below(prudent[worst], best[worst]) if is_relative else f"{best[worst] - prudent[worst]:.3g}"
    ages = spans(rows[number][0] for number in cheaper)
    worst_age, worst_year = rows[worst]
    finding = (
        f"At ages {ages} this {direction} basis gives less than the best estimate, by up to {gap}: "
        f"{prudent[worst]:.6g} for {best[worst]:.6g} at age {worst_age} in {worst_year}."
    )
    return [imprudent_basis(finding)]
