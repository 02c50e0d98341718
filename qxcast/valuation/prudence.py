"""Whether first-order tables make a portfolio, or any of its policies, cheaper than their best estimates do."""

import numpy as np

from qxcast.actuarial.prudence import (
    FirstOrderProjection,
    backdated_trend_notices,
    best_estimate_of,
    direction_of,
    find_shortfall,
    imprudent_basis,
    percent_below,
)
from qxcast.actuarial.rates import central_rates
from qxcast.arrays import Floats
from qxcast.errors import Notice
from qxcast.valuation.basis import ValuationBasis
from qxcast.valuation.portfolio import ENDOWMENT, INSURANCE


def prudence_notices(basis: ValuationBasis, values: Floats) -> list[Notice]:
    """`values` is (policies,), on the basis's own tables."""
    notices: list[Notice] = []
    for number, projection in enumerate(basis.projections):
        if projection.is_first_order and not isinstance(projection, FirstOrderProjection):
            notices += backdated_trend_notices(projection)
            notices += _other_direction_notices(basis, number)
    if any(isinstance(projection, FirstOrderProjection) for projection in basis.projections):
        notices += _cheaper_policy_notices(basis, values)
    return notices


def _cheaper_policy_notices(basis: ValuationBasis, values: Floats) -> list[Notice]:
    """Dearer policies may hide cheaper ones in the total, so each is compared."""
    rates = [central_rates(best_estimate_of(projection)) for projection in basis.projections]
    best = basis.policy_values(rates)
    shortfall = find_shortfall(values, best)
    if shortfall is None:
        return []

    cheaper, worst, _ = shortfall
    missing = (best - values)[cheaper].sum()
    total = values.sum()
    best_total = best.sum()
    if total < best_total:
        of_total = f"The total is {_gap(total, best_total)} below the best estimate of {best_total:,.2f}."
    else:
        of_total = f"The other policies make up for it in the total, whose best estimate is {best_total:,.2f}."
    finding = (
        f"The first-order rates value {len(cheaper)} of {len(values)} policies below their best estimate, by "
        f"{missing:,.2f} in all, and policy {basis.portfolio.ids[worst]!r} by "
        f"{_gap(values[worst], best[worst])}. {of_total}"
    )
    return [imprudent_basis(finding)]


def _gap(value: float, best_estimate: float) -> str:
    """A reserve can be negative, and then a share of it means nothing."""
    return percent_below(value, best_estimate) if value >= 0 else f"{best_estimate - value:,.2f}"


def _other_direction_notices(basis: ValuationBasis, series: int) -> list[Notice]:
    """For a table that was stored or imported without its best estimate, only the products can tell."""
    portfolio = basis.portfolio
    direction = direction_of(basis.projections[series])
    is_insurance = np.isin(portfolio.product, [INSURANCE, ENDOWMENT])
    # Either direction may lower deferred cover, and a benefit on survival that is paid for by premiums.
    is_two_sided = np.where(is_insurance, portfolio.deferment > 0, portfolio.premium > 0)
    is_other_direction = np.where(is_insurance, "mortality", "longevity") != direction
    is_on_table = (portfolio.series == series).any(axis=0)
    exposed = np.flatnonzero(is_on_table & (is_other_direction | is_two_sided))
    if not len(exposed):
        return []
    finding = (
        f"The basis of {portfolio.names[series]} has the direction {direction}, which can lower the value of "
        f"{len(exposed)} of {len(portfolio.ids)} policies, such as {portfolio.ids[exposed[0]]!r}."
    )
    return [imprudent_basis(finding)]
