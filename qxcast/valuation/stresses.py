"""The stresses of Solvency II's standard formula: Articles 136 to 138 of Delegated Regulation 2015/35."""

import numpy as np

from qxcast.actuarial.rates import Rates, central_rates
from qxcast.arrays import Floats, Ints
from qxcast.projection.projection import Projection
from qxcast.surface import mx_from_qx
from qxcast.valuation.basis import ValuationBasis
from qxcast.values import Json

STRESSES = {"longevity": 0.8, "mortality": 1.15}
"""The lasting changes in q, as factors."""

_CORRELATION = -0.25
"""Between the two."""

_LEAST_LOSS = 1e-12
"""As a share of a policy's amount. Less is what rounding leaves of a payment that is certain."""


def stressed_rates(projection: Projection, factor: float) -> Rates:
    """The central rates with every q times the factor. Select rates move with the ultimate ones."""
    central = central_rates(projection)

    def rates(ages: Ints, years: Ints) -> tuple[Floats, Floats]:
        mx, qx = central(ages, years)
        # A q of 1 stays 1, so that a closed table stays closed.
        stressed_qx = np.where(qx < 1, np.minimum(qx * factor, 1), 1.0)
        # No finite m gives a q of 1, so there the factor applies to m itself.
        return np.where(stressed_qx < 1, mx_from_qx(stressed_qx), mx * factor), stressed_qx

    return rates


def stress_results(basis: ValuationBasis) -> Json:
    """`stresses` has the totals with every policy stressed; `standard_formula` stresses only those that lose."""
    values, _ = basis.central
    totals: Json = {}
    formula: Json = {}
    for name, factor in STRESSES.items():
        stressed = basis.policy_values([stressed_rates(projection, factor) for projection in basis.projections])
        losses = stressed - values
        losses = losses[losses > _LEAST_LOSS * basis.portfolio.amount]
        capital = float(losses.sum())
        totals[name] = float(stressed.sum())
        formula[name] = {"total": float(values.sum()) + capital, "capital": capital, "n_policies": len(losses)}

    longevity = formula["longevity"]["capital"]
    mortality = formula["mortality"]["capital"]
    formula["capital"] = float(np.sqrt(longevity**2 + mortality**2 + 2 * _CORRELATION * longevity * mortality))
    return {"stresses": totals, "standard_formula": formula}
