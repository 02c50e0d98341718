"""A portfolio's value: central, under the Solvency II stresses, and over the simulated paths."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from qxcast.actuarial.read import quantile_name
from qxcast.arrays import Floats
from qxcast.errors import Notice
from qxcast.models.base import Fit
from qxcast.projection.projection import Projection
from qxcast.table import Table
from qxcast.valuation.basis import ValuationBasis
from qxcast.valuation.cover import years_in_force
from qxcast.valuation.one_year.revaluation import OneYear, Revaluation, RevaluedPart
from qxcast.valuation.pairing import Dependence, pair_paths, require_pairing
from qxcast.valuation.portfolio import ON_DEATH, Policy, Portfolio
from qxcast.valuation.pricing import PriceSettings
from qxcast.valuation.runoff import RunOff
from qxcast.valuation.stresses import STRESSES, central_and_stressed_rates
from qxcast.values import Json, Probabilities, Record, Seed

_SOLVENCY_LEVEL = 0.995
"""Solvency II's confidence. This quantile is reported whichever others are asked for."""

_CONVENTIONS = {
    "value": "on the central rates",
    "quantiles": "over the whole run-off, not one year; they leave out sampling risk",
    "stresses": "every q below 1 changes by -20% (longevity) or +15% (mortality), for all policies",
    "cash_flows": "by the calendar year that they are for; a payment on its last day belongs to it",
}


class Valuation(Record):
    """What a portfolio is worth: in total, by policy and by year."""

    result: Json
    """The total on the central rates, its distribution over the paths, and the total under each stress."""
    policies: Table
    """Each policy's value on the central rates."""
    cash_flows: Table
    """Each year's expected payments and their present value, on the central rates."""
    warnings: tuple[Notice, ...]

    def summary(self) -> Json:
        return self.result


class ValuationSettings(PriceSettings):
    dependence: Dependence | None = None
    """How the paths of several projections are paired: the costliest with the costliest, at random, or by
    number, for paths that were drawn together."""
    quantiles: Probabilities = (0.005, 0.025, 0.5, 0.975, 0.995)
    seed: Seed = 1
    """For the pairing at random, and for `one_year`."""
    one_year: OneYear | None = None
    """Adds the capital for one year's trend risk: each path simulates next year's deaths, refits and revalues."""

    def resolve(self, projections: Mapping[str, Projection], portfolio: Portfolio) -> Self:
        """These settings, or an error that names the first policy that cannot be valued."""
        require_pairing(projections, self.dependence)
        years_in_force(portfolio, projections, self.year)
        return self

    def revaluation(self, basis: ValuationBasis, fits: Mapping[str, Fit] | None) -> Revaluation | None:
        """What works out `one_year`, if that is asked for; or an error if it cannot be done."""
        if self.one_year is None:
            return None
        return Revaluation(self.one_year, basis, fits or {}, self.dependence, self.seed)

    def run(
        self,
        projections: Mapping[str, Projection],
        portfolio: Portfolio,
        fits: Mapping[str, Fit] | None = None,
        parts: Sequence[RevaluedPart] | None = None,
    ) -> Valuation:
        """Value the portfolio on the projections, whose keys are the names of its series.

        `one_year` needs the `fits` under the same keys. Its `parts` are run here unless they are given.
        """
        require_pairing(projections, self.dependence)
        basis = self.basis(projections, portfolio)
        revaluation = self.revaluation(basis, fits)

        # One run-off serves the central rates and the stresses: the first is path 0, and the others follow it.
        rates = [central_and_stressed_rates(projection) for projection in basis.projections]
        run_off = basis.run_off(rates, paths=1 + len(STRESSES), by_policy=True)
        total, *stressed_totals = run_off.present_values.sum(axis=0).tolist()

        about = self.model_dump(mode="json", include={"year", "interest", "dependence"}) | _CONVENTIONS
        result = {
            "n_policies": len(portfolio.ids),
            "total": total,
            "distribution": self._distribution(basis),
            "stresses": dict(zip(STRESSES, stressed_totals, strict=True)),
            "about": about,
        }
        warnings = self._notices(basis, run_off)
        if revaluation is not None:
            result["one_year"], one_year_notices = revaluation.result(total, parts)
            warnings += tuple(one_year_notices)
        return Valuation(
            result=result,
            policies=Table(_policy_columns(portfolio, run_off.policy_values), about, warnings),
            cash_flows=Table(_cash_flow_columns(self.year, run_off), about, warnings),
            warnings=warnings,
        )

    def _distribution(self, basis: ValuationBasis) -> Json | None:
        """The moments and quantiles of the total over the paths. None for finished tables, which have no paths."""
        paths = basis.projections[0].paths
        if paths == 0:
            return None
        totals_on = partial(basis.totals, paths=paths)
        rates = pair_paths(basis.projections, self.dependence, self.seed, totals_on)
        totals = totals_on(rates)

        sd = totals.std(ddof=1) if paths > 1 else totals.std()
        distribution = {"paths": paths, "mean": float(totals.mean()), "sd": float(sd)}
        levels = sorted({*self.quantiles, _SOLVENCY_LEVEL})
        for level, quantile in zip(levels, np.quantile(totals, levels), strict=True):
            distribution[quantile_name(level)] = float(quantile)
        return distribution


