"""A portfolio's value: central, under the Solvency II stresses, and over the simulated paths."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator

from qxcast.actuarial.contingencies import Rate
from qxcast.actuarial.rates import Rates, central_rates, path_rates
from qxcast.actuarial.read import quantile_name
from qxcast.arrays import Floats, Ints
from qxcast.errors import InputError, Notice, distinct
from qxcast.projection.projection import Projection
from qxcast.surface import mx_from_qx, require_within
from qxcast.table import Table
from qxcast.valuation.portfolio import WHOLE_LIFE, Policy, Portfolio
from qxcast.valuation.runoff import DistinctLives, run_off
from qxcast.values import Json, Label, Options, Probabilities, Record, Seed

STRESSES = {"longevity": 0.8, "mortality": 1.15}
"""Solvency II's lasting changes in q."""


class SpotRate(Options):
    term: Annotated[float, Field(gt=0, le=200)]
    rate: Rate


class Valuation(Record):
    result: Json
    policies: Table
    cash_flows: Table
    warnings: tuple[Notice, ...]

    def summary(self) -> Json:
        return self.result


class ValuationSettings(Options):
    year: Label
    """Policies are valued on its 1 January."""
    interest: (
        Rate
        | Annotated[tuple[Rate, ...], Field(min_length=1, max_length=200)]
        | Annotated[tuple[SpotRate, ...], Field(min_length=1, max_length=1000)]
    )
    """A rate; or a spot curve, as the rates for terms 1, 2 and so on, or as terms with their rates. A curve
    is linear between its terms and flat outside them."""
    dependence: Literal["comonotone", "independent", "as_simulated"] | None = None
    """How the paths of several projections are paired: the costliest with the costliest, at random, or by
    number, for paths that were drawn together."""
    quantiles: Probabilities = (0.005, 0.025, 0.5, 0.975, 0.995)
    seed: Seed = 1
    """For the pairing at random."""

    @field_validator("interest")
    @classmethod
    def _rising_terms(cls, interest: Any) -> Any:
        terms = [point.term for point in interest if isinstance(point, SpotRate)] if isinstance(interest, tuple) else []
        if terms != sorted(set(terms)):
            raise ValueError("list each term of the curve once, in rising order")
        return interest

    def _curve(self) -> tuple[list[float], list[float]]:
        points: tuple[float | SpotRate, ...] = self.interest if isinstance(self.interest, tuple) else (self.interest,)
        terms = [point.term if isinstance(point, SpotRate) else term for term, point in enumerate(points, 1)]
        return terms, [point.rate if isinstance(point, SpotRate) else point for point in points]

    def resolve(self, projections: Mapping[str, Projection], portfolio: Portfolio) -> Self:
        """These settings, or an error that names the first policy that cannot be valued."""
        self._require_pairing(projections)
        self._ends(projections, portfolio)
        return self

    def _require_pairing(self, projections: Mapping[str, Projection]) -> None:
        if len(projections) > 1 and self.dependence is None:
            detail = "With several projections, set dependence to comonotone, independent or as_simulated."
            raise InputError("dependence_needed", detail, field="dependence")
        if len(counts := {projection.paths for projection in projections.values()}) > 1:
            detail = (
                f"The projections have {' and '.join(map(str, sorted(counts)))} paths: project them with as many each."
            )
            raise InputError("paths_differ", detail, field="projections")

    def _ends(self, projections: Mapping[str, Projection], portfolio: Portfolio) -> Ints:
        """(policies,): after how many years nothing more can be due."""
        cover = np.broadcast_to(portfolio.deferment + portfolio.term, portfolio.ages.shape)
        left = np.zeros_like(portfolio.ages)
        for number, name in enumerate(portfolio.names):
            own = portfolio.series == number
            if name not in projections:
                detail = f"No projection is given for its series {name!r}: use one of {', '.join(projections)}."
                raise portfolio.error(int(own.any(axis=0).argmax()), "unknown_series", detail)
            projection = projections[name]
            require_within(projection.years, [self.year], "year", f"the projection of {name}")
            left[own] = np.minimum(projection.ages[-1] + 1 - portfolio.ages, cover)[own]
            # Whichever policy goes furthest on each count stands for them all.
            for reach in -portfolio.ages, portfolio.ages, portfolio.ages + cover, left:
                life, policy = np.unravel_index(np.where(own, reach, -WHOLE_LIFE).argmax(), own.shape)
                age = int(portfolio.ages[life, policy])
                try:
                    require_within(projection.ages, [age], "ages", f"the projection of {name}")
                    projection.require_age(age + int(cover[life, policy]) - 1)
                    projection.require_year(self.year + int(left[life, policy]) - 1)
                except InputError as error:
                    raise portfolio.error(int(policy), error.code, error.detail) from error
        return np.asarray(left.max(axis=0))

    def run(self, projections: Mapping[str, Projection], portfolio: Portfolio) -> Valuation:
        self._require_pairing(projections)
        ends, (terms, spots) = self._ends(projections, portfolio), self._curve()
        used, lives = [projections[name] for name in portfolio.names], DistinctLives.of(portfolio)

        def discount(time: float) -> float:
            return float((1 + np.interp(time, terms, spots)) ** -time)

        def valued(sources: list[Rates], paths: int, by_policy: bool = False) -> tuple[Floats, Floats, Floats]:
            rates = partial(self._rates, used, sources, lives, paths)
            return run_off(portfolio, lives, ends, rates, discount, by_policy)

        flows, present, values = valued([_with_stresses(projection) for projection in used], 1 + len(STRESSES), True)
        total, *stressed = present.sum(axis=0).tolist()
        notices = [*portfolio.warnings, *(notice for projection in used for notice in projection.warnings)]
        if isinstance(self.interest, tuple) and terms[-1] < len(flows):
            detail = f"The curve ends at term {terms[-1]:g}, and its last rate is used for later payments."
            notices.append(Notice("curve_extended", detail))
        about = self.model_dump(mode="json", include={"year", "interest", "dependence"}) | {
            "value": "on the central rates",
            "quantiles": "over the whole run-off, not one year; they leave out sampling risk",
            "stresses": "every q below 1 changes by -20% (longevity) or +15% (mortality), for all policies",
            "cash_flows": "by the calendar year that they are for; a payment on its last day belongs to it",
        }
        result = {
            "n_policies": len(values),
            "total": total,
            "distribution": self._distribution(used, lambda sources, paths: valued(sources, paths)[1].sum(axis=0)),
            "stresses": dict(zip(STRESSES, stressed, strict=True)),
            "about": about,
        }
        warnings = distinct(notices)
        policies = {
            "id": np.array(portfolio.ids),
            "series": np.array(portfolio.names)[portfolio.series[0]],
            "age": portfolio.ages[0],
            "product": np.where(portfolio.frequency, "annuity", "insurance"),
            "amount": portfolio.amount,
            "value": values,
        }
        cash_flows = {"year": self.year + np.arange(len(flows)), "value": flows[:, 0], "present_value": present[:, 0]}
        return Valuation(result, Table(policies, about, warnings), Table(cash_flows, about, warnings), warnings)

    def _rates(
        self, used: list[Projection], sources: list[Rates], lives: DistinctLives, paths: int, year: int
    ) -> tuple[Floats, Floats]:
        """m and q, (lives, paths). Past its table a life is dead, or no policy depends on it any more."""
        mx, qx = np.zeros((len(lives.ages), paths)), np.ones((len(lives.ages), paths))
        for number, (projection, source) in enumerate(zip(used, sources, strict=True)):
            own = (lives.series == number) & (lives.ages + year <= projection.ages[-1])
            if own.any() and self.year + year <= projection.years[-1]:
                mx[own], qx[own] = source(lives.ages[own] + year, np.full(own.sum(), self.year + year))
        return mx, qx

    def _distribution(self, used: list[Projection], totals: Callable[[list[Rates], int], Floats]) -> Json | None:
        """None for finished tables, which have no paths."""
        if not (paths := used[0].paths):
            return None
        sources = [path_rates(projection) for projection in used]
        if len(used) > 1 and self.dependence != "as_simulated":
            orders, rng, central = [], np.random.default_rng(self.seed), list(map(central_rates, used))
            for number, source in enumerate(sources):
                if self.dependence == "independent":
                    orders.append(rng.permutation(paths))
                else:  # By what the portfolio costs on this projection's paths, with the others held central.
                    orders.append(np.argsort(totals([*central[:number], source, *central[number + 1 :]], paths)))
            sources = [partial(_reordered, source, order) for source, order in zip(sources, orders, strict=True)]
        values = totals(sources, paths)
        levels = sorted({*self.quantiles, 0.995})
        names = map(quantile_name, levels)
        moments = {"paths": paths, "mean": float(values.mean()), "sd": float(values.std(ddof=int(paths > 1)))}
        return moments | dict(zip(names, np.quantile(values, levels).tolist(), strict=True))


def _reordered(source: Rates, order: Ints, ages: Ints, years: Ints) -> tuple[Floats, Floats]:
    mx, qx = source(ages, years)
    return mx.take(order, axis=1), qx.take(order, axis=1)


def _with_stresses(projection: Projection) -> Rates:
    """The central rates and each stress, as if they were paths."""

    def rates(ages: Ints, years: Ints) -> tuple[Floats, Floats]:
        mx, qx = central_rates(projection)(ages, years)
        stressed = np.where(qx < 1, np.minimum(qx * list(STRESSES.values()), 1), 1.0)
        forces = np.where(stressed < 1, mx_from_qx(stressed), mx * list(STRESSES.values()))
        return np.hstack([mx, forces]), np.hstack([qx, stressed])

    return rates


def value(projections: Mapping[str, Projection], policies: Iterable[Policy], **settings: Any) -> Valuation:
    """Value policies on the projections of their series; the keywords are those of `ValuationSettings`."""
    return ValuationSettings(**settings).run(projections, Portfolio.of(policies))
