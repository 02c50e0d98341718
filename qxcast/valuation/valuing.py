"""A portfolio's value: central, under the Solvency II stresses, and over the simulated paths."""

from collections.abc import Mapping, Sequence

import numpy as np

from qxcast.errors import Notice
from qxcast.models.base import Fit
from qxcast.plotting import Plottable
from qxcast.projection.joint_paths import joint_path_notices
from qxcast.projection.projection import Projection
from qxcast.table import Table
from qxcast.valuation.basis import ValuationBasis
from qxcast.valuation.distribution import distribution_results
from qxcast.valuation.one_year.revaluation import OneYear, Revaluation, RevaluedPart
from qxcast.valuation.pairing import Dependence, require_pairing
from qxcast.valuation.portfolio import CHOICES, Portfolio
from qxcast.valuation.pricing import PriceSettings
from qxcast.valuation.stresses import stress_results
from qxcast.values import Json, Probabilities, Record, Seed

_CONVENTIONS = {
    "value": "on the central rates",
    "quantiles": "over the whole run-off, not one year; they leave out sampling risk",
    "stresses": "every q below 1 changes by -20% (longevity) or +15% (mortality), for all policies",
    "standard_formula": "each stress for only the policies that lose by it; the two with a correlation of -0.25",
    "cash_flows": "by the calendar year that they are for; a payment on its last day belongs to it",
}
_WITH_CHANCE = "over the whole run-off, not one year; they include chance deaths, with each policy on lives of its own"
_GROUPED = "what a path adds to the exact central value is worked out at the mean age of those of each whole age"


class Valuation(Record, Plottable):
    """What a portfolio is worth: in total, by policy and by year."""

    result: Json
    """The total on the central rates, its distribution over the paths, and the total under each stress."""
    policies: Table
    """Each policy's value on the central rates."""
    cash_flows: Table
    """Each year's expected payments and their present value, on the central rates."""
    warnings: tuple[Notice, ...]
    """Those of the policies and of the projections."""

    def summary(self) -> Json:
        return self.result


class ValuationSettings(PriceSettings):
    dependence: Dependence | None = None
    """How the paths of several projections are paired: the costliest with the costliest, at random, or by
    number, for paths that were drawn together."""
    quantiles: Probabilities = (0.005, 0.025, 0.5, 0.975, 0.995)
    """The levels at which the total is reported. 0.995 is always among them."""
    chance_deaths: bool = False
    """Whether the distribution includes the chance of who dies when, which dominates in a small scheme."""
    seed: Seed = 1
    """For the pairing at random, for chance deaths and for `one_year`."""
    one_year: OneYear | None = None
    """Adds the capital for one year's trend risk: each path simulates next year's deaths, refits and revalues."""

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

        values, _ = basis.central
        total = float(values.sum())

        about = self.about() | {"dependence": self.dependence} | _CONVENTIONS
        if self.chance_deaths:
            about["quantiles"] = _WITH_CHANCE
        if basis.projections[0].paths and basis.is_grouped:
            about["ages_on_paths"] = _GROUPED
        result = {
            "n_policies": len(portfolio.ids),
            "total": total,
            **distribution_results(basis, self.dependence, self.quantiles, self.chance_deaths, self.seed),
            **stress_results(basis),
            "about": about,
        }
        warnings = self._notices(basis, values)
        if self.dependence == "as_simulated":
            warnings += tuple(joint_path_notices(basis.projections))
        if revaluation is not None:
            result["one_year"], one_year_notices = revaluation.result(total, parts)
            warnings += tuple(one_year_notices)
        return Valuation(
            result=result,
            policies=Table(_policy_columns(basis), about, warnings),
            cash_flows=Table(_cash_flow_columns(basis), about, warnings),
            warnings=warnings,
        )


def _policy_columns(basis: ValuationBasis) -> Json:
    portfolio = basis.portfolio
    values, _ = basis.central
    whole_ages = basis.ages.astype(np.int32)
    return {
        "id": np.array(portfolio.ids),
        "series": np.array(portfolio.names)[portfolio.series[0]],
        "age": whole_ages if np.array_equal(whole_ages, basis.ages) else basis.ages,
        "product": np.array(CHOICES["product"][: portfolio.product.max() + 1])[portfolio.product],
        "amount": portfolio.amount,
        "value": values,
    }


def _cash_flow_columns(basis: ValuationBasis) -> Json:
    _, flows = basis.central
    columns = {
        "year": basis.year + np.arange(len(flows.benefits)),
        "value": flows.benefits - flows.premiums,
        "present_value": flows.present_values,
    }
    if basis.portfolio.premium.any():
        columns |= {"benefits": flows.benefits, "premiums": flows.premiums}
    return columns