def _policy_columns(portfolio: Portfolio, values: Floats) -> Json:
    return {
        "id": np.array(portfolio.ids),
        "series": np.array(portfolio.names)[portfolio.series[0]],
        "age": portfolio.ages[0],
        "product": np.where(portfolio.frequency == ON_DEATH, "insurance", "annuity"),
        "amount": portfolio.amount,
        "value": values,
    }


def _cash_flow_columns(first_year: int, run_off: RunOff) -> Json:
    """Those of path 0, the central rates."""
    return {
        "year": first_year + np.arange(len(run_off.cash_flows)),
        "value": run_off.cash_flows[:, 0],
        "present_value": run_off.present_values[:, 0],
    }


def value(
    projections: Mapping[str, Projection],
    policies: Iterable[Policy],
    fits: Mapping[str, Fit] | None = None,
    **settings: Any,
) -> Valuation:
    """Value policies on the projections of their series.

    Args:
        projections: A projection for each name that a policy gives as `series` or `spouse_series`. They must all
            have the same number of paths.
        policies: The annuities and insurances, each with an id of its own.
        fits: For `one_year`: under each projection's name, the fit that it has its trend from.
        **settings: Those of `ValuationSettings`, of which `year` and `interest` are required.
            year: Policies are valued on its 1 January.
            interest: A yearly rate as a decimal; a list of the spot rates for terms 1, 2 and so on; or a list of
                `{"term": ..., "rate": ...}`. A curve is linear between its terms and flat outside them.
            dependence: How the paths of several projections are paired, and required with several: "comonotone"
                (the costliest with the costliest), "independent" (at random) or "as_simulated" (by number).
            quantiles: The levels at which the total is reported. 0.995 is always among them.
            seed: For the pairing at random, and for `one_year`.
            one_year: `{"paths": 10000}` adds the capital for one year's trend risk to the summary.

    Returns:
        A `Valuation`. Its `summary()` has the total, its distribution and the Solvency II stresses, and its tables
        `policies` and `cash_flows` split the total by policy and by year.

    Raises:
        InputError: If the projections cannot be paired, or a policy needs a series, an age or a year that they lack.

    Example:
        With q = 0.1 and no interest, two payments of 1000 in arrears are worth 900 + 810.

        >>> import numpy as np
        >>> import qxcast
        >>> qx = np.full((3, 3), 0.1)
        >>> table = qxcast.Projection.of_table(np.arange(65, 68), np.arange(2030, 2033), qx, {}, ())
        >>> policy = qxcast.Policy(
        ...     id="a", series="male", age=65, product="annuity", amount=1000, timing="arrears", term=2
        ... )
        >>> valuation = qxcast.value({"male": table}, [policy], year=2030, interest=0)
        >>> round(valuation.summary()["total"], 2)
        1710.0
    """
    return ValuationSettings(**settings).run(projections, Portfolio.of(policies), fits)
