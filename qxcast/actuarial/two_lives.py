"""A life and a spouse. Given the rates, they die independently."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from qxcast.actuarial.rates_met import LifeRates, RatesMet, Row
from qxcast.actuarial.terms import Cover, Dependence
from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError

_PAIRING_SEED = 1
"""A read has no seed of its own, and must always give the same answer."""


def status_value(cover: Cover, value: Callable[[Floats, Floats], Floats], life: LifeRates, spouse: LifeRates) -> Floats:
    """What a value of one life comes to under this cover. It must be linear in the chances of being alive.

    The chance that at least one of the two is alive is p(x) + p(y) - p(xy), so values add up in the same way.
    """
    if cover == "single":
        return value(*life)
    joint_value = value(*_joint_rates(life, spouse))
    if cover == "joint_life":
        return joint_value
    return value(*life) + value(*spouse) - joint_value


def _joint_rates(life: LifeRates, spouse: LifeRates) -> LifeRates:
    """Those of the first death. They end with the table of either life."""
    life_mx, life_qx = life
    spouse_mx, spouse_qx = spouse
    years = slice(min(len(life_qx), len(spouse_qx)))
    mx = life_mx[years] + spouse_mx[years]
    qx = life_qx[years] + (1 - life_qx[years]) * spouse_qx[years]
    return mx, qx


def for_the_spouse(detail: str) -> str:
    """A warning or a refusal about one life, as it applies to the spouse."""
    return "For the spouse: " + re.sub(r"\b(give|leave|so) duration\b", r"\1 spouse_duration", detail)


@contextmanager
def blaming_the_spouse() -> Iterator[None]:
    """Say whose rates a refusal is about, and point at the spouse's own option."""
    try:
        yield
    except InputError as error:
        field = str(error.place["field"]) if "field" in error.place else None
        spouse_fields: dict[str | None, str] = {"ages": "spouse_age", "duration": "spouse_duration"}
        raise InputError(error.code, for_the_spouse(error.detail), field=spouse_fields.get(field, field)) from None


class Couples(NamedTuple):
    """The lives of a read's rows, each with a spouse of one age."""

    life: RatesMet
    spouse: RatesMet
    spouse_age: int
    value: Callable[[LifeRates, LifeRates], Floats]
    """From the life's rates and the spouse's."""

    def central_value(self, age: int, year: int) -> Floats:
        with blaming_the_spouse():
            spouse_rates = self.spouse.central(self.spouse_age, year)
        return self.value(self.life.central(age, year), spouse_rates)

    def path_values(self, rows: Sequence[Row], dependence: Dependence | None) -> Iterator[tuple[list[Row], Floats]]:
        """The rows in batches, each with its values (rows, paths)."""
        self._require_pairing(dependence)
        for year in sorted({year for _, year in rows}):
            spouse_rates = self.spouse.on_all_paths(self.spouse_age, year)
            for batch in self.life.batches([row for row in rows if row[1] == year]):
                partners = self._partners(batch, spouse_rates, dependence)
                yield batch, self._paired_values(batch, spouse_rates, partners)

    def _require_pairing(self, dependence: Dependence | None) -> None:
        n_paths = self.life.projection.require_paths("quantiles").paths
        with blaming_the_spouse():
            n_spouse_paths = self.spouse.projection.require_paths("quantiles").paths
        if n_paths != n_spouse_paths:
            detail = f"The projections have {n_paths} and {n_spouse_paths} paths: project them with as many each."
            raise InputError("paths_differ", detail, field="quantiles")
        if dependence is None and self.spouse.projection is not self.life.projection:
            detail = "For quantiles on two projections, set dependence to comonotone, independent or as_simulated."
            raise InputError("dependence_needed", detail, field="dependence")

    def _partners(self, rows: list[Row], spouse_rates: LifeRates, dependence: Dependence | None) -> Ints:
        """(rows, paths): which of the spouse's paths goes with each of the life's."""
        n_paths = spouse_rates[0].shape[1]
        if dependence == "comonotone":
            return self._partners_by_value(rows, spouse_rates)
        partners = np.arange(n_paths)
        if dependence == "independent":
            partners = np.random.default_rng(_PAIRING_SEED).permutation(n_paths)
        return np.broadcast_to(partners, (len(rows), n_paths))

    def _partners_by_value(self, rows: list[Row], spouse_rates: LifeRates) -> Ints:
        """Each life's paths are ranked by the row's value, with the other life central. Equal ranks go together."""
        _, year = rows[0]
        central_spouse = _as_one_path(self.spouse.central(self.spouse_age, year))
        by_life_path = self.life.path_values(rows, lambda _number, _paths, life: self.value(life, central_spouse))
        partners = np.empty(by_life_path.shape, int)
        for number, row in enumerate(rows):
            by_spouse_path = self.value(_as_one_path(self.life.central(*row)), spouse_rates)
            partners[number, np.argsort(by_life_path[number])] = np.argsort(by_spouse_path)
        return partners

    def _paired_values(self, rows: list[Row], spouse_rates: LifeRates, partners: Ints) -> Floats:
        spouse_mx, spouse_qx = spouse_rates

        def value(number: int, paths: slice, life: LifeRates) -> Floats:
            spouse_paths = partners[number, paths]
            return self.value(life, (spouse_mx.take(spouse_paths, axis=1), spouse_qx.take(spouse_paths, axis=1)))

        return self.life.path_values(rows, value)


def _as_one_path(central: LifeRates) -> LifeRates:
    mx, qx = central
    return mx[:, None], qx[:, None]
